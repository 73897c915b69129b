"""Cell lists: points sorted into the cubes of a lattice that is anchored at the origin."""

import math
from typing import NamedTuple

import numpy as np

from rspbe._runtime.jit import compiled, inlined


class CellList(NamedTuple):
    """Members by hashed cube, so that empty space costs nothing.

    The cube (i, j, k) has the members ``members[start[b]:start[b + 1]]``, b = `bucket`.
    A bucket can also hold members of far-away cubes. Cubes that follow each other in k are
    buckets that follow each other, so a row of them is one range.
    """

    size: float
    mask: int
    start: np.ndarray
    members: np.ndarray


ROW = 64
"""Cubes in k that are stored side by side."""


@inlined
def mix(i: int, j: int, k: int) -> np.uint64:
    """A well-stirred hash of three integers."""
    x = np.uint64(i) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(j) * np.uint64(0xC2B2AE3D27D4EB4F)
    x = (x ^ (x >> np.uint64(29))) + np.uint64(k) * np.uint64(0x165667B19E3779F9)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def uniform(i: int, j: int, k: int, salt: int) -> float:
    """A number in [0, 1) that depends on its arguments alone."""
    return float(mix(i, j, k * 1021 + salt) >> np.uint64(11)) * 2.0**-53


@inlined
def bucket(i: int, j: int, k: int, mask: int) -> int:
    return (int(mix(i, j, k // ROW) >> np.uint64(1)) & mask) + k % ROW


@inlined
def cube(x: float, size: float) -> int:
    return math.floor(x / size)


@inlined
def bucket_at(cells: CellList, x: float, y: float, z: float) -> int:
    return bucket(cube(x, cells.size), cube(y, cells.size), cube(z, cells.size), cells.mask)


@inlined
def _enter(start: np.ndarray, members: np.ndarray, first: int, count: int, member: int) -> None:
    """Count a member in a run of buckets or, once `members` has room, store it there."""
    for b in range(np.uint64(first), np.uint64(first + count)):
        if len(members):
            members[np.uint64(start[b + np.uint64(1)])] = member
            start[b + np.uint64(1)] += 1
        else:
            start[b + np.uint64(2)] += 1


@inlined
def _sweep(centres: np.ndarray, reach: np.ndarray, cells: CellList) -> None:
    size, mask, start, members = cells
    for n in range(len(centres)):
        x = centres[n, 0]
        y = centres[n, 1]
        z = centres[n, 2]
        r = reach[n]
        if r == 0:
            _enter(start, members, bucket_at(cells, x, y, z), 1, n)
            continue
        for i in range(cube(x - r, size), cube(x + r, size) + 1):
            dx = max(i * size - x, x - (i + 1) * size, 0.0)
            for j in range(cube(y - r, size), cube(y + r, size) + 1):
                dy = max(j * size - y, y - (j + 1) * size, 0.0)
                left = r * r - dx * dx - dy * dy
                if left < 0:
                    continue
                k = cube(z - math.sqrt(left), size)
                last = cube(z + math.sqrt(left), size)
                while k <= last:
                    count = min(last - k + 1, ROW - k % ROW)
                    _enter(start, members, bucket(i, j, k, mask), count, n)
                    k += count


@compiled
def _fill(
    centres: np.ndarray, reach: np.ndarray, size: float, mask: int
) -> tuple[np.ndarray, np.ndarray]:
    start = np.zeros(mask + ROW + 2, np.int64)
    _sweep(centres, reach, CellList(size, mask, start, np.empty(0, np.int32)))
    total = 0
    for b in range(len(start)):
        total += start[b]
        start[b] = total
    members = np.empty(total, np.int32)
    _sweep(centres, reach, CellList(size, mask, start, members))
    return start, members


def cell_list(centres: np.ndarray, size: float, reach: np.ndarray | None = None) -> CellList:
    """List each centre (N, 3) in its cube, or in every cube that its ball of `reach` (N,) meets."""
    radii = np.zeros(len(centres)) if reach is None else reach
    entries = 0.0 if reach is None else float(((1 + 1.6 * reach / size) ** 3).sum())
    mask = 2 ** math.ceil(math.log2(max(4 * len(centres), entries / 2, 4096))) - 1
    return CellList(
        float(size), mask, *_fill(np.require(centres, float, ("C", "W")), radii, size, mask)
    )


@compiled
def _nearest_squares(points: np.ndarray, centres: np.ndarray, cells: CellList) -> np.ndarray:
    squares = np.full(len(points), np.inf)
    for m in range(len(points)):
        x, y, z = points[m, 0], points[m, 1], points[m, 2]
        b = bucket_at(cells, x, y, z)
        for slot in range(cells.start[b], cells.start[b + 1]):
            n = cells.members[slot]
            square = (x - centres[n, 0]) ** 2 + (y - centres[n, 1]) ** 2 + (z - centres[n, 2]) ** 2
            squares[m] = min(squares[m], square)
    return squares


def closest_distance(points: np.ndarray, centres: np.ndarray) -> float:
    """The least distance between any of the points (M, 3) and any of the centres (N, 3)."""
    reach = 1.5
    while len(points) and len(centres):
        cells = cell_list(centres, reach, np.full(len(centres), reach))
        distance = math.sqrt(_nearest_squares(points, centres, cells).min())
        if distance <= reach:
            return distance
        reach *= 2
    return math.inf


def bounding_box(*clouds: np.ndarray) -> np.ndarray:
    """The low and the high corner (2, d) of all the points (n, d)."""
    # NumPy reduces one long column ten times as fast as many short rows.
    corners = [[(c.min(), c.max()) for c in points.T] for points in clouds if len(points)]
    return np.array([np.min(corners, axis=(0, 2)), np.max(corners, axis=(0, 2))])
