"""Uniform tensor grids."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError

_SLACK = 1e-6  # of a cell: rounding in the user's coordinates


@dataclass(frozen=True, eq=False, init=False)
class Grid:
    """The nodes origin + i × spacing, for 0 ≤ i < shape. Each is the centre of a cell.

    Parameters
    ----------
    shape : array_like of int, shape (d,)
    spacing, origin : float or array_like, shape (d,)
        In any one unit of length. A single number stands for all axes.
    """

    shape: tuple[int, ...]
    spacing: np.ndarray
    origin: np.ndarray

    def __init__(self, shape: ArrayLike, spacing: ArrayLike = 1.0, origin: ArrayLike = 0.0) -> None:
        sizes = finite_array(shape, "shape", (None,))
        if not len(sizes) or (sizes < 1).any() or (sizes % 1).any():
            raise InputError(f"a grid's shape must be positive integers, not {shape!r}")
        vars(self)["shape"] = tuple(int(n) for n in sizes)
        for name, value in [("spacing", spacing), ("origin", origin)]:
            each = np.full(len(sizes), value) if np.ndim(value) == 0 else value
            vars(self)[name] = finite_array(each, name, sizes.shape).copy()
        positive(self.spacing.min(), "spacing")

    @classmethod
    def cube(cls, half_width: float, n: int, ndim: int = 3, centre: ArrayLike = 0.0) -> Grid:
        """Return the centres of the cells of a cube.

        Parameters
        ----------
        half_width : float
            Half the length of an edge.
        n : int
            The number of cells along an edge.
        ndim : int
        centre : float or array_like, shape (d,)
        """
        spacing = 2 * positive(half_width, "half_width") / positive(n, "n")
        return cls((n,) * ndim, spacing, np.asarray(centre) - half_width + spacing / 2)

    @classmethod
    def covering(cls, points: ArrayLike, spacing: float, margin: float = 0.0) -> Grid:
        """Return the smallest grid around some points, with nodes at multiples of the spacing.

        Parameters
        ----------
        points : array_like, shape (N, d)
        spacing : float
        margin : float
            The least distance from a point to a face of the grid.
        """
        points = finite_array(points, "points", (None, None))
        spacing = positive(spacing, "spacing")
        first = np.floor((points.min(axis=0) - margin) / spacing + _SLACK)
        last = np.ceil((points.max(axis=0) + margin) / spacing - _SLACK)
        return cls(last - first + 1, spacing, first * spacing)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Grid)
            and self.shape == other.shape
            and bool((abs(self.bounds - other.bounds) <= _SLACK * self.spacing).all())
        )

    def __hash__(self) -> int:
        return hash(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cell_volume(self) -> float:
        return float(self.spacing.prod())

    @property
    def bounds(self) -> np.ndarray:
        """The low and the high corner of the box that the cells fill, shape (2, d)."""
        return self.origin + self.spacing * (np.outer([0, 1], self.shape) - 0.5)

    @property
    def axes(self) -> list[np.ndarray]:
        """The nodes' coordinates along each axis."""
        axes = zip(self.origin, self.spacing, self.shape, strict=True)
        return [first + step * np.arange(count) for first, step, count in axes]

    def points(self, indices: ArrayLike | None = None) -> np.ndarray:
        """Return the coordinates of nodes.

        Parameters
        ----------
        indices : array_like of int, shape (M, d), optional
            By default all nodes, with the last axis fastest.

        Returns
        -------
        ndarray, shape (M, d)
        """
        if indices is None:
            return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, self.ndim)
        return self.origin + self.spacing * self._checked(indices)

    def nearest(self, points: ArrayLike) -> np.ndarray:
        """Find the nearest node to each point.

        Parameters
        ----------
        points : array_like, shape (M, d)
            Within the grid's box.

        Returns
        -------
        ndarray of int, shape (M, d)
        """
        return np.clip(np.rint(self._fractional(points)), 0, np.array(self.shape) - 1).astype(int)

    def doubled(self) -> Grid:
        """The grid of all differences of nodes: 2n − 1 a side, centred on 0."""
        shape = np.array(self.shape)
        return Grid(tuple(2 * shape - 1), self.spacing, -self.spacing * (shape - 1))

    def _fractional(self, points: ArrayLike) -> np.ndarray:
        index = (finite_array(points, "points", (None, self.ndim)) - self.origin) / self.spacing
        outside = ((index < -0.5 - _SLACK) | (index > np.array(self.shape) - 0.5 + _SLACK)).any(1)
        if outside.any():
            raise InputError(f"point {outside.argmax()} lies outside the grid's box")
        return index

    def _checked(self, indices: ArrayLike) -> np.ndarray:
        index = finite_array(indices, "indices", (None, self.ndim))
        if (index % 1).any() or (index < 0).any() or (index >= self.shape).any():
            raise InputError(f"indices must be integers within the shape {self.shape}")
        return index.astype(np.int64)
