"""Compiled loops that repair a Delaunay mesh in place, so that it is built only once.

An edge from inside to outside is split at the surface. A sliver goes by removal of one of its
edges, whose ring of neighbours is triangulated anew, or else by moving a vertex.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rspbe._runtime.cell_lists import cube, uniform
from rspbe._runtime.jit import Index, compiled, inlined
from rspbe.geometry.quality import shape, shapes
from rspbe.meshing._tiles import worst_first

_PASSES = ((0.3, 0.0), (0.2, 0.15), (0.12, 0.12), (0.05, 0.05), (0.02, 0.02))
"""The qualities below which a pass removes edges, and moves vertices."""
_IN_SURFACE_PENALTY = 0.4
_MAX_RING = 40  # cells around one edge
_MAX_REMOVED_RING = 8
_EDGE_ORDERS = ((0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2), (1, 2, 0, 3), (1, 3, 2, 0), (2, 3, 0, 1))
"""The even permutations that put each edge first."""


class _EditableMesh(NamedTuple):
    """Cells with room to grow. Corner 4c + k is linked to the next corner at the same vertex."""

    points: np.ndarray
    sides: np.ndarray
    cells: np.ndarray
    inside: np.ndarray
    quality: np.ndarray  # infinite for a deleted cell
    head: np.ndarray
    link: np.ndarray
    used: np.ndarray
    keep_interface: bool


@inlined
def _quality(p: np.ndarray, sides: np.ndarray, a: Index, b: Index, c: Index, d: Index) -> float:
    low = min(sides[a], sides[b], sides[c], sides[d])
    high = max(sides[a], sides[b], sides[c], sides[d])
    if low < 0 < high:
        return -1.0
    # A flat cell that lies in the surface leaves its edges no room to curve.
    return shape(p, a, b, c, d) * (_IN_SURFACE_PENALTY if low == high == 0 else 1.0)


@compiled
def _sort_corners(cells: np.ndarray, mirrored: bool) -> None:
    for c in range(len(cells)):
        odd = mirrored
        for i, j in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):
            odd ^= cells[c, i] > cells[c, j]
            cells[c, i], cells[c, j] = min(cells[c, i], cells[c, j]), max(cells[c, i], cells[c, j])
        if odd:
            cells[c, 0], cells[c, 1] = cells[c, 1], cells[c, 0]


def orient(points: np.ndarray, cells: np.ndarray) -> None:
    """Make gmsh's cells positive, with an order of corners that does not depend on its path.

    They all have one orientation. A flat cell's own volume, being rounding, would not tell which.
    """
    _sort_corners(cells, shapes(points, cells[:1000]).sum() < 0)


@inlined
def _add(mesh: _EditableMesh, inside: bool, a: Index, b: Index, c: Index, d: Index) -> None:
    cell = mesh.used[0]
    mesh.used[0] += 1
    mesh.inside[cell] = inside
    mesh.quality[cell] = _quality(mesh.points, mesh.sides, a, b, c, d)
    for k, vertex in enumerate((np.int64(a), np.int64(b), np.int64(c), np.int64(d))):
        mesh.cells[cell, k] = vertex
        mesh.link[4 * cell + k] = mesh.head[vertex]
        mesh.head[vertex] = 4 * cell + k


@inlined
def _ring(mesh: _EditableMesh, a: Index, b: Index, ring: np.ndarray) -> int:
    """Rows (cell, c, d) of the cells (a, b, c, d) around an edge, in order; 0 if it is open."""
    cells = mesh.cells
    link = mesh.link
    quality = mesh.quality
    count = 0
    corner = mesh.head[a]
    while corner >= 0 and count < _MAX_RING:
        cell = corner >> 2
        corner = link[corner]
        has_b = cells[cell, 0] == b or cells[cell, 1] == b or cells[cell, 2] == b
        if (has_b or cells[cell, 3] == b) and quality[cell] < np.inf:
            for i, j, k, m in _EDGE_ORDERS:
                if cells[cell, i] == a and cells[cell, j] == b:
                    ring[count, 1] = cells[cell, k]
                    ring[count, 2] = cells[cell, m]
                elif cells[cell, i] == b and cells[cell, j] == a:
                    ring[count, 1] = cells[cell, m]
                    ring[count, 2] = cells[cell, k]
            ring[count, 0] = cell
            count += 1
    for i in range(1, count):
        j = i
        while j < count and ring[j, 1] != ring[i - 1, 2]:
            j += 1
        if j == count:
            return 0
        for column in range(3):
            ring[i, column], ring[j, column] = ring[j, column], ring[i, column]
    return count if count > 2 and ring[count - 1, 2] == ring[0, 1] else 0


@compiled
def _remove_edge(
    mesh: _EditableMesh, a: Index, b: Index, ring: np.ndarray, best: np.ndarray, apex: np.ndarray
) -> bool:
    """Replace the cells around an edge by the best triangulation of its ring, if that is better."""
    n = _ring(mesh, a, b, ring)
    if not 0 < n <= _MAX_REMOVED_RING:
        return False
    points = mesh.points
    sides = mesh.sides
    old = np.inf
    for i in range(n):
        old = min(old, mesh.quality[ring[i, 0]])
        best[i, i + 1] = np.inf
        # A vertex between two inside cells is −1, between two outside cells +1. No new cell may
        # join the two kinds, or the interface would jump across a pocket.
        ring[i, 3] = 1 - mesh.inside[ring[i, 0]] - mesh.inside[ring[(i + n - 1) % n, 0]]
        if mesh.keep_interface and ring[i, 3] == 0:
            return False
    floor = max(old, 0.0) + 1e-9
    for width in range(2, n):
        for i in range(n - width):
            j = i + width
            best[i, j] = floor
            for k in range(i + 1, j):
                u = ring[i, 1]
                v = ring[k, 1]
                w = ring[j, 1]
                low = min(ring[i, 3], ring[k, 3], ring[j, 3])
                mixed = low < 0 < max(ring[i, 3], ring[k, 3], ring[j, 3])
                worst = -1.0 if mixed else min(best[i, k], best[k, j])
                if worst > best[i, j]:
                    worst = min(worst, _quality(points, sides, a, u, v, w))
                if worst > best[i, j]:
                    worst = min(worst, _quality(points, sides, b, u, w, v))
                if worst > best[i, j]:
                    best[i, j] = worst
                    apex[i, j] = k
    if best[0, n - 1] <= floor:
        return False
    for i in range(n):
        mesh.quality[ring[i, 0]] = np.inf
    chords = [(0, n - 1)]
    while chords:
        i, j = chords.pop()
        if j - i > 1:
            k = apex[i, j]
            side = ring[i, 3] + ring[k, 3] + ring[j, 3]
            inside = side < 0 if side else mesh.inside[ring[i, 0]]
            _add(mesh, inside, a, ring[i, 1], ring[k, 1], ring[j, 1])
            _add(mesh, inside, b, ring[i, 1], ring[j, 1], ring[k, 1])
            chords.append((i, k))
            chords.append((k, j))
    return True


@inlined
def _star_quality(mesh: _EditableMesh, vertex: int, floor: float, store: bool) -> float:
    """The worst quality around a vertex; gives up below `floor`."""
    points = mesh.points
    sides = mesh.sides
    cells = mesh.cells
    link = mesh.link
    stored = mesh.quality
    worst = np.inf
    corner = mesh.head[vertex]
    while corner >= 0 and worst > floor:
        c = corner >> 2
        corner = link[corner]
        if stored[c] < np.inf:
            quality = _quality(points, sides, cells[c, 0], cells[c, 1], cells[c, 2], cells[c, 3])
            worst = min(worst, quality)
            if store:
                stored[c] = quality
    return worst


@compiled
def _move_vertex(mesh: _EditableMesh, cell: int, corner: int) -> None:
    """Try a few small steps of a vertex that is not on the surface, and keep the best."""
    p = mesh.points
    vertex = mesh.cells[cell, corner]
    shortest = np.inf
    x, y, z = p[vertex, 0], p[vertex, 1], p[vertex, 2]
    for other in mesh.cells[cell]:
        if other != vertex:
            square = (p[other, 0] - x) ** 2 + (p[other, 1] - y) ** 2 + (p[other, 2] - z) ** 2
            shortest = min(shortest, math.sqrt(square))
    best = _star_quality(mesh, vertex, -np.inf, False)
    choice = (x, y, z)
    i = cube(x, 1e-3)
    j = cube(y, 1e-3)
    k = cube(z, 1e-3)
    for trial in range(8):
        for axis, start in enumerate((x, y, z)):
            p[vertex, axis] = start + 0.25 * shortest * (uniform(i, j, k, 3 * trial + axis) - 0.5)
        quality = _star_quality(mesh, vertex, best, False)
        if quality > best:
            best = quality
            choice = (p[vertex, 0], p[vertex, 1], p[vertex, 2])
    p[vertex, 0], p[vertex, 1], p[vertex, 2] = choice
    _star_quality(mesh, vertex, -np.inf, True)


@compiled
def _start(mesh: _EditableMesh, cells: np.ndarray, edges: np.ndarray) -> None:
    for c in range(len(cells)):
        _add(mesh, False, cells[c, 0], cells[c, 1], cells[c, 2], cells[c, 3])
    ring = np.empty((_MAX_RING, 4), np.int64)
    for e in range(len(edges)):
        a = edges[e, 0]
        b = edges[e, 1]
        middle = len(mesh.points) - len(edges) + e
        for i in range(_ring(mesh, a, b, ring)):
            if mesh.used[0] + 2 <= len(mesh.cells):
                mesh.quality[ring[i, 0]] = np.inf
                _add(mesh, False, a, middle, ring[i, 1], ring[i, 2])
                _add(mesh, False, middle, b, ring[i, 1], ring[i, 2])


@compiled
def _improve(mesh: _EditableMesh, bad: np.ndarray, target: float, move_below: float) -> None:
    ring = np.empty((_MAX_RING, 4), np.int64)
    best = np.empty((_MAX_REMOVED_RING + 1, _MAX_REMOVED_RING + 1))
    apex = np.empty(best.shape, np.int64)
    for cell in bad:
        for i, j, _, _ in _EDGE_ORDERS:
            if mesh.quality[cell] < target and mesh.used[0] + 16 <= len(mesh.cells):
                a = np.int64(mesh.cells[cell, i])
                b = np.int64(mesh.cells[cell, j])
                _remove_edge(mesh, a, b, ring, best, apex)
        for corner in range(4):
            if mesh.quality[cell] < move_below and abs(mesh.sides[mesh.cells[cell, corner]]) == 1:
                _move_vertex(mesh, cell, corner)


def repair(
    points: np.ndarray,
    sides: np.ndarray,
    cells: np.ndarray,
    edges: np.ndarray,
    is_inside: Callable[[np.ndarray], np.ndarray],
    keep_interface: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The repaired cells and which are inside. The last `points` split `edges`; some move."""
    capacity = 2 * len(cells) + 2 * _MAX_RING * len(edges) + 1000
    mesh = _EditableMesh(
        points,
        sides,
        np.empty((capacity, 4), np.int32),
        np.empty(capacity, bool),
        np.empty(capacity),
        np.full(len(points), -1, np.int32),
        np.empty(4 * capacity, np.int32),
        np.zeros(1, np.int64),
        keep_interface,
    )
    _start(mesh, cells, edges)
    # No cell has vertices on both sides now, so the sum has the cell's sign.
    made = mesh.cells[: mesh.used[0]]
    side = sum(sides[corner] for corner in made.T)
    mesh.inside[: len(made)] = side < 0
    unsure = np.flatnonzero(side == 0)
    mesh.inside[unsure] = is_inside(points[made[unsure]].mean(axis=1))
    for target, move_below in _PASSES:
        quality = mesh.quality[: mesh.used[0]]
        bad = worst_first(points, mesh.cells, quality, np.flatnonzero(quality < target))
        _improve(mesh, bad, target, move_below)
    alive = np.flatnonzero(mesh.quality[: mesh.used[0]] < np.inf)
    return mesh.cells[alive], mesh.inside[alive]


@compiled
def _crossing_keys(cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
    keys = [0 for _ in range(0)]
    for c in range(len(cells)):
        for i in range(4):
            for j in range(4):
                if sides[cells[c, i]] < 0 < sides[cells[c, j]]:
                    keys.append(np.int64(cells[c, i]) * len(sides) + cells[c, j])
    return np.array(keys)


def crossing_edges(cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """The edges (e, 2) that run from a vertex inside to one outside."""
    return np.column_stack(np.divmod(np.unique(_crossing_keys(cells, sides)), len(sides)))
