"""What the canonical, Tucker and tensor-train formats have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from rspbe._runtime.scalars import positive
from rspbe.errors import InputError, ToleranceError
from rspbe.tensor.base import Stencil, Tensor
from rspbe.tensor.grid import Grid

ROUNDING = 1e-14
_NUMBERS_PER_CHUNK = 2**22


def checked_tolerance(tol: float) -> float:
    if positive(tol, "tol", 1) < ROUNDING:
        raise ToleranceError(f"tol = {tol:g} is below the rounding error, {ROUNDING:g}")
    return float(tol)


def kept_rank(singular_values: np.ndarray, error: float) -> int:
    """How many of the sorted values to keep so that the norm of the rest is at most `error`."""
    tails = np.sqrt(np.cumsum(singular_values[::-1] ** 2))
    return max(1, int((tails > error).sum()))


def left_singular(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Left singular vectors and values, without forming the right ones of a wide matrix."""
    if matrix.shape[1] > 2 * matrix.shape[0]:
        matrix = np.linalg.qr(matrix.T, mode="r").T
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors, values


def grid_for(sides: Sequence[np.ndarray], grid: Grid | None) -> Grid:
    shape = tuple(len(side) for side in sides)
    if grid is not None and grid.shape != shape:
        raise InputError(f"the factors have shape {shape}, but the grid has {grid.shape}")
    return grid or Grid(shape)


def chunks(count: int, numbers_each: int) -> list[slice]:
    """Slices of range(count) that keep the work arrays small."""
    step = max(1, _NUMBERS_PER_CHUNK // max(numbers_each, 1))
    return [slice(first, first + step) for first in range(0, count, step)]


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.signal import fftconvolve

    return fftconvolve(first[:, :, None], second[:, None, :], axes=0)


class LowRank(Tensor):
    """A format that is linear in one side matrix (n, m) for each axis.

    Sums and products of two formats give the later of: canonical, Tucker, tensor train.
    """

    @property
    @abstractmethod
    def ranks(self) -> tuple[int, ...]: ...

    @abstractmethod
    def round(self, tol: float) -> Self:
        """Return a tensor of the same format with lower ranks.

        Parameters
        ----------
        tol : float
            The relative error in the Frobenius norm.

        Raises
        ------
        ToleranceError
            If rounding errors would exceed `tol`.
        """

    @abstractmethod
    def _sides(self) -> Sequence[np.ndarray]: ...

    @abstractmethod
    def _with_sides(self, sides: Sequence[np.ndarray], grid: Grid | None = None) -> Any: ...

    @abstractmethod
    def _combine(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        """The values (M,) that belong to one row of each side, given as arrays (M, m)."""

    @abstractmethod
    def _expand(self) -> np.ndarray: ...

    @abstractmethod
    def _adopt(self, other: Any) -> Any:
        """A tensor of no higher level, in this format and without loss."""

    @abstractmethod
    def _product(self, other: Any, sides: Sequence[np.ndarray], grid: Grid) -> LowRank:
        """A bilinear product in one format, from the products (n, m, m′) of the sides."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape}, ranks {self.ranks}>"

    def _sample(self, stencils: Sequence[Stencil]) -> np.ndarray:
        sides = self._sides()
        values = np.empty(len(stencils[0].first))
        for part in chunks(len(values), 8 * sum(side.shape[1] for side in sides)):
            rows = [s.select(part).apply(side) for s, side in zip(stencils, sides, strict=True)]
            values[part] = self._combine(rows)
        return values

    def _block(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        sides = [side[index] for side, index in zip(self._sides(), indices, strict=True)]
        return self._with_sides(sides)._expand()

    def _sum(self) -> float:
        return float(self._combine([side.sum(axis=0)[None] for side in self._sides()])[0])

    def _scaled(self, factor: float) -> Self:
        first, *others = self._sides()
        return self._with_sides([factor * first, *others], self.grid)

    def derivative(self, axis: int) -> Self:
        sides = list(self._sides())
        sides[axis] = np.gradient(sides[self._axis(axis)], self.grid.spacing[axis], axis=0)
        return self._with_sides(sides, self.grid)

    def _bilinear(self, other: Any, pair: Callable[..., np.ndarray], grid: Grid) -> LowRank:
        first, second = (self, other) if self._level >= other._level else (other, self)
        second = first._adopt(second)
        sides = [pair(a, b) for a, b in zip(first._sides(), second._sides(), strict=True)]
        return first._product(second, sides, grid)

    def hadamard(self, other: LowRank) -> LowRank:
        """The entrywise product. Ranks multiply, so `round` it.

        Parameters
        ----------
        other : LowRank
            On the same grid.

        Returns
        -------
        LowRank
        """
        self._ordered(_low_rank(other))
        return self._bilinear(other, lambda a, b: a[:, :, None] * b[:, None, :], self.grid)

    def convolve(self, other: LowRank) -> LowRank:
        """c[k] = Σ a[i] b[k − i], on n + n′ − 1 nodes a side. Ranks multiply.

        Times `grid.cell_volume`, it is the midpoint rule for the convolution integral.

        Parameters
        ----------
        other : LowRank
            On a grid of the same spacing, with n′ nodes a side.

        Returns
        -------
        LowRank
        """
        mine = self.grid
        theirs = _low_rank(other).grid
        if mine.ndim != theirs.ndim or not np.allclose(mine.spacing, theirs.spacing, 1e-9, 0):
            raise InputError("a convolution needs grids of equal dimension and spacing")
        shape = np.add(mine.shape, theirs.shape) - 1
        grid = Grid(shape, mine.spacing, mine.origin + theirs.origin)
        return self._bilinear(other, _convolved, grid)


def _low_rank(other: object) -> LowRank:
    if not isinstance(other, LowRank):
        raise InputError(f"expected a canonical, Tucker or TT tensor, not {type(other).__name__}")
    return other
