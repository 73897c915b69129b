"""The tensor-train format."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe.errors import InputError
from rspbe.tensor.canonical import Canonical
from rspbe.tensor.grid import Grid
from rspbe.tensor.low_rank import (
    ROUNDING,
    LowRank,
    checked_tolerance,
    grid_for,
    kept_rank,
    left_singular,
)
from rspbe.tensor.tucker import Tucker


class TensorTrain(LowRank):
    """A product of matrices: a[i₁, …, i_d] = G₁[:, i₁, :] ⋯ G_d[:, i_d, :].

    Parameters
    ----------
    cores : sequence of d array_like, shape (r_l, n_l, r_l+1)
        The first and the last rank are 1.
    grid : Grid, optional
        The coordinates of the nodes; by default their indices.
    """

    _level = 2

    def __init__(self, cores: Sequence[ArrayLike], grid: Grid | None = None) -> None:
        self.cores = tuple(finite_array(core, "core", (None, None, None)) for core in cores)
        if [1, *(c.shape[2] for c in self.cores)] != [*(len(c) for c in self.cores), 1]:
            shapes = [core.shape for core in self.cores]
            raise InputError(f"cores of shapes {shapes} do not chain from rank 1 to rank 1")
        self.grid = grid_for([core[0] for core in self.cores], grid)

    @classmethod
    def from_array(cls, array: ArrayLike, tol: float, grid: Grid | None = None) -> TensorTrain:
        """Compress a dense array by the TT-SVD.

        Parameters
        ----------
        array : array_like, shape (n_1, …, n_d)
        tol : float
            The relative error in the Frobenius norm.
        grid : Grid, optional
            The coordinates of the nodes; by default their indices.
        """
        dense = finite_array(array, "array", None)
        cores = []
        error = checked_tolerance(tol) * np.linalg.norm(dense) / math.sqrt(max(dense.ndim - 1, 1))
        rest = dense.reshape(1, -1)
        for n in dense.shape[:-1]:
            matrix = rest.reshape(len(rest) * n, -1)
            vectors, values = left_singular(matrix)
            basis = vectors[:, : kept_rank(values, float(error))]
            cores.append(basis.reshape(len(rest), n, -1))
            rest = basis.T @ matrix
        return cls([*cores, rest[:, :, None]], grid)

    @classmethod
    def _from_canonical(cls, tensor: Canonical, tol: float = ROUNDING) -> TensorTrain:
        """Truncate at `tol` times the norm of the weights; no core is ever diagonal in R."""
        if tensor.rank == 0:
            return cls([np.zeros((1, n, 1)) for n in tensor.shape], tensor.grid)
        unit = tensor.normalized()
        cores = []
        rest = unit.weights[None]
        error = tol * float(np.linalg.norm(rest)) / 10
        for factor in unit.factors[:-1]:
            vectors, values = left_singular(factor * unit.weights)
            side = vectors[:, : kept_rank(values, error)]
            matrix = (rest[:, None] * (side.T @ factor)).reshape(-1, unit.rank)
            vectors, values = left_singular(matrix)
            basis = vectors[:, : kept_rank(values, error)]
            cores.append(side @ basis.reshape(len(rest), side.shape[1], -1))
            rest = basis.T @ matrix
        return cls([*cores, (rest @ unit.factors[-1].T)[:, :, None]], tensor.grid)

    @property
    def ranks(self) -> tuple[int, ...]:
        return tuple(len(core) for core in self.cores[1:])

    @property
    def storage(self) -> int:
        """At most d r² n."""
        return sum(core.size for core in self.cores)

    def _right_orthogonal(self) -> list[np.ndarray]:
        cores = list(self.cores)
        for axis in range(self.ndim - 1, 0, -1):
            basis, triangle = np.linalg.qr(cores[axis].reshape(len(cores[axis]), -1).T)
            cores[axis] = basis.T.reshape(-1, *cores[axis].shape[1:])
            cores[axis - 1] = cores[axis - 1] @ triangle.T
        return cores

    def norm(self) -> float:
        return float(np.linalg.norm(self._right_orthogonal()[0]))

    def round(self, tol: float) -> TensorTrain:
        cores = self._right_orthogonal()
        error = checked_tolerance(tol) * np.linalg.norm(cores[0]) / math.sqrt(max(self.ndim - 1, 1))
        for axis in range(self.ndim - 1):
            matrix = cores[axis].reshape(-1, cores[axis].shape[2])
            vectors, values = left_singular(matrix)
            basis = vectors[:, : kept_rank(values, float(error))]
            cores[axis] = basis.reshape(*cores[axis].shape[:2], -1)
            cores[axis + 1] = np.tensordot(basis.T @ matrix, cores[axis + 1], 1)
        return TensorTrain(cores, self.grid)

    def _sides(self) -> Sequence[np.ndarray]:
        return [core.transpose(1, 0, 2).reshape(core.shape[1], -1) for core in self.cores]

    def _with_sides(self, sides: Sequence[np.ndarray], grid: Grid | None = None) -> TensorTrain:
        pairs = zip(sides, self.cores, strict=True)
        return TensorTrain([s.reshape(len(s), len(c), -1).swapaxes(0, 1) for s, c in pairs], grid)

    def _combine(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        partial = np.ones((len(rows[0]), 1, 1))
        for row, core in zip(rows, self.cores, strict=True):
            partial = partial @ row.reshape(len(row), len(core), -1)
        return partial[:, 0, 0]

    def _expand(self) -> np.ndarray:
        dense = np.ones(1)
        for core in self.cores:
            dense = np.tensordot(dense, core, 1)
        return dense[..., 0]

    def _adopt(self, other: Canonical | Tucker | TensorTrain) -> TensorTrain:
        if isinstance(other, Canonical):
            return TensorTrain._from_canonical(other)
        if isinstance(other, Tucker):
            outer = other.orthogonalized()
            inner = TensorTrain.from_array(outer.core, ROUNDING)
            cores = [f @ core for f, core in zip(outer.factors, inner.cores, strict=True)]
            return TensorTrain(cores, other.grid)
        return other

    def _plus(self, other: Canonical | Tucker | TensorTrain) -> TensorTrain:
        cores = []
        for a, b in zip(self.cores, self._adopt(other).cores, strict=True):
            core = np.zeros((len(a) + len(b), a.shape[1], a.shape[2] + b.shape[2]))
            core[: len(a), :, : a.shape[2]] = a
            core[len(a) :, :, a.shape[2] :] = b
            cores.append(core)
        cores[0] = cores[0].sum(axis=0, keepdims=True)
        cores[-1] = cores[-1].sum(axis=2, keepdims=True)
        return TensorTrain(cores, self.grid)

    def _dot(self, other: Canonical | Tucker | TensorTrain) -> float:
        if not isinstance(other, TensorTrain):
            return other._dot(self)
        gram = np.ones((1, 1))
        for a, b in zip(self.cores, other.cores, strict=True):
            gram = np.tensordot(a, np.tensordot(gram, b, 1), axes=((0, 1), (0, 1)))
        return float(gram[0, 0])

    def _product(self, other: TensorTrain, sides: Sequence[np.ndarray], grid: Grid) -> TensorTrain:
        cores = []
        for side, a, b in zip(sides, self.cores, other.cores, strict=True):
            split = side.reshape(len(side), len(a), a.shape[2], len(b), b.shape[2])
            cores.append(split.transpose(1, 3, 0, 2, 4).reshape(len(a) * len(b), len(side), -1))
        return TensorTrain(cores, grid)
