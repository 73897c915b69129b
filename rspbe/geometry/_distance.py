"""Compiled loops for the exact signed distance to the solvent-excluded surface.

The probe's centre can be anywhere outside the inflated balls, so the distance is the probe radius
less the distance to that region. Its nearest point lies on an exposed patch or an exposed arc.
"""

import math
from typing import NamedTuple

import numpy as np

from rspbe._runtime.cell_lists import CellList, bucket_at
from rspbe._runtime.jit import Index, compiled, inlined

_TOUCH = 1e-9
_LONGEST_ARC = 2.5  # Å: short pieces have tight bounding balls

# The columns of an arc. `MIDDLE` and `SPAN` are its bounding ball.
MIDDLE, SPAN, CENTRE, _AXIS, _RADIUS, _COS_HALF, ENDS, _ARC_COLUMNS = 0, 3, 4, 7, 10, 11, 12, 18


class Features(NamedTuple):
    """Inflated balls (N, 4) and exposed arcs, each listed in the cubes that they can affect."""

    balls: np.ndarray
    ball_cells: CellList
    arcs: np.ndarray
    arc_cells: CellList
    probe: float
    reach: float


@inlined
def _square(rows: np.ndarray, row: Index, column: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = rows[row, column] - x, rows[row, column + 1] - y, rows[row, column + 2] - z
    return dx * dx + dy * dy + dz * dz


@compiled
def swallowed(balls: np.ndarray, cells: CellList) -> np.ndarray:
    """Which balls lie within another. Of equal balls, the first stays."""
    result = np.zeros(len(balls), np.bool_)
    for i in range(len(balls)):
        x, y, z = balls[i, 0], balls[i, 1], balls[i, 2]
        b = bucket_at(cells, x, y, z)
        for slot in range(cells.start[b], cells.start[b + 1]):
            j = cells.members[slot]
            room = balls[j, 3] - balls[i, 3]
            if room > 0 or (room == 0 and j < i):
                result[i] |= _square(balls, j, 0, x, y, z) <= (room + _TOUCH) ** 2
    return result


@inlined
def _caps(i: int, balls: np.ndarray, cells: CellList, caps: np.ndarray) -> int:
    """Rows (unit axis, cosine, sine, ball) of the caps that other balls cut from ball i."""
    x, y, z, radius = balls[i, 0], balls[i, 1], balls[i, 2], balls[i, 3]
    b, count, previous = bucket_at(cells, x, y, z), 0, -1
    for slot in range(cells.start[b], cells.start[b + 1]):
        j = cells.members[slot]
        square = _square(balls, j, 0, x, y, z)
        if j not in (i, previous) and square < (radius + balls[j, 3] - _TOUCH) ** 2:
            d = math.sqrt(square)
            cosine = (square + radius**2 - balls[j, 3] ** 2) / (2 * d * radius)
            row = count
            while row > 0 and caps[row - 1, 3] > cosine:  # large caps first: they hide the most
                for column in range(6):
                    caps[row, column] = caps[row - 1, column]
                row -= 1
            for axis in range(3):
                caps[row, axis] = (balls[j, axis] - balls[i, axis]) / d
            caps[row, 3], caps[row, 4], caps[row, 5] = cosine, math.sqrt(max(1 - cosine**2, 0)), j
            count += 1
        previous = j
    return count


@inlined
def _exposed_angles(
    caps: np.ndarray, count: int, own: int, frame: np.ndarray, gaps: np.ndarray
) -> int:
    """The intervals of the rim of cap `own` that no other cap covers, as rows of `gaps`."""
    gaps[0, 0], gaps[0, 1], total = 0.0, 2 * np.pi, 1
    for k in range(count):
        along = u = v = 0.0
        for axis in range(3):
            along += caps[k, axis] * caps[own, axis]
            u += caps[k, axis] * frame[0, axis] * caps[own, 4]
            v += caps[k, axis] * frame[1, axis] * caps[own, 4]
        # The rim at angle a is covered where u cos a + v sin a > level.
        level, swing = caps[k, 3] - caps[own, 3] * along + 1e-13, math.sqrt(u * u + v * v)
        if k == own or level >= swing:
            continue
        if level <= -swing:
            return 0
        middle, half = math.atan2(v, u), math.acos(level / swing)
        for turn in range(2):
            low, high = middle - half + 2 * np.pi * turn, middle + half + 2 * np.pi * turn
            for g in range(total - 1, -1, -1):
                if high <= gaps[g, 0] or low >= gaps[g, 1]:
                    continue
                if high < gaps[g, 1]:
                    gaps[total, 0], gaps[total, 1] = high, gaps[g, 1]
                    total += 1
                gaps[g, 1] = low
                if low <= gaps[g, 0]:
                    total -= 1
                    gaps[g, 0], gaps[g, 1] = gaps[total, 0], gaps[total, 1]
        if total == 0:
            return 0
    return total


@compiled
def exposed_arcs(atoms: np.ndarray, balls: np.ndarray, cells: CellList, most: int) -> np.ndarray:
    """The exposed arcs between each of `atoms` and the later balls, of `most` neighbours."""
    caps, gaps, frame = np.empty((most, 6)), np.empty((2 * most + 2, 2)), np.empty((2, 3))
    found = [0.0 for _ in range(0)]
    arc = np.empty(_ARC_COLUMNS)
    for i in atoms:
        count = _caps(i, balls, cells, caps)
        for own in range(count):
            if caps[own, 5] < i:
                continue
            ax, ay, az = caps[own, 0], caps[own, 1], caps[own, 2]
            ux, uy, uz = (-ay, ax, 0.0) if abs(az) < 0.7 else (0.0, -az, ay)
            norm = math.sqrt(ux * ux + uy * uy + uz * uz)
            ux, uy, uz = ux / norm, uy / norm, uz / norm
            frame[0, 0], frame[0, 1], frame[0, 2] = ux, uy, uz
            frame[1, 0], frame[1, 1] = ay * uz - az * uy, az * ux - ax * uz
            frame[1, 2] = ax * uy - ay * ux
            radius = balls[i, 3] * caps[own, 4]
            for g in range(_exposed_angles(caps, count, own, frame, gaps)):
                angle = gaps[g, 1] - gaps[g, 0]
                pieces = math.ceil(angle * max(radius / _LONGEST_ARC, 0.5))
                half = angle / pieces / 2
                for piece in range(pieces):
                    for axis in range(3):
                        centre = balls[i, axis] + balls[i, 3] * caps[own, 3] * caps[own, axis]
                        arc[CENTRE + axis], arc[_AXIS + axis] = centre, caps[own, axis]
                        for step, column in enumerate((ENDS, MIDDLE, ENDS + 3)):
                            a = gaps[g, 0] + (2 * piece + step) * half
                            turn = math.cos(a) * frame[0, axis] + math.sin(a) * frame[1, axis]
                            arc[column + axis] = centre + radius * turn
                    arc[_RADIUS], arc[_COS_HALF] = radius, math.cos(half)
                    arc[SPAN] = 2 * radius * math.sin(half / 2)
                    for value in arc:
                        found.append(value)
    return np.array(found).reshape(-1, _ARC_COLUMNS)


@inlined
def _exposed(balls: np.ndarray, cells: CellList, x: float, y: float, z: float) -> bool:
    b = bucket_at(cells, x, y, z)
    for slot in range(cells.start[b], cells.start[b + 1]):
        j = np.uint32(cells.members[np.uint64(slot)])
        if _square(balls, j, 0, x, y, z) < (balls[j, 3] - _TOUCH) ** 2:
            return False
    return True


@inlined
def _deepest(
    balls: np.ndarray, cells: CellList, x: float, y: float, z: float, depth: float
) -> tuple[int, float]:
    """The ball in which a point lies deepest and that depth, or −1 if none exceeds `depth`."""
    b, deepest = bucket_at(cells, x, y, z), -1
    for slot in range(cells.start[b], cells.start[b + 1]):
        j = np.uint32(cells.members[np.uint64(slot)])
        own = balls[j, 3] - math.sqrt(_square(balls, j, 0, x, y, z))
        deepest = int(j) if own > depth else deepest
        depth = max(own, depth)
    return deepest, depth


@inlined
def _to_arc(arcs: np.ndarray, a: Index, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The vector from a point to the nearest point of an arc."""
    vx, vy, vz = x - arcs[a, CENTRE], y - arcs[a, CENTRE + 1], z - arcs[a, CENTRE + 2]
    along = vx * arcs[a, _AXIS] + vy * arcs[a, _AXIS + 1] + vz * arcs[a, _AXIS + 2]
    wx, wy = vx - along * arcs[a, _AXIS], vy - along * arcs[a, _AXIS + 1]
    wz = vz - along * arcs[a, _AXIS + 2]
    rho = math.sqrt(wx * wx + wy * wy + wz * wz)
    towards = wx * (arcs[a, 0] - arcs[a, CENTRE]) + wy * (arcs[a, 1] - arcs[a, CENTRE + 1])
    towards += wz * (arcs[a, 2] - arcs[a, CENTRE + 2])
    if rho > _TOUCH and towards > rho * arcs[a, _RADIUS] * arcs[a, _COS_HALF]:
        scale = arcs[a, _RADIUS] / rho
        return scale * wx - vx, scale * wy - vy, scale * wz - vz
    first = _square(arcs, a, ENDS, x, y, z) < _square(arcs, a, ENDS + 3, x, y, z)
    end = ENDS if first else ENDS + 3
    return arcs[a, end] - x, arcs[a, end + 1] - y, arcs[a, end + 2] - z


@compiled
def signed_distance(points: np.ndarray, features: Features) -> np.ndarray:
    """Rows (distance, outward normal). Beyond the reach, they are (±reach, 0, 0, 0)."""
    balls, ball_cells, arcs, arc_cells, probe, reach = features
    result = np.zeros((len(points), 4))
    for m in range(len(points)):
        x, y, z = points[m, 0], points[m, 1], points[m, 2]
        # The way out is at least as long as the greatest depth in any ball, so only that ball's
        # patch can be the nearest.
        deepest, depth = _deepest(balls, ball_cells, x, y, z, probe - reach)
        result[m, 0] = reach if deepest < 0 else -reach
        if deepest < 0 or depth >= probe + reach:
            continue
        nx, ny, nz = x - balls[deepest, 0], y - balls[deepest, 1], z - balls[deepest, 2]
        norm = math.sqrt(nx * nx + ny * ny + nz * nz)
        nx, ny, nz = (nx / norm, ny / norm, nz / norm) if norm > 0 else (0.6, 0.48, 0.64)
        ex, ey, ez = x + depth * nx, y + depth * ny, z + depth * nz
        if depth > _TOUCH and not _exposed(balls, ball_cells, ex, ey, ez):
            b, depth = bucket_at(arc_cells, x, y, z), probe + reach
            for slot in range(arc_cells.start[b], arc_cells.start[b + 1]):
                a = np.uint32(arc_cells.members[np.uint64(slot)])
                if _square(arcs, a, MIDDLE, x, y, z) < (depth + arcs[a, SPAN]) ** 2:
                    dx, dy, dz = _to_arc(arcs, a, x, y, z)
                    norm = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-300
                    if norm < depth:
                        depth, nx, ny, nz = norm, dx / norm, dy / norm, dz / norm
            if depth >= probe + reach:
                continue
        result[m, 0], result[m, 1], result[m, 2], result[m, 3] = probe - depth, nx, ny, nz
    return result


@compiled
def depths(points: np.ndarray, balls: np.ndarray, cells: CellList, margin: float) -> np.ndarray:
    """The greatest depth of each point in any ball, and no less than −`margin`."""
    result = np.empty(len(points))
    for m in range(len(points)):
        result[m] = _deepest(balls, cells, points[m, 0], points[m, 1], points[m, 2], -margin)[1]
    return result
