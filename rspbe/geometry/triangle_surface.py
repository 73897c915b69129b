"""A surface that the user brings, and the volume mesh around it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.cell_lists import cell_list
from rspbe._runtime.parallel import Team, map_rows
from rspbe.errors import InputError
from rspbe.geometry import _gmsh, _repair, _topology, _triangles
from rspbe.geometry._flat_cells import open_flat_cells
from rspbe.geometry._resolution import Resolution
from rspbe.geometry._sizing import Layout, Sizing
from rspbe.geometry._surface_points import SurfacePoints, poisson_disc
from rspbe.geometry._volume_points import SURFACE, fill_volume
from rspbe.geometry.mesh import TaggedMesh
from rspbe.model import Model
from rspbe.molecule import Molecule

_LONGEST_EDGE = 1.7  # in units of the spacing, so that halves are about the spacing
# A rotation by no special angle, so that rays miss the edges of axis-aligned surfaces.
_TILT = np.linalg.qr(np.array([[0.83, 0.21, 0.52], [-0.37, 0.91, 0.13], [0.29, -0.43, 0.77]]))[0]


class TriangleSurface:
    """A closed surface of vertices (n, 3) in Å and triangles (t, 3), in any orientation.

    Repeated vertices are merged. An open or self-crossing surface raises `InputError`.
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        points = finite_array(vertices, "vertices", (None, 3))
        given = finite_array(triangles, "triangles", (None, 3)).astype(np.int64)
        if not len(given) or given.min() < 0 or given.max() >= len(points):
            raise InputError(
                "the surface has no triangles, or one with a vertex that does not exist"
            )
        self.vertices, merged = np.unique(points[given.ravel()] + 0.0, axis=0, return_inverse=True)
        merged = merged.reshape(-1, 3)
        self.triangles = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
        if len(self.triangles) < 4:
            raise InputError("the surface is open: it has fewer than four triangles")
        self._require_closed()
        self._corners = corners = self.vertices[self.triangles]
        self._lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        self.reach = self.probe = float(np.median(self._lengths))
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        self._require_simple(centres, radii)
        self._cells = cell_list(centres, 1.5 * self.reach, radii + self.reach)
        self._tilted = corners @ _TILT
        self._shadows = cell_list(self._tilted.mean(axis=1) * [1, 1, 0], self.reach, radii)

    def _require_closed(self) -> None:
        edges = np.sort(np.stack([self.triangles, np.roll(self.triangles, 1, axis=1)], 2), axis=2)
        edges, counts = np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)
        if len(loose := edges[counts % 2 == 1]):
            raise InputError(
                f"the surface is open: {len(loose)} edges lack a second triangle, the first at "
                + _place(self.vertices[loose[0]])
            )

    def _require_simple(self, centres: np.ndarray, radii: np.ndarray) -> None:
        cells = cell_list(centres, 2 * self.reach, radii + self._lengths.max())
        crossing = _triangles.crossing_triangles(self.triangles, self._corners, cells)
        if crossing.any():
            raise InputError(
                f"the surface crosses itself: {crossing.sum()} triangles intersect others, the "
                f"first at {_place(self._corners[crossing.argmax()])}"
            )

    @property
    def area(self) -> float:
        """In Å²."""
        a, b, c = self._corners.transpose(1, 0, 2)
        return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)

    def encloses(self, points: np.ndarray) -> np.ndarray:
        """Which of the points (M, 3) lie within."""
        arguments = self._tilted, self._shadows
        return map_rows(lambda block: _triangles.enclosed(block @ _TILT, *arguments), points)

    def _query(self, points: np.ndarray) -> tuple[np.ndarray]:
        distance = _triangles.distances(points, self._corners, self._cells, self.reach)
        return (np.where(self.encloses(points), -distance, distance),)

    def _sample(self) -> SurfacePoints:
        """Triangle centres, thinned to the density of the vertices."""
        a, b, c = self._corners.transpose(1, 0, 2)
        centres, normals = (a + b + c) / 3, np.cross(b - a, c - a)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        normals[self.encloses(centres + 1e-6 * self.reach * normals)] *= -1
        spacing = 0.8 * np.maximum(self._lengths, self.reach)
        kept = poisson_disc(centres, normals, 0.7 * spacing, Team())
        return SurfacePoints(centres[kept], normals[kept], spacing[kept])

    def _subdivided(self, spacing: Callable[[np.ndarray], np.ndarray]) -> TriangleSurface:
        """The same shape, with every edge that is long for the `spacing` at its middle halved."""
        vertices, triangles = self.vertices, self.triangles
        while True:
            ends = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2)
            keys = ends.min(axis=2) * len(vertices) + ends.max(axis=2)
            keys, edge_of = np.unique(keys, return_inverse=True)
            a, b = vertices[np.array(np.divmod(keys, len(vertices)))]
            lengths = np.linalg.norm(b - a, axis=1)
            long = lengths > _LONGEST_EDGE * spacing((a + b) / 2)
            if not long.any():
                return TriangleSurface(vertices, triangles)
            # Split only edges that are the longest marked one of all their triangles.
            rank = np.argsort(np.argsort(lengths * long))
            first = rank[edge_of].argmax(axis=1)
            long[edge_of[np.arange(3) != first[:, None]]] = False
            chosen = edge_of[np.arange(len(first)), first]
            split = long[chosen]
            middle = len(vertices) + np.cumsum(long)[chosen[split]] - 1
            p, q, r = np.take_along_axis(triangles, (first[:, None] + np.arange(3)) % 3, 1)[split].T
            triangles = np.vstack([triangles[~split], np.c_[p, middle, r], np.c_[middle, q, r]])
            vertices = np.vstack([vertices, (a + b)[long] / 2])

    def _tetrahedralise(self, layout: Layout, fill_cavities: bool) -> TaggedMesh:
        """A mesh with these very triangles as its interface."""
        sample = self._sample()
        points, sides = fill_volume(sample, self, layout, Resolution(0.8 * self.reach), Team())
        volume, count = sides != SURFACE, len(self.vertices)
        points = np.concatenate([self.vertices, points[volume]])
        cells, steiner = _gmsh.tetrahedralise(points, self.triangles)
        points = np.concatenate([points, steiner])
        sides = np.pad(sides[volume], (count, len(steiner)), constant_values=SURFACE)
        _repair.orient(points, cells)
        cells = cells[_topology.order_by_lowest_vertex(cells, len(points))]
        no_edges = np.zeros((0, 2), np.int64)
        cells, inside = _repair.repair(points, sides, cells, no_edges, self.encloses, True)
        for _ in range(3):
            points, cells, inside = open_flat_cells(points, cells, inside)
        return TaggedMesh.from_arrays(points, cells, inside, fill_cavities=fill_cavities)


def mesh_around(
    surface: TriangleSurface, molecule: Molecule, model: Model, mesh_size: float
) -> TaggedMesh:
    """Triangles are split, but not moved, where they are too large for the charges near them."""
    layout = Layout.of(molecule, model)
    stray = (molecule.charges != 0) & ~surface.encloses(molecule.positions.copy())
    if stray.any():
        atom = molecule.describe_atom(int(stray.argmax()))
        raise molecule._error(f"the charge of {atom} lies outside the given surface")
    size = float(np.linalg.norm(surface.vertices - layout.centre, axis=1).max())
    layout = replace(layout, radius=max(layout.radius, 6 * size))
    sizing = Sizing(molecule, layout)
    fine = surface._subdivided(lambda points: mesh_size * sizing(points))
    return fine._tetrahedralise(layout, model.cavities == "fill")


def _place(points: np.ndarray) -> str:
    return "({:.2f}, {:.2f}, {:.2f}) Å".format(*points.mean(axis=0))
