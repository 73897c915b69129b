"""The volume mesh around a triangulated surface of the user's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rspbe._runtime.parallel import Team
from rspbe.geometry import TaggedMesh, TriangleSurface, topology
from rspbe.geometry.triangle_surface import longest_edges
from rspbe.meshing import _repair, gmsh_calls
from rspbe.meshing._flat_cells import open_flat_cells
from rspbe.meshing._surface_points import SurfacePoints, poisson_disc
from rspbe.meshing._volume_points import SURFACE, fill_volume
from rspbe.meshing.grading import OuterDomain, SurfaceSpacing
from rspbe.meshing.size_field import SizeField
from rspbe.model import Model
from rspbe.molecule import Molecule

_LONGEST_EDGE = 1.7  # in units of the spacing, so that halves are about the spacing
_SPACING_PER_EDGE = 0.8  # a triangle's mean edge over its longest
_SMALLEST_DOMAIN = 6  # times the surface's radius
_FLAT_CELL_PASSES = 3


def mesh_around(
    surface: TriangleSurface, molecule: Molecule, model: Model, mesh_size: float
) -> TaggedMesh:
    """Mesh both sides of a surface.

    Triangles are split, but not moved, where they are too large for the charges near them.
    """
    is_stray = (molecule.charges != 0) & ~surface.encloses(molecule.positions.copy())
    if is_stray.any():
        atom = molecule.describe_atom(int(is_stray.argmax()))
        raise molecule._error(f"the charge of {atom} lies outside the given surface")
    domain = OuterDomain.around(molecule, model)
    surface_radius = float(np.linalg.norm(surface.vertices - domain.centre, axis=1).max())
    domain = replace(domain, radius=max(domain.radius, _SMALLEST_DOMAIN * surface_radius))
    spacing = SurfaceSpacing(molecule, domain)
    fine = _subdivided(surface, lambda points: mesh_size * spacing(points))
    return _tetrahedralise(fine, domain, fill_cavities=model.cavities == "fill")


def _subdivided(
    surface: TriangleSurface, spacing: Callable[[np.ndarray], np.ndarray]
) -> TriangleSurface:
    """The same shape, with every edge that is long for the `spacing` at its middle halved."""
    vertices = surface.vertices
    triangles = surface.triangles
    while True:
        ends = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2)
        keys = ends.min(axis=2) * len(vertices) + ends.max(axis=2)
        keys, edges_of = np.unique(keys, return_inverse=True)
        start, end = vertices[np.array(np.divmod(keys, len(vertices)))]
        lengths = np.linalg.norm(end - start, axis=1)
        is_long = lengths > _LONGEST_EDGE * spacing((start + end) / 2)
        if not is_long.any():
            return TriangleSurface(vertices, triangles)

        # Split only edges that are the longest marked one of all their triangles.
        rank = np.argsort(np.argsort(lengths * is_long))
        longest = rank[edges_of].argmax(axis=1)
        is_long[edges_of[np.arange(3) != longest[:, None]]] = False
        chosen = edges_of[np.arange(len(longest)), longest]
        is_split = is_long[chosen]

        middle = len(vertices) + np.cumsum(is_long)[chosen[is_split]] - 1
        from_longest = (longest[:, None] + np.arange(3)) % 3
        a, b, apex = np.take_along_axis(triangles, from_longest, axis=1)[is_split].T
        halves = [np.column_stack([a, middle, apex]), np.column_stack([middle, b, apex])]
        triangles = np.vstack([triangles[~is_split], *halves])
        vertices = np.vstack([vertices, (start + end)[is_long] / 2])


def _sample(surface: TriangleSurface) -> SurfacePoints:
    """Triangle centres with outward normals, thinned to the density of the vertices."""
    corners = surface.vertices[surface.triangles]
    a, b, c = corners.transpose(1, 0, 2)
    centres = (a + b + c) / 3
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    normals[surface.encloses(centres + 1e-6 * surface.reach * normals)] *= -1
    spacing = _SPACING_PER_EDGE * np.maximum(longest_edges(corners), surface.reach)
    kept = poisson_disc(centres, normals, 0.7 * spacing, Team())
    return SurfacePoints(centres[kept], normals[kept], spacing[kept])


def _tetrahedralise(
    surface: TriangleSurface, domain: OuterDomain, fill_cavities: bool
) -> TaggedMesh:
    """A mesh with these very triangles as its interface."""
    size_field = SizeField(_SPACING_PER_EDGE * surface.reach)
    points, sides = fill_volume(_sample(surface), surface, domain, size_field, Team())
    in_volume = sides != SURFACE
    points = np.concatenate([surface.vertices, points[in_volume]])
    cells, added = gmsh_calls.tetrahedralise(points, surface.triangles)
    points = np.concatenate([points, added])
    sides = np.pad(sides[in_volume], (len(surface.vertices), len(added)), constant_values=SURFACE)

    _repair.orient(points, cells)
    cells = cells[topology.order_by_lowest_vertex(cells, len(points))]
    no_edges = np.zeros((0, 2), np.int64)
    cells, inside = _repair.repair(
        points, sides, cells, no_edges, surface.encloses, keep_interface=True
    )
    for _ in range(_FLAT_CELL_PASSES):
        points, cells, inside = open_flat_cells(points, cells, inside)
    return TaggedMesh.from_arrays(points, cells, inside, fill_cavities=fill_cavities)
