"""Bend the edges of the interface onto the surface without folding a cell."""

import numpy as np

from .._jit import compiled, inlined
from ._topology import EDGES, group

_EDGE_NODE = np.zeros((4, 4), np.int64)
_EDGE_NODE[EDGES[:, 0], EDGES[:, 1]] = _EDGE_NODE[EDGES[:, 1], EDGES[:, 0]] = 4 + np.arange(6)
# Which of the 20 cubic Bernstein coefficients each ordered triple of vertices adds to.
_, _TRIPLE, _MULTIPLICITY = np.unique(
    np.sort(np.indices((4, 4, 4)).reshape(3, -1).T), axis=0, return_inverse=True, return_counts=True
)

_SMALLEST_JACOBIAN = 0.03
_COMFORTABLE_JACOBIAN = 0.15
_FOLLOW = 0.3  # of the mean bend, in each round
_ROUNDS = 6
_BACK_OFF = 0.85
_STRAIGHT_BELOW = 0.1


@inlined
def _jacobian_bound(
    nodes: np.ndarray, cells: np.ndarray, cell: int, columns: np.ndarray, sums: np.ndarray
) -> float:
    for v in range(4):
        # The Bézier control points next to vertex v give the Jacobian's columns there.
        for w in range(4):
            for axis in range(3):
                own, other = nodes[cells[cell, v], axis], nodes[cells[cell, w], axis]
                middle = own if v == w else nodes[cells[cell, _EDGE_NODE[v, w]], axis]
                columns[v, w, axis] = 4 * (middle - own) - (other - own)
                columns[4, w, axis] = other
        for w in range(1, 4):
            for axis in range(3):
                columns[v, w, axis] -= columns[v, 0, axis]
    for w in range(1, 4):
        for axis in range(3):
            columns[4, w, axis] -= columns[4, 0, axis]
    sums[:] = 0.0
    for i in range(4):
        for j in range(4):
            x, y, z = _cross(columns, i, j)
            for k in range(4):
                det = x * columns[k, 3, 0] + y * columns[k, 3, 1] + z * columns[k, 3, 2]
                sums[_TRIPLE[16 * i + 4 * j + k]] += det
    x, y, z = _cross(columns, 4, 4)
    straight = x * columns[4, 3, 0] + y * columns[4, 3, 1] + z * columns[4, 3, 2]
    bound = np.inf
    for n in range(len(sums)):
        bound = min(bound, sums[n] / (_MULTIPLICITY[n] * straight))
    return bound


@inlined
def _cross(c: np.ndarray, i: int, j: int) -> tuple[float, float, float]:
    return (
        c[i, 1, 1] * c[j, 2, 2] - c[i, 1, 2] * c[j, 2, 1],
        c[i, 1, 2] * c[j, 2, 0] - c[i, 1, 0] * c[j, 2, 2],
        c[i, 1, 0] * c[j, 2, 1] - c[i, 1, 1] * c[j, 2, 0],
    )


@compiled
def jacobian_bounds(cells: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A lower bound of each ten-node cell's Jacobian determinant over that of the straight cell.

    The determinant is a cubic, and nowhere below its smallest Bernstein coefficient.
    """
    bounds, columns, sums = np.empty(len(cells)), np.empty((5, 4, 3)), np.empty(20)
    for cell in range(len(cells)):
        bounds[cell] = _jacobian_bound(nodes, cells, cell, columns, sums)
    return bounds


@compiled
def _make_room(
    folded: np.ndarray,
    cells: np.ndarray,
    nodes: np.ndarray,
    shift: np.ndarray,
    bounds: np.ndarray,
    around: tuple[np.ndarray, np.ndarray],
) -> None:
    """Let the free edges of folded cells follow the bent ones, where that helps their ring."""
    start, order = around
    columns, sums, step = np.empty((5, 4, 3)), np.empty(20), np.empty(3)
    trial = np.empty(np.diff(start).max())
    for cell in folded:
        step[:], bent = 0.0, 0
        for node in cells[cell, 4:]:
            bent += shift[node, 3] > 0
            for axis in range(3):
                step[axis] += shift[node, axis]
        for node in cells[cell, 4:]:
            if shift[node, 3] > 0 or bounds[cell] >= _COMFORTABLE_JACOBIAN or not bent:
                continue
            for axis in range(3):
                nodes[node, axis] += _FOLLOW * step[axis] / bent
            gain, ring = 0.0, order[start[node] : start[node + 1]]
            for i in range(len(ring)):
                trial[i] = _jacobian_bound(nodes, cells, ring[i] // 6, columns, sums)
                gain += max(_COMFORTABLE_JACOBIAN - bounds[ring[i] // 6], 0.0) ** 2
                gain -= max(_COMFORTABLE_JACOBIAN - trial[i], 0.0) ** 2
            if gain > 0:
                for i in range(len(ring)):
                    bounds[ring[i] // 6] = trial[i]
            else:
                for axis in range(3):
                    nodes[node, axis] -= _FOLLOW * step[axis] / bent


def bend(nodes: np.ndarray, cells: np.ndarray, moving: np.ndarray, targets: np.ndarray) -> None:
    """Move the edge nodes `moving` to `targets`, or as far as keeps every Jacobian positive."""
    straight = nodes.copy()
    shift = np.zeros((len(nodes), 4))  # the last column marks the moving nodes
    shift[moving] = np.column_stack([targets - nodes[moving], np.ones(len(moving))])
    nodes[moving] = targets
    bounds, curved = np.ones(len(cells)), (shift[:, 3] > 0)[cells[:, 4:]].any(axis=1)
    bounds[curved] = jacobian_bounds(cells[curved], nodes)
    start, order = around = group(cells[:, 4:].ravel(), len(nodes))
    for _ in range(_ROUNDS):
        folded = np.flatnonzero(bounds < _SMALLEST_JACOBIAN)
        _make_room(folded[np.argsort(bounds[folded])], cells, nodes, shift, bounds, around)
    share = np.ones(len(nodes))
    while len(folded := np.flatnonzero(~(bounds >= _SMALLEST_JACOBIAN))):
        edges = np.unique(cells[folded, 4:])
        if not share[edges].any():
            break  # straight, so the cell is flat and the quality check will refuse it
        factor = np.where(share[edges] > _STRAIGHT_BELOW, _BACK_OFF, 0.0)
        nodes[edges] = straight[edges] + factor[:, None] * (nodes[edges] - straight[edges])
        share[edges] *= factor
        counts = start[edges + 1] - start[edges]
        slots = np.arange(counts.sum()) + np.repeat(start[edges + 1] - np.cumsum(counts), counts)
        touched = np.unique(order[slots] // 6)
        bounds[touched] = jacobian_bounds(cells[touched], nodes)
