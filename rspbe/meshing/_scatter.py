"""Compiled loops that scatter, thin and relax points.

Every random choice is a hash of position. A mesh therefore repeats on any number of ranks, and
two molecules get the same points wherever they are the same.
"""

import math

import numpy as np

from rspbe._runtime.cell_lists import CellList, bucket, bucket_at, cube, mix, uniform
from rspbe._runtime.jit import compiled, inlined


@inlined
def _square(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    return (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 + (a[i, 2] - b[j, 2]) ** 2


@inlined
def _dot(a: np.ndarray, i: int, j: int) -> float:
    return a[i, 0] * a[j, 0] + a[i, 1] * a[j, 1] + a[i, 2] * a[j, 2]


@compiled
def noise(points: np.ndarray, count: int) -> np.ndarray:
    """`count` numbers in [0, 1) for each point, unchanged by rounding errors in it."""
    result = np.empty((len(points), count))
    for m in range(len(points)):
        i = cube(points[m, 0] + 0.123457, 1e-3)
        j = cube(points[m, 1] + 0.123457, 1e-3)
        for salt in range(count):
            result[m, salt] = uniform(i, j, cube(points[m, 2] + 0.123457, 1e-3), salt)
    return result


@compiled
def lattice_nodes(centres: np.ndarray, reach: np.ndarray, spacing: float) -> np.ndarray:
    """The integer nodes (n, 3) of a cubic lattice that lie within `reach` of some centre."""
    # Rows of 64 nodes are the bits of a word, so covering a run of nodes is one operation.
    slots = np.full(1024, -1, np.int64)
    rows = [(0, 0, 0) for _ in range(0)]
    words = [np.uint64(0) for _ in range(0)]
    for n in range(len(centres)):
        x = centres[n, 0] / spacing
        y = centres[n, 1] / spacing
        z = centres[n, 2] / spacing
        r = reach[n] / spacing
        for i in range(math.ceil(x - r), math.floor(x + r) + 1):
            width = math.sqrt(max(r * r - (i - x) ** 2, 0.0))
            for j in range(math.ceil(y - width), math.floor(y + width) + 1):
                half = math.sqrt(max(width * width - (j - y) ** 2, 0.0))
                low = math.ceil(z - half)
                high = math.floor(z + half)
                while low <= high:
                    row = (i, j, low >> 6)
                    last = min(high, low | 63)
                    slot = _find(slots, rows, row)
                    if slots[slot] < 0:
                        slots[slot] = len(rows)
                        rows.append(row)
                        words.append(np.uint64(0))
                    run = ~np.uint64(0) >> np.uint64(63 - (last - low))
                    words[slots[slot]] |= run << np.uint64(low & 63)
                    low = last + 1
                    if 2 * len(rows) > len(slots):
                        slots = np.full(4 * len(slots), -1, np.int64)
                        for index in range(len(rows)):
                            slots[_find(slots, rows, rows[index])] = index
    nodes = [0 for _ in range(0)]
    for index in range(len(rows)):
        for bit in range(64):
            if words[index] >> np.uint64(bit) & np.uint64(1):
                nodes.append(rows[index][0])
                nodes.append(rows[index][1])
                nodes.append(rows[index][2] * 64 + bit)
    return np.array(nodes).reshape(-1, 3)


@compiled
def _find(slots: np.ndarray, rows: list, row: tuple) -> int:
    slot = int(mix(row[0], row[1], row[2]) >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot] >= 0 and rows[slots[slot]] != row:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@compiled
def thin(
    points: np.ndarray,
    normals: np.ndarray,
    radii: np.ndarray,
    order: np.ndarray,
    cells: CellList,
    free: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Take `free` points in order; give them, and those that their discs have made unfree.

    Sheets that face each other hardly compete.
    """
    kept = np.empty(len(order), np.int32)
    covered = np.empty(len(points), np.int32)
    kept_count = covered_count = 0
    for n in order:
        if not free[n]:
            continue
        kept[kept_count] = n
        kept_count += 1
        x = points[n, 0]
        y = points[n, 1]
        z = points[n, 2]
        r = radii[n]
        size = cells.size
        for i in range(cube(x - r, size), cube(x + r, size) + 1):
            for j in range(cube(y - r, size), cube(y + r, size) + 1):
                for k in range(cube(z - r, size), cube(z + r, size) + 1):
                    b = bucket(i, j, k, cells.mask)
                    for slot in range(cells.start[b], cells.start[b + 1]):
                        m = cells.members[slot]
                        square = _square(points, n, points, m)
                        if free[m] and square < r * r:
                            free[m] = _dot(normals, n, m) < -0.3 and square > 0.25 * r * r
                            covered[covered_count] = m
                            covered_count += not free[m]
    return kept[:kept_count], covered[:covered_count]


@compiled
def is_clear(points: np.ndarray, radius: float, others: np.ndarray, cells: CellList) -> np.ndarray:
    """Which points have none of `others` within `radius`."""
    clear = np.ones(len(points), np.bool_)
    for n in range(len(points)):
        x = points[n, 0]
        y = points[n, 1]
        z = points[n, 2]
        size = cells.size
        for i in range(cube(x - radius, size), cube(x + radius, size) + 1):
            for j in range(cube(y - radius, size), cube(y + radius, size) + 1):
                for k in range(cube(z - radius, size), cube(z + radius, size) + 1):
                    b = bucket(i, j, k, cells.mask)
                    slot = cells.start[b]
                    while clear[n] and slot < cells.start[b + 1]:
                        clear[n] = _square(points, n, others, cells.members[slot]) > radius**2
                        slot += 1
    return clear


@compiled
def repulsion(
    rows: np.ndarray, points: np.ndarray, normals: np.ndarray, reach: np.ndarray, cells: CellList
) -> np.ndarray:
    """For each of `rows`, the push of the neighbours that reach it, along the surface."""
    push = np.zeros((len(rows), 3))
    for row in range(len(rows)):
        n = rows[row]
        b = bucket_at(cells, points[n, 0], points[n, 1], points[n, 2])
        previous = -1
        for slot in range(cells.start[b], cells.start[b + 1]):
            m = cells.members[slot]
            square = _square(points, n, points, m)
            if m != previous and 0 < square < reach[m] ** 2 and _dot(normals, n, m) > -0.3:
                for axis in range(3):
                    away = points[n, axis] - points[m, axis]
                    push[row, axis] += (reach[m] / math.sqrt(square) - 1) * away
            previous = m
        outward = 0.0
        for axis in range(3):
            outward += push[row, axis] * normals[n, axis]
        for axis in range(3):
            push[row, axis] -= outward * normals[n, axis]
    return push


@compiled
def nearby_strength(
    points: np.ndarray, sources: np.ndarray, cutoff: float, cells: CellList
) -> np.ndarray:
    """Rows: Σ w (d⁻⁶ − cutoff⁻⁶) over the sources (x, y, z, w) within the cutoff, and least d."""
    result = np.empty((2, len(points)))
    for n in range(len(points)):
        b = bucket_at(cells, points[n, 0], points[n, 1], points[n, 2])
        previous = -1
        total = 0.0
        least = cutoff**2
        for slot in range(cells.start[b], cells.start[b + 1]):
            m = cells.members[slot]
            square = _square(points, n, sources, m) + 1e-6
            least = min(least, square)
            total += (m != previous) * sources[m, 3] * max(1 / square**3 - cutoff**-6, 0.0)
            previous = m
        result[0, n] = total
        result[1, n] = math.sqrt(least)
    return result


@compiled
def tent_sums(points: np.ndarray, sources: np.ndarray, cells: CellList, width: float) -> np.ndarray:
    """Σ w Π max(1 − |offset|/width, 0) over the sources (x, y, z, w)."""
    result = np.zeros(len(points))
    for n in range(len(points)):
        b = bucket_at(cells, points[n, 0], points[n, 1], points[n, 2])
        previous = -1
        for slot in range(cells.start[b], cells.start[b + 1]):
            m = cells.members[slot]
            term = (m != previous) * sources[m, 3]
            for axis in range(3):
                term *= max(1 - abs(points[n, axis] - sources[m, axis]) / width, 0.0)
            result[n] += term
            previous = m
    return result
