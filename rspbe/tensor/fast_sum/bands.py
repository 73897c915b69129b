"""Divide a kernel's terms between a far band and a near band, at the least cost.

Where particles cluster, the near band is divided again, on a finer grid around each cluster. So
neither a dense cluster nor the void between two molecules costs more than its particles do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rspbe._runtime.cell_lists import bounding_box
from rspbe.tensor.fast_sum.far_band import MAX_NODES, FarBand, resolving_spacing, spline_order
from rspbe.tensor.fast_sum.near_band import NearBand, RadialTable, radial_table
from rspbe.tensor.gaussian_sum import GaussianSum

# Measured costs in seconds. They choose among plans of equal accuracy.
_PER_PAIR = 5e-9
_PER_NODE = 4e-8
_PER_NODE_AND_SIDE = 8e-10
_PER_SIDE_CUBED = 5e-9
_PER_POINT_AND_LEVEL = 2.5e-8  # times order³
_PER_LEVEL = 0.03
_TILE_EDGE = 4  # in units of the reach


@dataclass(frozen=True)
class Bands:
    """The terms from some first one on, of some of the particles, within a box."""

    box: np.ndarray
    far: FarBand | None
    cut: int
    """The first term beyond the far band."""
    near: NearBand | None
    clusters: list[Bands]


def _mean_neighbours(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The mean number of other centres within each radius of a centre, from a sample."""
    rng = np.random.default_rng(0)
    probes, others = (
        centres[rng.integers(len(centres), size=n)] if len(centres) > n else centres
        for n in (48, min(max(len(centres) // 30, 1500), 30_000))
    )
    x, y, z = (np.subtract.outer(probes[:, axis], others[:, axis]) for axis in range(3))
    squares = x * x + y * y + z * z
    squares = np.sort(squares[squares > 0])
    return np.searchsorted(squares, radii**2) * len(centres) / (len(probes) * len(others))


def _tiles(centres: np.ndarray, index: np.ndarray, edge: float) -> list[np.ndarray]:
    low, high = bounding_box(centres[index])
    axis = int((high - low).argmax())
    if high[axis] - low[axis] <= edge:
        return [index]
    left = centres[index, axis] <= (low[axis] + high[axis]) / 2
    return _tiles(centres, index[left], edge) + _tiles(centres, index[~left], edge)


def inside(box: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y, z = ((c >= low) & (c <= high) for c, low, high in zip(points.T, *box, strict=True))
    return x & y & z


class Planner:
    """Builds and evaluates `Bands`. Only the first `long_rank` terms may enter a far band."""

    def __init__(self, kernel: GaussianSum, long_rank: int, tol: float, diameter: float) -> None:
        self.kernel = kernel
        self.long_rank = long_rank
        self.tol = tol
        self.order = spline_order(tol)
        # The error allowed at a cut is relative to the terms on either side of it.
        sizes = np.concatenate([[0], abs(kernel.weights), [0]])
        largest = abs(kernel(np.linspace(0, diameter, 50))).max()
        local = np.minimum(np.maximum(sizes[:-1], sizes[1:]), largest)
        self.errors = np.maximum(tol * local, 1e-300)
        self.reach = np.array([kernel[k:].support(e) for k, e in enumerate(self.errors)])
        self._tables: dict[tuple[int, int, float, bool], RadialTable] = {}
        self.diameter = diameter

    def _table(self, cut: int, stop: int, reach: float, omit_self: bool) -> RadialTable:
        if (key := (cut, stop, reach, omit_self)) not in self._tables:
            terms = self.kernel[cut:stop]
            at_zero = -self.kernel.weights[:cut].sum() if omit_self else terms.weights.sum()
            self._tables[key] = radial_table(terms, reach, self.tol, at_zero)
        return self._tables[key]

    def choose_cut(
        self,
        centres: np.ndarray,
        box: np.ndarray,
        points: float,
        first: int = 0,
        levels: bool = True,
    ) -> tuple[int, bool]:
        """The cheapest cut for this many evaluations, and whether clusters need further bands."""
        edge = (box[1] - box[0]).max()
        # A kernel that reaches across the whole box always gets a far band.
        least = first or min(int(self.reach[0] > self.diameter), self.long_rank)
        cuts = np.arange(least, self.long_rank + 1)
        spacing = [
            resolving_spacing(self.kernel[first:k], self.errors[k], self.order) for k in cuts
        ]
        sizes = np.outer(np.reciprocal(spacing), box[1] - box[0]) + self.order
        nodes = sizes.prod(axis=1)
        grid = nodes * (_PER_NODE + _PER_NODE_AND_SIDE * sizes.mean(axis=1))
        grid += _PER_SIDE_CUBED * (sizes**3).sum(axis=1)
        grid[nodes > MAX_NODES] = np.inf
        grid[cuts == first] = 0.0
        pairs = _PER_PAIR * points * _mean_neighbours(centres, self.reach[cuts])
        pairs[self.reach[cuts] > self.diameter] *= 10  # no cell list helps there
        best = int((grid + pairs).argmin())
        level = _PER_LEVEL + points * _PER_POINT_AND_LEVEL * self.order**3
        shrinks = edge > 2 * _TILE_EDGE * self.reach[first]  # so tiling alone makes progress
        affordable = np.flatnonzero((grid < 0.2 * level) & ((cuts > first) | shrinks))
        if grid[best] + pairs[best] <= 1.2 * level or not len(affordable) or not levels:
            return int(cuts[best]), False
        last = affordable[-1]
        if not _TILE_EDGE * self.reach[cuts[last]] < edge:
            return int(cuts[best]), False
        return int(cuts[last]), bool(pairs[last] > 0.8 * level)

    def build(
        self,
        centres: np.ndarray,
        weights: np.ndarray,
        box: np.ndarray,
        points: float,
        first: int = 0,
        cut: int | None = None,
    ) -> Bands:
        """Bands for the terms from `first` on, and about `points` evaluations within `box`."""
        is_clustered = False
        if cut is None:
            cut, is_clustered = self.choose_cut(centres, box, points, first)
        far = None
        if cut > first:
            terms = self.kernel[first:cut]
            far = FarBand(terms, centres, weights, box, self.errors[cut], self.order)
        reach = float(np.clip(self.reach[cut], 1e-12 * self.diameter, 1.01 * self.diameter))
        if not is_clustered:
            return Bands(box, far, cut, NearBand(centres, weights, reach), [])
        clusters = []
        for tile in _tiles(centres, np.arange(len(centres)), _TILE_EDGE * reach):
            mine = centres[tile]
            around = np.clip(bounding_box(mine) + np.array([[-reach], [reach]]), *box)
            share = points * len(tile) / len(centres)
            clusters.append(self.build(mine, weights[tile], around, share, cut))
        return Bands(box, far, cut, None, clusters)

    def evaluate(self, bands: Bands, points: np.ndarray, stop: int, omit_self: bool) -> np.ndarray:
        """The value and the gradient (M, 4) of the terms before `stop`."""
        result = bands.far.evaluate(points) if bands.far else np.zeros((len(points), 4))
        if bands.near and (stop > bands.cut or omit_self):
            table = self._table(bands.cut, stop, bands.near.reach, omit_self)
            result += bands.near.evaluate(points, table)
        for cluster in bands.clusters:
            if (within := inside(cluster.box, points)).any():
                result[within] += self.evaluate(cluster, points[within], stop, omit_self)
        return result
