"""The sum of the narrow Gaussians of many particles, by a cell list.

This is a uniform cumulated canonical tensor with centres off the grid. The products of its
windowed factors add up to one function of r², which is tabulated, so a pair costs one look-up.
"""

import math
from typing import NamedTuple

import numpy as np

from rspbe._runtime.cell_lists import ROW, CellList, bucket, cell_list, cube
from rspbe._runtime.jit import compiled, inlined, vectorised
from rspbe._runtime.parallel import map_rows
from rspbe.tensor.gaussian_sum import GaussianSum

_MANTISSA_BITS = 52
_SPAN = 2  # cubes to the reach


class RadialTable(NamedTuple):
    """Cubics in s = r², indexed by the leading bits of s: equally fine at every scale.

    Row 0 serves every s below the table. A row is (s₀, c₀, c₁, c₂, c₃), in powers of s − s₀.
    """

    rows: np.ndarray
    shift: int
    first: int
    cutoff: float


def radial_table(terms: GaussianSum, reach: float, tol: float, at_zero: float) -> RadialTable:
    """Tabulate `terms` out to `reach`; coincident points get the value `at_zero`."""
    shift = _MANTISSA_BITS - int(np.clip(math.log2(1 / tol) / 3 + 0.5, 4, 11))
    # Below `flat` the narrowest term is constant to rounding.
    flat = 1e-8 / max(terms.scales.max(initial=0.0), 1 / reach)
    closest = min(max(flat, terms.r_min), reach / 2)
    first, last = (np.array([closest**2, reach**2]).view(np.int64) >> shift).tolist()
    s = (np.arange(first, last + 2) << shift).view(np.float64)
    gaussians = terms.terms(np.sqrt(s))
    width = np.diff(s)
    value = gaussians @ terms.weights
    slope = gaussians @ (-terms.weights * terms.scales**2)
    secant = np.diff(value) / width
    quadratic = (3 * secant - 2 * slope[:-1] - slope[1:]) / width
    cubic = (slope[:-1] + slope[1:] - 2 * secant) / width**2
    rows = np.column_stack([s[:-1], value[:-1], slope[:-1], quadratic, cubic])
    return RadialTable(np.vstack([[0, at_zero, 0, 0, 0], rows]), shift, first - 1, reach**2)


@inlined
def _row_mark(i: int, j: int, k: int) -> int:
    """Differs between the rows of cubes that one point can reach."""
    return (i & 7) + 8 * (j & 7) + 64 * (k // ROW & 1)


@compiled
def _sorted_sources(centres: np.ndarray, weights: np.ndarray, cells: CellList) -> np.ndarray:
    """Rows (x, y, z, weight, row mark) in the order of the cell list."""
    sources = np.empty((len(centres), 5))
    for slot, n in enumerate(cells.members):
        x = centres[n, 0]
        y = centres[n, 1]
        z = centres[n, 2]
        size = cells.size
        sources[slot, 0] = x
        sources[slot, 1] = y
        sources[slot, 2] = z
        sources[slot, 3] = weights[n]
        sources[slot, 4] = _row_mark(cube(x, size), cube(y, size), cube(z, size))
    return sources


@inlined
def _gather(
    cells: CellList, sources: np.ndarray, home: tuple, cutoff: float, found: np.ndarray
) -> int:
    """Copy the sources within reach of the cube `home` into the columns of `found`."""
    half = cells.size / 2
    count = np.uint64(0)
    start = cells.start
    x = (2 * home[0] + 1) * half
    y = (2 * home[1] + 1) * half
    z = (2 * home[2] + 1) * half
    for i in range(home[0] - _SPAN, home[0] + _SPAN + 1):
        for j in range(home[1] - _SPAN, home[1] + _SPAN + 1):
            k = home[2] - _SPAN
            while k <= home[2] + _SPAN:
                last = min(home[2] + _SPAN, k | ROW - 1)
                b = bucket(i, j, k, cells.mask)
                mark = _row_mark(i, j, k)
                for n in range(np.uint64(start[b]), np.uint64(start[b + last - k + 1])):
                    gap = max(abs(sources[n, 0] - x) - half, 0.0) ** 2
                    gap += max(abs(sources[n, 1] - y) - half, 0.0) ** 2
                    gap += max(abs(sources[n, 2] - z) - half, 0.0) ** 2
                    for column in range(4):
                        found[column, count] = sources[n, column]
                    # Two rows can share buckets; the mark keeps a source from counting twice.
                    count += np.uint64((gap < cutoff) & (sources[n, 4] == mark))
                k = last + 1
    return np.int64(count)  # type: ignore[return-value]


@vectorised
def _pair_sums(
    points: np.ndarray, cells: CellList, sources: np.ndarray, table: RadialTable, capacity: int
) -> np.ndarray:
    result = np.empty((len(points), 4))
    found = np.empty((4, capacity))
    squares = np.empty(capacity)
    close = np.empty(capacity + 1, np.uint32)
    bits = squares.view(np.int64)
    xs = found[0]
    ys = found[1]
    zs = found[2]
    weights = found[3]
    rows = table.rows
    home = (0, 0, 0)
    count = -1
    for m in range(len(points)):
        x, y, z = points[m, 0], points[m, 1], points[m, 2]
        here = (cube(x, cells.size), cube(y, cells.size), cube(z, cells.size))
        if count < 0 or here != home:
            home = here
            count = _gather(cells, sources, here, table.cutoff, found)
        for n in range(count):
            squares[n] = (x - xs[n]) ** 2 + (y - ys[n]) ** 2 + (z - zs[n]) ** 2
        pairs = np.uint64(0)
        for n in range(count):  # without a branch, which would be unpredictable
            close[pairs] = n
            pairs += np.uint64(squares[n] < table.cutoff)
        value = gx = gy = gz = 0.0
        for pair in range(pairs):
            n = close[pair]
            row = np.uint64(max((bits[n] >> table.shift) - table.first, 0))
            u = squares[n] - rows[row, 0]
            c1 = rows[row, 2]
            c2 = rows[row, 3]
            c3 = rows[row, 4]
            value += weights[n] * (rows[row, 1] + u * (c1 + u * (c2 + u * c3)))
            slope = weights[n] * (c1 + u * (2 * c2 + 3 * u * c3))
            gx += slope * (x - xs[n])
            gy += slope * (y - ys[n])
            gz += slope * (z - zs[n])
        result[m, 0] = value
        result[m, 1] = 2 * gx
        result[m, 2] = 2 * gy
        result[m, 3] = 2 * gz
    return result


class NearBand:
    """Weighted centres, ready for sums over those within `reach` of any point."""

    def __init__(self, centres: np.ndarray, weights: np.ndarray, reach: float) -> None:
        self.reach = reach
        self._cells = cell_list(centres, 1.001 * reach / _SPAN)
        self._sources = _sorted_sources(centres, weights, self._cells)
        fullest = int(np.diff(self._cells.start).max())
        self._capacity = min(len(centres), (2 * _SPAN + 1) ** 3 * fullest) + 1

    def evaluate(self, points: np.ndarray, table: RadialTable) -> np.ndarray:
        """The value and the gradient (M, 4) at points (M, 3), for a table of no longer reach."""
        order = cell_list(points, self._cells.size).members
        arguments = self._cells, self._sources, table, self._capacity
        result = np.empty((len(points), 4))
        result[order] = map_rows(lambda block: _pair_sums(block, *arguments), points[order])
        return result
