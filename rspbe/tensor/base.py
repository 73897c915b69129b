"""What every tensor format offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.scalars import number
from rspbe.errors import InputError
from rspbe.tensor.grid import Grid

INTERPOLATION_NODES = 8
_MAX_DENSE_ENTRIES = 2**30


class Stencil(NamedTuple):
    """For each of M points, weights (M, p) on the nodes first (M,) + 0 … p − 1 of one axis."""

    first: np.ndarray
    weights: np.ndarray

    def apply(self, side: np.ndarray) -> np.ndarray:
        """Combine the rows of `side` (n, m), giving shape (M, m)."""
        rows = self.first[:, None] + np.arange(self.weights.shape[1])
        return np.einsum("mp,mpr->mr", self.weights, side[rows])

    def select(self, points: slice | np.ndarray) -> Stencil:
        return Stencil(self.first[points], self.weights[points])


def _lagrange(x: np.ndarray, n: int, derivative: bool) -> Stencil:
    """Interpolation, or its derivative, at fractional indices x (M,) on an axis of n nodes."""
    count = min(n, INTERPOLATION_NODES)
    first = np.clip(np.floor(x).astype(np.int64) - (count // 2 - 1), 0, n - count)
    values = np.ones((len(x), count))
    slopes = np.zeros((len(x), count))
    for node in range(count):
        for other in set(range(count)) - {node}:
            factor = (x - first - other) / (node - other)
            slopes[:, node] = slopes[:, node] * factor + values[:, node] / (node - other)
            values[:, node] *= factor
    return Stencil(first, slopes if derivative else values)


class Tensor(ABC):
    """Values on the nodes of a `grid`, held in a compressed format. Tensors are immutable.

    `+` and `-` need equal grids, `*` and `/` take a number, and indexing with integers and
    slices gives a dense array of that part alone.
    """

    grid: Grid
    __array_ufunc__ = None  # so that a NumPy number times a tensor reaches __rmul__

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @property
    def ndim(self) -> int:
        return self.grid.ndim

    @property
    @abstractmethod
    def storage(self) -> int:
        """How many numbers the format holds."""

    @abstractmethod
    def derivative(self, axis: int) -> Tensor:
        """Central differences along an axis, as `numpy.gradient` takes them.

        Parameters
        ----------
        axis : int

        Returns
        -------
        Tensor
            On the same grid, per unit of its length.
        """

    @abstractmethod
    def _sample(self, stencils: Sequence[Stencil]) -> np.ndarray:
        """Apply one stencil for each axis, giving shape (M,)."""

    @abstractmethod
    def _block(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The dense entries at the product of one list of indices for each axis."""

    @abstractmethod
    def _scaled(self, factor: float) -> Self: ...

    @abstractmethod
    def _sum(self) -> float: ...

    @abstractmethod
    def _plus(self, other: Any) -> Tensor:
        """The sum with a tensor whose `_level` is not higher."""

    @abstractmethod
    def _dot(self, other: Any) -> float:
        """The scalar product with a tensor whose `_level` is not higher."""

    _level: int
    """Of two operands, the one of the higher level does the work."""

    def _ordered(self, other: Tensor) -> tuple[Any, Any]:
        if not isinstance(other, Tensor):
            raise InputError(f"expected a tensor, not {type(other).__name__}")
        if self.shape != other.shape:
            raise InputError(f"the tensors' shapes differ: {self.shape} and {other.shape}")
        if self.grid != other.grid:
            raise InputError(f"the tensors' grids differ: {self.grid} and {other.grid}")
        return (self, other) if self._level >= other._level else (other, self)

    def _axis(self, axis: int) -> int:
        if axis not in range(self.ndim) or self.shape[axis] < 2:
            raise InputError(f"the shape {self.shape} has no axis {axis} of two or more nodes")
        return axis

    def entries(self, indices: ArrayLike) -> np.ndarray:
        """Pick single entries.

        Parameters
        ----------
        indices : array_like of int, shape (M, d)

        Returns
        -------
        ndarray, shape (M,)
        """
        index = self.grid._checked(indices)
        return self._sample([Stencil(column, np.ones((len(index), 1))) for column in index.T])

    def _interpolate(self, points: ArrayLike, derivative: int | None) -> np.ndarray:
        index = self.grid._fractional(points)
        return self._sample(
            [_lagrange(index[:, a], n, a == derivative) for a, n in enumerate(self.shape)]
        )

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Evaluate between the nodes, by interpolation of degree 7.

        Parameters
        ----------
        points : array_like, shape (M, d)
            Within the grid's box.

        Returns
        -------
        ndarray, shape (M,)
        """
        return self._interpolate(points, None)

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """Evaluate the gradient of the interpolant that a call evaluates.

        Parameters
        ----------
        points : array_like, shape (M, d)
            Within the grid's box.

        Returns
        -------
        ndarray, shape (M, d)
        """
        slopes = [self._interpolate(points, axis) for axis in range(self.ndim)]
        return np.stack(slopes, axis=1) / self.grid.spacing

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if isinstance(key, tuple) else [key]
        if len(keys) > self.ndim or not all(isinstance(k, int | np.integer | slice) for k in keys):
            raise InputError(f"index with at most {self.ndim} integers or slices; see entries()")
        keys += [slice(None)] * (self.ndim - len(keys))
        try:
            picked = [np.arange(n)[k] for n, k in zip(self.shape, keys, strict=True)]
        except IndexError:
            raise InputError(f"index {key} is outside the shape {self.shape}") from None
        if (count := math.prod(p.size for p in picked)) > _MAX_DENSE_ENTRIES:
            raise InputError(f"a dense array of {count:,} entries is too large: take a slice")
        shape = [p.size for p in picked if p.ndim]
        if count == 0:
            return np.zeros(shape)
        return self._block([np.atleast_1d(p) for p in picked]).reshape(shape)[()]

    def full(self) -> np.ndarray:
        """All entries as a dense array."""
        return self[()]

    def __array__(self, *args: object, **kwargs: object) -> np.ndarray:
        raise InputError("a tensor does not turn into a dense array unasked: call full()")

    def __add__(self, other: Tensor) -> Any:
        first, second = self._ordered(other)
        return first._plus(second)

    def __sub__(self, other: Tensor) -> Tensor:
        self._ordered(other)
        return self + -other

    def __mul__(self, factor: float) -> Self:
        return self._scaled(number(factor, "a tensor's factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / divisor)

    def __neg__(self) -> Self:
        return self * -1

    def dot(self, other: Tensor) -> float:
        """Return the Euclidean scalar product.

        Parameters
        ----------
        other : Tensor
            Of any format.

        Raises
        ------
        InputError
            If the grids differ.
        """
        first, second = self._ordered(other)
        return float(first._dot(second))

    def norm(self) -> float:
        """The Frobenius norm."""
        return math.sqrt(max(self.dot(self), 0.0))

    def integral(self) -> float:
        """The integral over the grid's box by the midpoint rule."""
        return self._sum() * self.grid.cell_volume
