"""Evaluate a P2 function at many points of a curved mesh.

The points are binned, and each cell visits the bins that it overlaps. Nothing is built for the
mesh, so a few points are cheap, and millions cost a fraction of a microsecond each.
"""

import numpy as np
from mpi4py import MPI

from rspbe._runtime.cell_lists import bounding_box
from rspbe._runtime.jit import inlined, vectorised
from rspbe._runtime.parallel import map_rows
from rspbe.fem._domain import Domain
from rspbe.geometry.topology import EDGES, group

VALUE = 0
GRADIENT = slice(1, 4)
INSIDE = 4
_DEPTH = 5
_SLACK = 1e-3  # barycentric
_POINTS_PER_BIN = 2


@inlined
def _map(x: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """The P2 interpolant of the columns of x (10, 4): its value and 3 reference derivatives."""
    for column in range(4):
        value = d0 = d1 = d2 = d3 = 0.0
        for k in range(4):
            value += weights[k] * (2 * weights[k] - 1) * x[k, column]
        for k in range(6):
            value += 4 * weights[EDGES[k, 0]] * weights[EDGES[k, 1]] * x[4 + k, column]
        a = 4 * weights[0]
        b = 4 * weights[1]
        c = 4 * weights[2]
        d = 4 * weights[3]
        d0 = (a - 1) * x[0, column] + d * x[7, column] + c * x[8, column] + b * x[9, column]
        d1 = (b - 1) * x[1, column] + d * x[5, column] + c * x[6, column] + a * x[9, column]
        d2 = (c - 1) * x[2, column] + d * x[4, column] + b * x[6, column] + a * x[8, column]
        d3 = (d - 1) * x[3, column] + c * x[4, column] + b * x[5, column] + a * x[7, column]
        out[0, column] = value
        out[1, column] = d1 - d0
        out[2, column] = d2 - d0
        out[3, column] = d3 - d0


@inlined
def _invert(m: np.ndarray, inverse: np.ndarray) -> None:
    """inverse[i, j] = ∂(reference i)/∂(x j), from m[1 + i, j] = ∂(x j)/∂(reference i)."""
    for i in range(3):
        p = 1 + (i + 1) % 3
        q = 1 + (i + 2) % 3
        inverse[i, 0] = m[p, 1] * m[q, 2] - m[p, 2] * m[q, 1]
        inverse[i, 1] = m[p, 2] * m[q, 0] - m[p, 0] * m[q, 2]
        inverse[i, 2] = m[p, 0] * m[q, 1] - m[p, 1] * m[q, 0]
    scale = 1 / (inverse[0, 0] * m[1, 0] + inverse[0, 1] * m[1, 1] + inverse[0, 2] * m[1, 2])
    for i in range(3):
        for j in range(3):
            inverse[i, j] *= scale


@inlined
def _step(weights: np.ndarray, inverse: np.ndarray, dx: float, dy: float, dz: float) -> float:
    """Move barycentric coordinates by a step in space, and return the smallest."""
    for i in range(3):
        weights[1 + i] += inverse[i, 0] * dx + inverse[i, 1] * dy + inverse[i, 2] * dz
    weights[0] = 1 - weights[1] - weights[2] - weights[3]
    return min(weights[0], weights[1], weights[2], weights[3])


@inlined
def _frame(x: np.ndarray, box: np.ndarray, mapped: np.ndarray, affine: np.ndarray) -> float:
    """Fill the cell's box and its straight inverse map. Return how far it bulges beyond that."""
    for axis in range(3):
        for i in range(3):
            mapped[1 + i, axis] = x[1 + i, axis] - x[0, axis]
    _invert(mapped, affine)
    bulge = 0.0
    largest = 0.0
    for k in range(6):
        dx = x[4 + k, 0] - (x[EDGES[k, 0], 0] + x[EDGES[k, 1], 0]) / 2
        dy = x[4 + k, 1] - (x[EDGES[k, 0], 1] + x[EDGES[k, 1], 1]) / 2
        dz = x[4 + k, 2] - (x[EDGES[k, 0], 2] + x[EDGES[k, 1], 2]) / 2
        largest = max(largest, abs(dx), abs(dy), abs(dz))
        total = 0.0
        for i in range(3):
            change = affine[i, 0] * dx + affine[i, 1] * dy + affine[i, 2] * dz
            bulge = max(bulge, abs(change))
            total = total + change
        bulge = max(bulge, abs(total))
    for axis in range(3):  # the edge functions add up to at most 1.5
        box[0, axis] = min(x[0, axis], x[1, axis], x[2, axis], x[3, axis]) - 1.5 * largest - 1e-9
        box[1, axis] = max(x[0, axis], x[1, axis], x[2, axis], x[3, axis]) + 1.5 * largest + 1e-9
    return 1.5 * bulge


@inlined
def _bin(edges: np.ndarray, axis: int, x: float) -> int:
    """Bisection by hand: numba's searchsorted would import SciPy at every start."""
    low = 0
    high = edges.shape[1] - 2
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if edges[axis, middle] < x else (low, middle - 1)
    return low


@vectorised
def _visit(
    points: np.ndarray,
    edges: np.ndarray,
    start: np.ndarray,
    mesh: tuple[np.ndarray, np.ndarray, np.ndarray],
    outside_values: np.ndarray,
    inside_values: np.ndarray,
    slack: float,
) -> np.ndarray:
    nodes, cells, inside = mesh
    result = np.zeros((len(points), 6))
    n = edges.shape[1] - 1
    result[:, _DEPTH] = -np.inf
    x = np.empty((10, 4))
    box = np.empty((2, 3))
    mapped = np.empty((4, 4))
    w = np.empty(4)
    affine = np.empty((3, 3))
    inverse = np.empty((3, 3))
    bins = np.empty((2, 3), np.int64)
    for cell in range(len(cells)):
        for k in range(10):
            node = cells[cell, k]
            x[k, 0] = nodes[node, 0]
            x[k, 1] = nodes[node, 1]
            x[k, 2] = nodes[node, 2]
            x[k, 3] = inside_values[node] if inside[cell] else outside_values[node]
        bulge = _frame(x, box, mapped, affine)
        overlaps = True
        for axis in range(3):
            overlaps &= box[1, axis] >= edges[axis, 0] and box[0, axis] <= edges[axis, n]
        if not overlaps:
            continue
        for axis in range(3):
            for k in range(3):
                inverse[axis, k] = affine[axis, k]
            for end in range(2):
                bins[end, axis] = _bin(edges, axis, box[end, axis])
        for i in range(bins[0, 0], bins[1, 0] + 1):
            for j in range(bins[0, 1], bins[1, 1] + 1):
                row = (i * n + j) * n
                for m in range(start[row + bins[0, 2]], start[row + bins[1, 2] + 1]):
                    if result[m, _DEPTH] >= 0:
                        continue
                    px = points[m, 0]
                    py = points[m, 1]
                    pz = points[m, 2]
                    w[1] = w[2] = w[3] = 0.0
                    depth = _step(w, affine, px - x[0, 0], py - x[0, 1], pz - x[0, 2])
                    if depth < -slack - bulge:
                        continue
                    if bulge > 1e-9 and depth < 0.05:  # Newton's method is safer from within
                        for k in range(4):
                            w[k] = (w[k] + 0.05 - depth) / (1.2 - 4 * depth)
                    miss = 0.0
                    for _ in range(15):
                        _map(x, w, mapped)
                        if bulge > 1e-9:
                            _invert(mapped, inverse)
                        dx = px - mapped[0, 0]
                        dy = py - mapped[0, 1]
                        dz = pz - mapped[0, 2]
                        miss = (abs(dx) + abs(dy) + abs(dz)) / (box[1, 0] - box[0, 0])
                        if miss < 1e-7 or depth < -3 - bulge:
                            break
                        depth = _step(w, inverse, dx, dy, dz)
                    depth = min(w[0], w[1], w[2], w[3])
                    if miss < 1e-7 and depth > result[m, _DEPTH]:
                        result[m, VALUE] = mapped[0, 3]
                        result[m, INSIDE] = inside[cell]
                        result[m, _DEPTH] = depth
                        for axis in range(3):
                            slope = 0.0
                            for k in range(3):
                                slope += mapped[1 + k, 3] * inverse[k, axis]
                            result[m, 1 + axis] = slope
    return result


def sample(
    domain: Domain,
    points: np.ndarray,
    outside_values: np.ndarray,
    inside_values: np.ndarray,
    slack: float = _SLACK,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows (value, gradient, inside) at the points (M, 3), and which lie in the mesh.

    Collective, with the same points on every rank. The function may jump at the surface, so it
    has nodal values for the cells of each side. A point counts as in a cell if no barycentric
    coordinate is below −`slack`.
    """

    def visit(block: np.ndarray) -> np.ndarray:
        n = max(1, round((len(block) / _POINTS_PER_BIN) ** (1 / 3)))
        # Quantiles keep the bins even, however the points cluster.
        some = block[np.random.default_rng(0).integers(len(block), size=40 * n)]
        low, high = bounding_box(block)
        edges = np.sort(some, axis=0)[::40].T
        edges = np.column_stack([low, edges[:, 1:], high])
        keys = np.zeros(len(block), np.int32)
        for axis in range(3):
            keys = keys * n + np.searchsorted(edges[axis, 1:n], block[:, axis]).astype(np.int32)
        start, order = group(keys, n**3)
        mesh = (domain.nodes, domain.cells, domain.inside)
        rows = np.empty((len(block), 6))
        rows[order] = _visit(
            block[order], edges.copy(), start, mesh, outside_values, inside_values, slack
        )
        return rows

    if not len(points):
        return np.zeros((0, 5)), np.zeros(0, bool)
    # Every block goes through all cells, so a block should have as many points.
    rows = map_rows(visit, points, rows_per_task=max(len(domain.cells), 10_000))
    if (comm := domain.comm).size > 1:
        best = rows[:, _DEPTH].copy()
        winner = np.empty(len(rows), np.int32)
        comm.Allreduce(MPI.IN_PLACE, best, MPI.MAX)
        claim = np.where(rows[:, _DEPTH] == best, comm.rank, comm.size).astype(np.int32)
        comm.Allreduce(claim, winner, MPI.MIN)
        rows[winner != comm.rank] = 0.0
        comm.Allreduce(MPI.IN_PLACE, rows)
    return rows[:, :_DEPTH], rows[:, _DEPTH] > -slack
