"""Points in the molecule and the solvent, ever sparser away from the surface."""

import functools
import math
from typing import Any, Protocol

import numpy as np

from rspbe._runtime.cell_lists import CellList, cell_list
from rspbe._runtime.parallel import Team
from rspbe.geometry import _scatter
from rspbe.geometry._resolution import Resolution, cube_keys, cubes_at
from rspbe.geometry._sizing import DEPTH_EXPONENT, Grading, Layout
from rspbe.geometry._surface_points import SurfacePoints, poisson_disc
from rspbe.geometry.surface import sphere_directions

INSIDE, SURFACE, OUTSIDE, BOUNDARY = -1, 0, 1, 2

_LEVEL_RATIO = math.sqrt(2)
_CLEARANCE = 0.7  # in units of the spacing
_LOCAL_DEPTH = 3.0  # Å: how far from the surface a local factor holds in full
_JITTER = 0.16  # without it, points on common spheres give flat cells


class _Surface(Protocol):
    probe: float
    reach: float

    def _query(self, points: np.ndarray) -> tuple[Any, ...]:
        """The signed distance, clipped to ±reach, comes first."""


def _layer(
    sample: SurfacePoints, surface: _Surface, depth: float, disc: float, team: Team
) -> np.ndarray:
    """Points offset from the surface by `depth` and `disc` apart, both in units of its spacing."""
    spacing = sample.spacing
    jitter = _JITTER * (_scatter.noise(sample.points, 4)[:, 1:] - 0.5)
    offset = depth * spacing
    if depth > 0:  # no deeper than the probe's centre, so that every pocket gets points
        offset = np.minimum(offset, np.maximum(surface.probe, 0.7 * spacing))
    points = sample.points + offset[:, None] * sample.normals + spacing[:, None] * jitter
    distance = np.sign(depth) * team.map_rows(surface._query, points)[0]
    clear = distance > np.minimum(0.3 * spacing, 0.9 * surface.reach)
    points = points[clear]
    return points[poisson_disc(points, np.zeros_like(points), disc * spacing[clear], team)]


def _lattice_shell(
    seeds: np.ndarray, spacing: np.ndarray, local: np.ndarray, size: float, grading: Grading
) -> np.ndarray:
    """Body-centred lattice points, wherever the grading asks for `size` or less."""
    length = grading.length * local**DEPTH_EXPONENT
    reach = length * (size * math.sqrt(_LEVEL_RATIO) / spacing - grading.first)
    # Deeper, the spacing grows as if there were no local factor, or one spot would refine it all.
    reach += (local ** (1 - DEPTH_EXPONENT) - 1) * np.maximum(reach - _LOCAL_DEPTH, 0)
    wanted = reach > _CLEARANCE * size
    edge = 2 * size / math.sqrt(3)
    return np.concatenate(
        [
            _scatter.lattice_nodes(seeds[wanted] - shift, reach[wanted], edge) * edge + shift
            for shift in (edge / 4, -edge / 4)
        ]
    )


def _with_room(
    surface: _Surface,
    side: int,
    size: float,
    ball: tuple[np.ndarray, float],
    placed: np.ndarray,
    cells: CellList,
    new: np.ndarray,
) -> np.ndarray:
    """Jitter `new` points; keep those in the ball, on this side, and clear of all that is there."""
    new = new + _JITTER * size * (_scatter.noise(new, 3) - 0.5)
    new = new[np.linalg.norm(new - ball[0], axis=1) < ball[1]]
    new = new[_scatter.is_clear(new, _CLEARANCE * size, placed, cells)]
    return new[side * surface._query(new)[0] > min(0.4 * size, 0.9 * surface.reach)]


def _first_in_each_cube(points: np.ndarray, edge: float) -> np.ndarray:
    return np.unique(cube_keys(cubes_at(points, edge)), return_index=True)[1]


def fill_volume(
    sample: SurfacePoints, surface: _Surface, layout: Layout, wanted: Resolution, team: Team
) -> tuple[np.ndarray, np.ndarray]:
    """All vertices (n, 3), and where each lies (n,). Collective."""
    mesh_size = wanted.size
    inner, outer = layout.gradings(mesh_size)
    coarsening = layout.solvent_coarsening
    outer_size = mesh_size * (outer.first + layout.radius / outer.length)
    boundary_count = int(np.clip(30 * (layout.radius / outer_size) ** 2, 80, 4000))
    boundary_spacing = layout.radius * math.sqrt(14.5 / boundary_count)
    ball = layout.centre, layout.radius - 0.6 * boundary_spacing
    groups = [
        (sample.points, SURFACE),
        (_layer(sample, surface, -0.55, 0.9, team), INSIDE),
        (_layer(sample, surface, outer.first, 0.9 * coarsening**1.3, team), OUTSIDE),
    ]
    order = np.argsort(sample.spacing * (1 + 1e-6 * _scatter.noise(sample.points, 1)[:, 0]))
    seeds, spacing = sample.points[order], sample.spacing[order]
    local = wanted.at(seeds) / mesh_size
    level = math.floor(math.log(inner.first * spacing[0] / mesh_size, _LEVEL_RATIO))
    while (size := mesh_size * _LEVEL_RATIO**level) < _LEVEL_RATIO * boundary_spacing:
        level += 1
        if size > mesh_size:
            kept = np.sort(_first_in_each_cube(seeds, 0.7 * size))
            seeds, spacing, local = seeds[kept], spacing[kept], local[kept]
        placed = np.concatenate([points for points, _ in groups])
        cells = cell_list(placed, 2 * _CLEARANCE * size)
        for side, grading in [(INSIDE, inner), (OUTSIDE, outer)]:
            accept = functools.partial(_with_room, surface, side, size, ball, placed, cells)
            points = _lattice_shell(seeds, spacing, local, size, grading)
            groups.append((team.map_rows(accept, points), side))
    groups.append((layout.centre + layout.radius * sphere_directions(boundary_count), BOUNDARY))
    sides = np.concatenate([np.full(len(points), side, np.int8) for points, side in groups])
    return np.concatenate([points for points, _ in groups]), sides
