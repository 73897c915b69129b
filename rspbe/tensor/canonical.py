"""The canonical format."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe.tensor.grid import Grid
from rspbe.tensor.low_rank import LowRank, checked_tolerance, chunks, grid_for


def khatri_rao(factors: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """The weighted column-wise Kronecker product of matrices (n_l, R), shape (Π n_l, R)."""
    product = weights[None]
    for factor in factors:
        product = (product[:, None] * factor).reshape(len(product) * len(factor), len(weights))
    return product


@functools.singledispatch
def recompressed(tensor: LowRank, tol: float) -> Canonical:
    """Canonical terms are reduced by way of the Tucker format, so `reduction` registers this."""
    raise TypeError(f"expected a canonical tensor, not {type(tensor).__name__}")


class Canonical(LowRank):
    r""":math:`\sum_k w_k u_k^{(1)} \otimes \dots \otimes u_k^{(d)}`.

    A sum of R separable terms. Norms come from scalar products, so the norm of a difference is
    good only to 1e-8 of the operands' norms.

    Parameters
    ----------
    weights : array_like, shape (R,)
    factors : sequence of d array_like, shape (n_l, R)
    grid : Grid, optional
        The coordinates of the nodes; by default their indices.

    Examples
    --------
    >>> from rspbe.tensor import Canonical
    >>> Canonical([2.0], [[[1], [2]], [[3], [4]]]).full().tolist()
    [[6.0, 8.0], [12.0, 16.0]]
    """

    _level = 0

    def __init__(
        self, weights: ArrayLike, factors: Sequence[ArrayLike], grid: Grid | None = None
    ) -> None:
        self.weights = finite_array(weights, "weights", (None,))
        self.factors = tuple(finite_array(f, "factor", (None, self.rank)) for f in factors)
        self.grid = grid_for(self.factors, grid)

    @property
    def rank(self) -> int:
        return len(self.weights)

    @property
    def ranks(self) -> tuple[int, ...]:
        return (self.rank,)

    @property
    def storage(self) -> int:
        """d R n: the weights count as part of the first factor."""
        return self.rank * sum(self.shape)

    def normalized(self) -> Canonical:
        """The same tensor with columns of unit length."""
        norms = [np.linalg.norm(factor, axis=0) for factor in self.factors]
        factors = [f / np.where(n > 0, n, 1) for f, n in zip(self.factors, norms, strict=True)]
        return Canonical(self.weights * np.prod(norms, axis=0), factors, self.grid)

    def round(self, tol: float) -> Canonical:
        rounded = recompressed(self, checked_tolerance(tol))
        return rounded if rounded.rank < self.rank else self

    def _sides(self) -> Sequence[np.ndarray]:
        return self.factors

    def _with_sides(self, sides: Sequence[np.ndarray], grid: Grid | None = None) -> Canonical:
        return Canonical(self.weights, sides, grid)

    def _combine(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        return np.prod(rows, axis=0) @ self.weights

    def _expand(self) -> np.ndarray:
        longest = int(np.argmax(self.shape))
        others = [factor for axis, factor in enumerate(self.factors) if axis != longest]
        sizes = [len(factor) for factor in others]
        dense = np.zeros((math.prod(sizes), self.shape[longest]))
        for terms in chunks(self.rank, len(dense)):
            product = khatri_rao([factor[:, terms] for factor in others], self.weights[terms])
            dense += product @ self.factors[longest][:, terms].T
        return np.moveaxis(dense.reshape(*sizes, -1), -1, longest)

    def _adopt(self, other: Canonical) -> Canonical:
        return other

    def _plus(self, other: Canonical) -> Canonical:
        factors = [np.hstack(pair) for pair in zip(self.factors, other.factors, strict=True)]
        return Canonical(np.concatenate([self.weights, other.weights]), factors, self.grid)

    def _dot(self, other: LowRank) -> float:
        """Works for every low-rank format: each term is a row of that format's sides."""
        total = 0.0
        sides = other._sides()
        for terms in chunks(self.rank, sum(side.shape[1] for side in sides)):
            rows = [f[:, terms].T @ side for f, side in zip(self.factors, sides, strict=True)]
            total += self.weights[terms] @ other._combine(rows)
        return total

    def _product(self, other: Canonical, sides: Sequence[np.ndarray], grid: Grid) -> Canonical:
        weights = np.kron(self.weights, other.weights)
        return Canonical(weights, [side.reshape(len(side), len(weights)) for side in sides], grid)
