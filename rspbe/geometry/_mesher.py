"""Mesh a molecule and its solvent, conforming to the exact surface."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._progress import stage
from .._team import Team, in_threads
from ..errors import MeshError
from ..model import Model
from ..molecule import Molecule
from . import _gmsh, _repair, _topology
from ._curving import bend
from ._sizing import Layout, Sizing
from ._surface_points import crossed_cubes, sample_surface
from ._volume_points import BOUNDARY, SURFACE, fill_volume
from .mesh import TaggedMesh, _require_shapes
from .surface import MolecularSurface

_SHALLOWEST_CHARGE = 0.02  # Å
_LARGEST_BEND = 0.35  # of an edge's length
_BISECTIONS = 30


class Mesher:
    """Makes meshes of any size for one molecule. Every method is collective."""

    def __init__(
        self, molecule: Molecule, model: Model, team: Team, layout: Layout | None = None
    ) -> None:
        self._team, self._fill = team, model.cavities == "fill"
        with stage("surface"):
            reach = max(1.3, float(molecule.radii.mean()) / 4)
            self.surface = MolecularSurface(molecule, model.probe, reach, team.comm)
            self.require_inside(molecule)
            self.layout = layout or Layout.of(molecule, model)
            self._sizing = Sizing(molecule, self.layout)
            self._cubes = crossed_cubes(self.surface, self._sizing, team)
        if not self._cubes.area:
            raise molecule._error("the molecule has no surface that a mesh could resolve")
        self.area, self.weighted_area = self._cubes.area, self._cubes.weighted_area

    def require_inside(self, molecule: Molecule) -> None:
        """Raise unless every charge lies within the surface."""
        distance = self.surface.signed_distance(molecule.positions)
        outside = np.flatnonzero((molecule.charges != 0) & (distance > -_SHALLOWEST_CHARGE))
        if len(outside):
            atom = int(outside[0])
            where = "outside the molecule" if distance[atom] > 0 else "on the molecular surface"
            others = (
                f" ({len(outside) - 1} more charges are not inside)" if outside[1:].size else ""
            )
            raise molecule._error(
                f"the charge of {molecule.describe_atom(atom)} lies {where}: give the atom a "
                f"radius above {_SHALLOWEST_CHARGE:g} Å{others}"
            )

    def build(self, mesh_sizes: Sequence[float]) -> list[TaggedMesh | None]:
        """Mesh k ends up on rank k modulo the number of ranks; the others get None for it."""
        team = self._team
        with stage("sampling"):
            first = self._vertices(mesh_sizes[0], team)

        def connect(k: int) -> TaggedMesh:
            # The first mesh is the finest. Connecting it is serial, and takes long enough for
            # another rank or thread to make a whole coarse mesh alone.
            return self._connect(*(self._vertices(mesh_sizes[k], Team()) if k else first))

        mine = range(team.rank, len(mesh_sizes), team.size)
        meshes: list[TaggedMesh | None] = [None] * len(mesh_sizes)
        with stage("tetrahedra"):
            built = team.together(lambda: in_threads(connect, mine))
        for k, mesh in zip(mine, built, strict=True):
            meshes[k] = mesh
        with stage("curving"):
            self._curve(meshes)
        return meshes

    def _vertices(self, mesh_size: float, team: Team) -> tuple[np.ndarray, np.ndarray]:
        sample = sample_surface(self._cubes, self.surface, self._sizing, mesh_size, team)
        if len(sample.points) < 12:
            raise MeshError(f"a mesh size of {mesh_size:g} Å is too coarse for this molecule")
        return fill_volume(sample, self.surface, self.layout, mesh_size, team)

    def _connect(self, points: np.ndarray, sides: np.ndarray) -> TaggedMesh:
        order = _topology.spatial_order(points, self.layout.centre, self.layout.radius)
        points, sides = points[order], sides[order]
        cells, _ = _gmsh.tetrahedralise(points)
        _repair.orient(points, cells)
        cells = cells[_topology.order_by_lowest_vertex(cells, len(points))]
        edges = _repair.crossing_edges(cells, sides)
        points = np.concatenate([points, self._crossings(*points[edges.T])])
        sides = np.concatenate([sides, np.full(len(edges), SURFACE, np.int8)])
        cells, inside = _repair.repair(points, sides, cells, edges, self._is_inside)
        _require_shapes(points, cells)
        order = _topology.order_by_lowest_vertex(cells, len(points))
        mesh = TaggedMesh._straight(points, cells[order], inside[order], self._fill)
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

    def _curve(self, meshes: list[TaggedMesh | None]) -> None:
        team, jobs = self._team, []
        for mesh in meshes:
            moving, ends = np.zeros(0, int), np.zeros((0, 2, 3))
            if mesh:
                moving = np.unique(mesh.triangles(mesh.interface)[:, 3:])
                ends = mesh.nodes[mesh.edges[moving - mesh.vertex_count]]
            targets = team.map_rows(self._edge_targets, team.join(ends))
            if mesh:
                jobs.append((mesh.nodes, mesh.cells, moving, targets))
        in_threads(lambda job: bend(*job), jobs)

    def _edge_targets(self, ends: np.ndarray) -> np.ndarray:
        """Where the middle of each edge (e, 2, 3) belongs."""
        middle, along = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
        projected, _, found = self.surface.project(middle)
        shift = np.where(found[:, None], projected - middle, 0.0)
        excess = np.linalg.norm(shift, axis=1) / (_LARGEST_BEND * np.linalg.norm(along, axis=1))
        return middle + shift / np.maximum(excess, 1)[:, None]
