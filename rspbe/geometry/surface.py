"""Molecular surfaces, defined exactly."""

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.cell_lists import cell_list
from rspbe._runtime.parallel import Team, map_rows
from rspbe._runtime.scalars import number, positive
from rspbe.geometry import _distance
from rspbe.molecule import Molecule

_AREA_DIRECTIONS = 3000
_ATOMS_PER_BATCH = 200


def sphere_directions(count: int) -> np.ndarray:
    """Evenly spread unit vectors (count, 3), on a Fibonacci spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )


class InflatedBalls:
    """The union of the balls of atom radius + `inflation`. Atoms of radius 0 have no ball."""

    def __init__(self, molecule: Molecule, inflation: float, margin: float = 0.0) -> None:
        molecule._require_volume()
        balls = np.column_stack([molecule.positions, molecule.radii + inflation])
        balls = balls[molecule.radii > 0]
        self.margin = margin
        self._cube = max(2.0, balls[:, 3].max() / 12, margin)
        cells = cell_list(balls[:, :3], 1.5 * self._cube, balls[:, 3].copy())
        self.balls = balls[~_distance.swallowed(balls, cells)]
        """Rows (x, y, z, radius) in Å."""
        self._cells = cell_list(self.balls[:, :3], self._cube, self.balls[:, 3] + margin)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How deep in Å points (M, 3) lie in any ball: negative outside, down to −margin."""
        return map_rows(lambda p: _distance.depths(p, self.balls, self._cells, self.margin), points)

    def area_and_volume(self) -> tuple[float, float]:
        """In Å² and Å³, from 3,000 directions on each ball and the divergence theorem."""
        directions = sphere_directions(_AREA_DIRECTIONS)
        origin, area, volume = self.balls[:, :3].mean(axis=0), 0.0, 0.0
        for first in range(0, len(self.balls), _ATOMS_PER_BATCH):
            centres, radii = np.hsplit(self.balls[first : first + _ATOMS_PER_BATCH], [3])
            points = centres[:, None] + radii[:, None] * directions
            exposed = self.depth(points.reshape(-1, 3)).reshape(len(centres), -1) < 1e-8
            patches = exposed * (4 * np.pi * radii**2 / _AREA_DIRECTIONS)
            area += patches.sum()
            volume += (patches * ((centres - origin) @ directions.T + radii)).sum() / 3
        return float(area), float(volume)


class MolecularSurface:
    """The solvent-excluded surface of a molecule, for a probe radius in Å.

    Distances are exact up to `reach` Å from the surface, and ±`reach` beyond.
    With `comm`, construction is collective.
    """

    def __init__(
        self, molecule: Molecule, probe: float = 1.4, reach: float = 1.3, comm: object = None
    ) -> None:
        self.probe, self.reach = number(probe, "probe", 0), positive(reach, "reach")
        union = InflatedBalls(molecule, probe, max(reach - probe, 0.0))
        self.balls = balls = union.balls
        largest = balls[:, 3].max()
        neighbours = cell_list(balls[:, :3], largest, balls[:, 3] + largest)
        most = int(np.diff(neighbours.start).max())
        arcs = Team(comm).map_rows(
            lambda atoms: _distance.exposed_arcs(atoms, balls, neighbours, most),
            np.arange(len(balls)),
        )
        middles = arcs[:, _distance.MIDDLE : _distance.MIDDLE + 3]
        cube = max(union._cube, probe)
        arc_cells = cell_list(middles, cube, arcs[:, _distance.SPAN] + probe + reach)
        self._features = _distance.Features(
            balls, union._cells, arcs, arc_cells, self.probe, self.reach
        )

    def _query(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = _distance.signed_distance(points, self._features)
        return rows[:, 0], rows[:, 1:]

    def _groove_middles(self) -> np.ndarray:
        """Where the probe's centre is halfway along each groove, shape (g, 3)."""
        return self._features.arcs[:, _distance.MIDDLE : _distance.MIDDLE + 3].copy()

    def _grooves(self, steps: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Points about `steps` (g,) apart in the `chosen` grooves, normals, and which are ends."""
        arcs = self._features.arcs[chosen]
        counts = 2 + (2 * arcs[:, _distance.SPAN] / steps[chosen]).astype(int)
        centre, first, last = (
            arcs[:, column : column + 3].repeat(counts, axis=0)
            for column in (_distance.CENTRE, _distance.ENDS, _distance.ENDS + 3)
        )
        place = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
        share = (place / (counts - 1).repeat(counts))[:, None]
        normals = (1 - share) * first + share * last - centre
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        floor = np.linalg.norm(first - centre, axis=1, keepdims=True) - self.probe
        points = centre + floor * normals
        on_surface = abs(map_rows(self._query, points)[0]) < 1e-6
        return points[on_surface], normals[on_surface], share[on_surface, 0] % 1 == 0

    def signed_distance(self, points: ArrayLike) -> np.ndarray:
        """The distance (M,) in Å of points (M, 3): negative inside the molecule.

        Next to a cusp, the distance from outside is a lower bound.
        """
        return map_rows(self._query, finite_array(points, "points", (None, 3)))[0]

    def project(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Nearby surface points (M, 3), outward normals (M, 3), and where it succeeded (M,)."""
        points = finite_array(points, "points", (None, 3))
        return self._project(points, *self._query(points))

    def _project(
        self, points: np.ndarray, distance: np.ndarray, normals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = points - distance[:, None] * normals
        found = normals.any(axis=1)
        # From inside, one step is exact. From outside, it can end in another probe's ball.
        unsure = np.flatnonzero(found & (distance > 0))
        for _ in range(6):
            distance, directions = self._query(points[unsure])
            off = abs(distance) > 1e-6
            unsure = unsure[off]
            normals[unsure] = directions[off]
            points[unsure] -= distance[off, None] * directions[off]
            if not len(unsure):
                break
        else:
            found[unsure] = abs(distance[off]) < 1e-3
        return points, normals, found
