"""Compiled loops for a triangulated surface: distance, side and self-crossing.

Triangles are given by their corners, shape (t, 3, 3).
"""

import math

import numpy as np

from rspbe._runtime.cell_lists import CellList, bucket_at
from rspbe._runtime.jit import compiled, inlined

type _Vector = tuple[float, float, float]


@inlined
def _from(origin: np.ndarray, point: np.ndarray) -> _Vector:
    return point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]


@inlined
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _square_distance(point: np.ndarray, t: np.ndarray) -> float:
    normal = _cross(_from(t[0], t[1]), _from(t[0], t[2]))
    square = np.inf
    above = True
    for k in range(3):
        edge = _from(t[k], t[(k + 1) % 3])
        offset = _from(t[k], point)
        above &= _dot(_cross(edge, offset), normal) > 0
        along = min(max(_dot(edge, offset) / _dot(edge, edge), 0.0), 1.0)
        square = min(
            square,
            _dot(offset, offset) - along * (2 * _dot(edge, offset) - along * _dot(edge, edge)),
        )
    return _dot(_from(t[0], point), normal) ** 2 / _dot(normal, normal) if above else square


@compiled
def distances(points: np.ndarray, corners: np.ndarray, cells: CellList, reach: float) -> np.ndarray:
    """The distance of each point from the triangles, up to `reach`."""
    result = np.empty(len(points))
    for m in range(len(points)):
        b = bucket_at(cells, points[m, 0], points[m, 1], points[m, 2])
        square = reach**2
        for slot in range(cells.start[b], cells.start[b + 1]):
            square = min(square, _square_distance(points[m], corners[cells.members[slot]]))
        result[m] = math.sqrt(max(square, 0.0))
    return result


@compiled
def enclosed(points: np.ndarray, corners: np.ndarray, shadows: CellList) -> np.ndarray:
    """Whether a ray up the z axis crosses an odd number of triangles, listed by their shadows."""
    result = np.zeros(len(points), np.bool_)
    for m in range(len(points)):
        b = bucket_at(shadows, points[m, 0], points[m, 1], 0.0)
        previous = -1
        for slot in range(shadows.start[b], shadows.start[b + 1]):
            t = shadows.members[slot]
            p = _from(points[m], corners[t, 0])
            q = _from(points[m], corners[t, 1])
            r = _from(points[m], corners[t, 2])
            u = _cross(q, r)[2]
            v = _cross(r, p)[2]
            w = _cross(p, q)[2]
            if t != previous and (min(u, v, w) > 0 or max(u, v, w) < 0):
                result[m] ^= (u * p[2] + v * q[2] + w * r[2]) * u > 0
            previous = t
    return result


@inlined
def _pierces(a: np.ndarray, b: np.ndarray, t: np.ndarray) -> bool:
    normal = _cross(_from(t[0], t[1]), _from(t[0], t[2]))
    start = _dot(_from(t[0], a), normal)
    end = _dot(_from(t[0], b), normal)
    slack = 1e-10
    if min(start, end) > -slack * _dot(normal, normal) ** 0.5 or max(start, end) <= 0:
        return False
    ray = _from(a, b)
    p = _from(a, t[0])
    q = _from(a, t[1])
    r = _from(a, t[2])
    u = _dot(ray, _cross(q, r))
    v = _dot(ray, _cross(r, p))
    w = _dot(ray, _cross(p, q))
    return min(u, v, w) >= 0 or max(u, v, w) <= 0


@compiled
def crossing_triangles(triangles: np.ndarray, corners: np.ndarray, cells: CellList) -> np.ndarray:
    """Which triangles have an edge that passes through another triangle."""
    crossing = np.zeros(len(triangles), np.bool_)
    for t in range(len(triangles)):
        b = bucket_at(cells, corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2])
        for slot in range(cells.start[b], cells.start[b + 1]):
            other = cells.members[slot]
            for k in range(3):
                shared = False
                for vertex in triangles[other]:
                    shared |= vertex == triangles[t, k] or vertex == triangles[t, (k + 1) % 3]
                if not shared and _pierces(corners[t, k], corners[t, (k + 1) % 3], corners[other]):
                    crossing[t] = True
    return crossing
