"""The size field: a mesh size with local factors, which live on the cubes of one lattice."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from rspbe._runtime.cell_lists import CellList, cell_list
from rspbe.meshing import _scatter

CUBE_EDGE = 2.0  # Å: about an atom

_NEIGHBOURS = np.indices((3, 3, 3)).reshape(3, -1).T - 1


def cube_keys(cubes: np.ndarray) -> np.ndarray:
    """One integer for each cube (n, 3)."""
    return cubes @ np.array([0x9E3779B97F4A7C1, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9])


def cubes_at(points: np.ndarray, edge: float = CUBE_EDGE) -> np.ndarray:
    return np.floor(points / edge).astype(np.int64)


def cube_centres(cubes: np.ndarray) -> np.ndarray:
    return (cubes + 0.5) * CUBE_EDGE


def summed_by_cube(
    cubes: np.ndarray, columns: Iterable[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cubes (k, 3) among (n, 3), and the sums (k, c) of c columns (n,) in each."""
    keys, group = np.unique(cube_keys(cubes), return_inverse=True)
    distinct = np.empty((len(keys), 3), np.int64)
    distinct[group] = cubes
    return distinct, np.column_stack([np.bincount(group, column, len(keys)) for column in columns])


def with_neighbours(cubes: np.ndarray) -> np.ndarray:
    """These cubes and all that touch them."""
    grown = (cubes[:, None] + _NEIGHBOURS).reshape(-1, 3)
    return grown[np.unique(cube_keys(grown), return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class CubeValues:
    """Values (n,) at the centres of cubes (n, 3), and 0 at all others.

    Between them, each counts with a tent of `width` cubes; a width of 1 interpolates trilinearly.
    """

    cubes: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    width: int = 1

    @functools.cached_property
    def _sources(self) -> tuple[np.ndarray, CellList]:
        centres = cube_centres(self.cubes)
        reach = np.sqrt(3) * self.width * CUBE_EDGE
        cells = cell_list(centres, self.width * CUBE_EDGE, np.full(len(centres), reach))
        return np.column_stack([centres, self.values]), cells

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not len(self.cubes):
            return np.zeros(len(points))
        return _scatter.tent_sums(points, *self._sources, self.width * CUBE_EDGE) / self.width**3


@dataclass(frozen=True, eq=False)
class SizeField:
    """The mesh size in Å, and the logarithm of a factor on it near the surface."""

    size: float
    log_factor: CubeValues = field(default_factory=CubeValues)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The local mesh size (M,) at points (M, 3)."""
        return self.size * np.exp(self.log_factor(points))

    def scaled(self, factor: float) -> SizeField:
        return replace(self, size=factor * self.size)

    def refined(self, elsewhere: float, cubes: np.ndarray, factors: np.ndarray) -> SizeField:
        """Multiply the local size by `factors` (n,) in these cubes (n, 3), and `elsewhere`."""
        logs = np.concatenate([self.log_factor.values, np.log(factors / elsewhere)])
        cubes, sums = summed_by_cube(np.concatenate([self.log_factor.cubes, cubes]), [logs])
        return SizeField(elsewhere * self.size, CubeValues(cubes, sums[:, 0]))
