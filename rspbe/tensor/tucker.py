"""The Tucker format."""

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
    chunks,
    grid_for,
    kept_rank,
    left_singular,
)


def multiply_modes(core: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """core ×₁ M₁ ×₂ M₂ …, for matrices (n_l, r_l)."""
    for matrix in matrices:  # each product moves the first axis to the end, without a copy
        core = (core.reshape(len(core), -1).T @ matrix.T).reshape(*core.shape[1:], len(matrix))
    return core


def unfold(array: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(array, axis, 0).reshape(array.shape[axis], -1)


class Tucker(LowRank):
    r"""A core with a basis for each axis: :math:`\beta \times_1 V^{(1)} \dots \times_d V^{(d)}`.

    Parameters
    ----------
    core : array_like, shape (r_1, …, r_d)
    factors : sequence of d array_like, shape (n_l, r_l)
        `round` and `orthogonalized` make them orthonormal.
    grid : Grid, optional
        The coordinates of the nodes; by default their indices.
    """

    _level = 1

    def __init__(
        self, core: ArrayLike, factors: Sequence[ArrayLike], grid: Grid | None = None
    ) -> None:
        self.core = finite_array(core, "core", (None,) * len(factors))
        if self.core.size == 0:
            raise InputError("a Tucker tensor's ranks must be at least 1")
        self.factors = tuple(
            finite_array(f, "factor", (None, r)) for f, r in zip(factors, self.ranks, strict=True)
        )
        self.grid = grid_for(self.factors, grid)

    @classmethod
    def from_array(cls, array: ArrayLike, tol: float, grid: Grid | None = None) -> Tucker:
        """Compress a dense array by the sequentially truncated HOSVD.

        Parameters
        ----------
        array : array_like, shape (n_1, …, n_d)
        tol : float
            The relative error in the Frobenius norm.
        grid : Grid, optional
            The coordinates of the nodes; by default their indices.
        """
        core = finite_array(array, "array", None)
        factors = []
        error = checked_tolerance(tol) * np.linalg.norm(core) / math.sqrt(max(core.ndim, 1))
        for _ in range(core.ndim):
            vectors, values = left_singular(unfold(core, 0))
            factors.append(vectors[:, : kept_rank(values, float(error))])
            core = np.tensordot(core, factors[-1], axes=(0, 0))
        return cls(core, factors, grid)

    @classmethod
    def _projection(cls, tensor: Canonical, bases: Sequence[np.ndarray]) -> Tucker:
        """Project on orthonormal bases (n_l, r_l)."""
        small = [basis.T @ f for basis, f in zip(bases, tensor.factors, strict=True)]
        return cls(tensor._with_sides(small)._expand(), bases, tensor.grid)

    @property
    def ranks(self) -> tuple[int, ...]:
        return self.core.shape

    @property
    def storage(self) -> int:
        """rᵈ + d r n."""
        return self.core.size + sum(factor.size for factor in self.factors)

    def orthogonalized(self) -> Tucker:
        """The same tensor with orthonormal factors."""
        bases, triangles = zip(*map(np.linalg.qr, self.factors), strict=True)
        return Tucker(multiply_modes(self.core, triangles), bases, self.grid)

    def norm(self) -> float:
        return float(np.linalg.norm(self.orthogonalized().core))

    def round(self, tol: float) -> Tucker:
        outer = self.orthogonalized()
        inner = Tucker.from_array(outer.core, tol)
        factors = [a @ b for a, b in zip(outer.factors, inner.factors, strict=True)]
        return Tucker(inner.core, factors, self.grid)

    def _sides(self) -> Sequence[np.ndarray]:
        return self.factors

    def _with_sides(self, sides: Sequence[np.ndarray], grid: Grid | None = None) -> Tucker:
        return Tucker(self.core, sides, grid)

    def _combine(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        values = np.empty(len(rows[0]))
        matrix = unfold(self.core, 0)
        for part in chunks(len(values), matrix.shape[1]):
            partial = rows[0][part] @ matrix
            for row in rows[1:]:
                partial = (row[part, None] @ partial.reshape(len(partial), row.shape[1], -1))[:, 0]
            values[part] = partial[:, 0]
        return values

    def _expand(self) -> np.ndarray:
        # Shrinking axes go first, so that a slice never passes through a volume.
        order = np.argsort(np.divide(self.shape, self.ranks), kind="stable")
        dense = multiply_modes(self.core.transpose(order), [self.factors[a] for a in order])
        return dense.transpose(np.argsort(order))

    def _adopt(self, other: Canonical | Tucker) -> Tucker:
        if isinstance(other, Tucker):
            return other
        if other.rank == 0:
            return Tucker(np.zeros((1,) * other.ndim), [np.ones((n, 1)) for n in other.shape])
        spectra = map(left_singular, other.normalized().factors)
        bases = [u[:, : kept_rank(s, ROUNDING / 10 * s[0])] for u, s in spectra]
        return Tucker._projection(other, bases)

    def _plus(self, other: Canonical | Tucker) -> Tucker:
        second = self._adopt(other)
        core = np.zeros(np.add(self.ranks, second.ranks))
        core[tuple(slice(r) for r in self.ranks)] = self.core
        core[tuple(slice(r, None) for r in self.ranks)] = second.core
        factors = [np.hstack(pair) for pair in zip(self.factors, second.factors, strict=True)]
        return Tucker(core, factors, self.grid)

    def _dot(self, other: LowRank) -> float:
        if isinstance(other, Canonical):
            return other._dot(self)
        sides = [f.T @ side for f, side in zip(self.factors, other._sides(), strict=True)]
        return float(np.vdot(self.core, other._with_sides(sides)._expand()))

    def _product(self, other: Tucker, sides: Sequence[np.ndarray], grid: Grid) -> Tucker:
        # The Kronecker product of the cores can be far larger than the result, so it is never
        # formed: each rank-one slab of `other` adds its share in the sides' joint bases.
        spectra = [left_singular(side.reshape(len(side), -1)) for side in sides]
        bases = [u[:, : kept_rank(s, ROUNDING / 10 * s[0])] for u, s in spectra]
        small = [np.einsum("nk,nab->bka", u, side) for u, side in zip(bases, sides, strict=True)]

        def accumulate(mine: np.ndarray, theirs: np.ndarray, axis: int) -> np.ndarray:
            if axis == self.ndim - 1:
                return np.tensordot(mine, np.tensordot(theirs, small[axis], 1), axes=(0, 1))
            return sum(
                accumulate(np.tensordot(mine, matrix, axes=(0, 1)), slab, axis + 1)
                for matrix, slab in zip(small[axis], theirs, strict=True)
            )  # type: ignore[return-value]

        return Tucker(accumulate(self.core, other.core, 0), bases, grid)
