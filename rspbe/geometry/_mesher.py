"""Mesh a molecule and its solvent, conforming to the exact surface."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.errors import MeshError
from rspbe.geometry import _gmsh, _repair, _topology
from rspbe.geometry._curving import curve
from rspbe.geometry._resolution import Resolution
from rspbe.geometry._sizing import Layout, Sizing
from rspbe.geometry._surface_points import candidates, crossed_cubes, sample_surface
from rspbe.geometry._volume_points import BOUNDARY, SURFACE, fill_volume
from rspbe.geometry.mesh import TaggedMesh, _require_shapes
from rspbe.geometry.surface import MolecularSurface
from rspbe.model import Model
from rspbe.molecule import Molecule

_SHALLOWEST_CHARGE = 0.02  # Å
_STRAY_DISTANCE = 8.0  # Å
_BISECTIONS = 30
_WITNESS_HEIGHT = 0.1  # of the spacing: more than a mesh strays from a smooth surface


class Mesher:
    """Makes meshes of any size for one molecule. Every method is collective."""

    def __init__(
        self, molecule: Molecule, model: Model, team: Team, layout: Layout | None = None
    ) -> None:
        self._team, self._fill = team, model.cavities == "fill"
        with stage("surface"):
            reach = max(1.3, float(molecule.radii.mean()) / 4)
            self.surface = MolecularSurface(molecule, model.probe, reach, team.comm)
            self.least_depth = self.require_inside(molecule)
            self.layout = layout or Layout.of(molecule, model)
            self._sizing = Sizing(molecule, self.layout)
            self._cubes = crossed_cubes(self.surface, self._sizing, team)
        if not self._cubes.area:
            raise molecule._error("the molecule has no surface that a mesh could resolve")
        self.area, self.weighted_area = self._cubes.area, self._cubes.weighted_areas.sum()

    def mean_size(self, resolution: Resolution) -> float:
        """The mesh size in Å that costs about as much without local factors."""
        if not len(resolution.log_factor.cubes):
            return resolution.size
        cubes = self._cubes
        density = resolution.at(cubes.centres) ** -2.5
        return float(np.average(density, weights=cubes.weighted_areas) ** -0.4)

    def require_inside(self, molecule: Molecule) -> float:
        """Raise unless every charge lies within the surface; give a depth in Å that all have."""
        distance = self._team.map_rows(self.surface._query, molecule.positions.copy())[0]
        outside = np.flatnonzero((molecule.charges != 0) & (distance > -_SHALLOWEST_CHARGE))
        if len(outside):
            atom = int(outside[0])
            where = "outside the molecule" if distance[atom] > 0 else "on the molecular surface"
            others = (
                f" ({len(outside) - 1} more charges are not inside)" if outside[1:].size else ""
            )
            advice = f"give the atom a radius above {_SHALLOWEST_CHARGE:g} Å"
            gaps = np.linalg.norm(molecule.positions - molecule.positions[atom], axis=1)
            if (
                gap := np.delete(gaps, atom).min(initial=0 if len(gaps) == 1 else np.inf)
            ) > _STRAY_DISTANCE:
                advice = (
                    f"it is {gap:.0f} Å from any other atom. If a periodic box has split the "
                    f"molecule, make it whole; if the atom is an ion, {advice}"
                )
            raise molecule._error(
                f"the charge of {molecule.describe_atom(atom)} lies {where}: {advice}{others}"
            )
        return -float(distance[molecule.charges != 0].max(initial=-self.surface.reach))

    def build(
        self, wanted: Resolution, meanwhile: Callable[[], object] = tuple
    ) -> TaggedMesh | None:
        """The mesh on rank 0, and None on the others.

        The last rank makes the tetrahedra, and then the first repairs them. During each of these
        two steps, all other ranks call `meanwhile`.
        """
        team = self._team
        with stage("sampling"):
            sample = sample_surface(self._cubes, self.surface, self._sizing, wanted, team)
            if len(sample.points) < 12:
                raise MeshError(f"a mesh size of {wanted.size:g} Å is too coarse for this molecule")
            vertices = fill_volume(sample, self.surface, self.layout, wanted, team)
        with stage("tetrahedra"):
            raw = team.delegate(lambda: self._delaunay(*vertices), team.last, meanwhile)
            mesh = team.delegate(lambda: self._repaired(*raw), 0, meanwhile)
            raw = None  # free the unrepaired cells before curving
        with stage("curving"):
            curve(mesh, self.surface, team)
        return mesh

    def witnesses(self, wanted: Resolution) -> tuple[np.ndarray, np.ndarray]:
        """Points (M, 3) just off the surface, where the probe is too small for the mesh to follow.

        Each stands for a volume (M,) in Å³: its share of the area, times the spacing.
        """
        cubes = self._cubes
        points, normals, spacing, areas = self._team.map_rows(
            lambda centres: candidates(centres, cubes.edge, self.surface, self._sizing, wanted),
            cubes.centres[self.surface.probe < wanted.at(cubes.centres)],
        )
        return points + _WITNESS_HEIGHT * spacing[:, None] * normals, areas * spacing

    def _delaunay(self, points: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, ...]:
        order = _topology.spatial_order(points, self.layout.centre, self.layout.radius)
        points, sides = points[order], sides[order]
        cells, _ = _gmsh.tetrahedralise(points)
        _repair.orient(points, cells)
        cells = cells.take(_topology.order_by_lowest_vertex(cells, len(points)), axis=0)
        return points, sides, cells

    def _repaired(self, points: np.ndarray, sides: np.ndarray, cells: np.ndarray) -> TaggedMesh:
        edges = _repair.crossing_edges(cells, sides)
        points = np.concatenate([points, self._crossings(*points[edges.T])])
        sides = np.concatenate([sides, np.full(len(edges), SURFACE, np.int8)])
        cells, inside = _repair.repair(points, sides, cells, edges, self._is_inside)
        _require_shapes(points, cells)
        order = _topology.order_by_lowest_vertex(cells, len(points))
        mesh = TaggedMesh._straight(points, cells.take(order, axis=0), inside[order], self._fill)
        if len(mesh.boundary) != 2 * np.count_nonzero(sides == BOUNDARY) - 4:
            raise MeshError("the mesh failed its quality check: its cells do not fill the domain")
        return mesh

    def _is_inside(self, points: np.ndarray) -> np.ndarray:
        return self.surface._query(points)[0] < 0

    def _crossings(self, inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            within = self._is_inside(middle)[:, None]
            inner, outer = np.where(within, middle, inner), np.where(within, outer, middle)
        return (inner + outer) / 2
