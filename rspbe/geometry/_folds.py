"""Find the cells that bent edges have folded, and unfold them."""

from typing import NamedTuple

import numpy as np

from rspbe._runtime.jit import compiled, inlined
from rspbe.geometry._tiles import worst_first
from rspbe.geometry._topology import EDGES, group

_SMALLEST_JACOBIAN = 0.03
_COMFORTABLE_JACOBIAN = 0.15
_FOLLOW = 0.3  # of the mean bend, in each round
_ROUNDS = 6
_BACK_OFF = 0.85
_STRAIGHT_BELOW = 0.1


type _Vector = tuple[float, float, float]


class Patch(NamedTuple):
    """Ten-node cells (m, 10) and their nodes (n, 3)."""

    nodes: np.ndarray
    cells: np.ndarray
    bent: np.ndarray
    """Which nodes (n,) are on edges of the interface."""
    free: np.ndarray
    """Which cells (m,) may be mended. All cells around their edges must be in the patch."""


@inlined
def _node(nodes: np.ndarray, index: int) -> _Vector:
    row = np.uint32(index)
    return nodes[row, 0], nodes[row, 1], nodes[row, 2]


@inlined
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _control(middle: _Vector, a: _Vector, b: _Vector) -> _Vector:
    """The Bézier control point of the edge from a through `middle` to b."""
    return (
        2 * middle[0] - (a[0] + b[0]) / 2,
        2 * middle[1] - (a[1] + b[1]) / 2,
        2 * middle[2] - (a[2] + b[2]) / 2,
    )


@inlined
def _frame(origin: _Vector, a: _Vector, b: _Vector, c: _Vector) -> tuple:
    return _minus(a, origin), _minus(b, origin), _minus(c, origin)


@inlined
def _det(first: tuple, second: tuple, third: tuple) -> float:
    """The determinant of one column from each of three frames."""
    a, b, c = first[0], second[1], third[2]
    return (
        (a[1] * b[2] - a[2] * b[1]) * c[0]
        + (a[2] * b[0] - a[0] * b[2]) * c[1]
        + (a[0] * b[1] - a[1] * b[0]) * c[2]
    )


@inlined
def _along_edge(p: tuple, q: tuple) -> float:
    """The lesser of the two Bernstein coefficients between two vertices."""
    near_p = _det(p, p, q) + _det(p, q, p) + _det(q, p, p)
    return min(near_p, _det(q, q, p) + _det(q, p, q) + _det(p, q, q)) / 3


@inlined
def _on_face(p: tuple, q: tuple, r: tuple) -> float:
    even = _det(p, q, r) + _det(q, r, p) + _det(r, p, q)
    return (even + _det(p, r, q) + _det(r, q, p) + _det(q, p, r)) / 6


@inlined
def _jacobian_bound(nodes: np.ndarray, cells: np.ndarray, cell: int) -> float:
    a, b = _node(nodes, cells[cell, 0]), _node(nodes, cells[cell, 1])
    c, d = _node(nodes, cells[cell, 2]), _node(nodes, cells[cell, 3])
    cd, bd = (
        _control(_node(nodes, cells[cell, 4]), c, d),
        _control(_node(nodes, cells[cell, 5]), b, d),
    )
    bc, ad = (
        _control(_node(nodes, cells[cell, 6]), b, c),
        _control(_node(nodes, cells[cell, 7]), a, d),
    )
    ac, ab = (
        _control(_node(nodes, cells[cell, 8]), a, c),
        _control(_node(nodes, cells[cell, 9]), a, b),
    )
    # Half the Jacobian at each vertex. In between, it is linear.
    p, q = _frame(a, ab, ac, ad), _frame(ab, b, bc, bd)
    r, s = _frame(ac, bc, c, cd), _frame(ad, bd, cd, d)
    bound = min(_det(p, p, p), _det(q, q, q), _det(r, r, r), _det(s, s, s))
    bound = min(bound, _along_edge(p, q), _along_edge(p, r), _along_edge(p, s))
    bound = min(bound, _along_edge(q, r), _along_edge(q, s), _along_edge(r, s))
    bound = min(bound, _on_face(p, q, r), _on_face(p, q, s), _on_face(p, r, s), _on_face(q, r, s))
    straight = _frame(a, b, c, d)
    return 8 * bound / _det(straight, straight, straight)


@compiled
def jacobian_bounds(cells: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A lower bound of each ten-node cell's Jacobian determinant over that of the straight cell.

    The determinant is a cubic, and nowhere below its smallest Bernstein coefficient.
    """
    bounds = np.empty(len(cells))
    for cell in range(len(cells)):
        bounds[cell] = _jacobian_bound(nodes, cells, cell)
    return bounds


@compiled
def patch_bounds(patch: Patch) -> np.ndarray:
    """`jacobian_bounds` of a patch in which only the `bent` nodes have moved."""
    nodes, cells, bent, _ = patch
    bounds = np.ones(len(cells))
    for cell in range(len(cells)):
        curved = False
        for k in range(4, 10):
            curved |= bent[np.uint32(cells[cell, k])]
        if curved:
            bounds[cell] = _jacobian_bound(nodes, cells, cell)
    return bounds


@compiled
def _make_room(
    folded: np.ndarray, patch: Patch, bounds: np.ndarray, start: np.ndarray, order: np.ndarray
) -> None:
    """Let the other edges of folded cells follow the bent ones, where that helps their ring."""
    nodes, cells, bent, _ = patch
    step, trial = np.empty(3), np.empty(len(cells))
    for cell in folded:
        step[:], count = 0.0, 0
        for k in range(6):
            node, a, b = cells[cell, 4 + k], cells[cell, EDGES[k, 0]], cells[cell, EDGES[k, 1]]
            if bent[node]:
                count += 1
                for axis in range(3):
                    step[axis] += nodes[node, axis] - (nodes[a, axis] + nodes[b, axis]) / 2
        for k in range(4, 10):
            node = cells[cell, k]
            if bent[node] or bounds[cell] >= _COMFORTABLE_JACOBIAN or not count:
                continue
            for axis in range(3):
                nodes[node, axis] += _FOLLOW * step[axis] / count
            gain, first, size = 0.0, start[node], start[node + 1] - start[node]
            for i in range(size):
                other = order[first + i] // 6
                trial[i] = _jacobian_bound(nodes, cells, other)
                gain += max(_COMFORTABLE_JACOBIAN - bounds[other], 0.0) ** 2
                gain -= max(_COMFORTABLE_JACOBIAN - trial[i], 0.0) ** 2
            if gain > 0:
                for i in range(size):
                    bounds[order[first + i] // 6] = trial[i]
            else:
                for axis in range(3):
                    nodes[node, axis] -= _FOLLOW * step[axis] / count


def _back_off(patch: Patch, bounds: np.ndarray, start: np.ndarray, order: np.ndarray) -> None:
    """Straighten the edges of folded cells step by step."""
    nodes, cells, _, free = patch
    share = np.ones(len(nodes))
    while len(folded := np.flatnonzero(free & ~(bounds >= _SMALLEST_JACOBIAN))):
        edges, where = np.unique(cells[folded, 4:], return_index=True)
        if not share[edges].any():
            break  # straight, so the cell is flat and the quality check will refuse it
        a, b = nodes[cells[folded[where // 6], EDGES[where % 6].T]]
        factor = np.where(share[edges] > _STRAIGHT_BELOW, _BACK_OFF, 0.0)
        nodes[edges] = (a + b) / 2 + factor[:, None] * (nodes[edges] - (a + b) / 2)
        share[edges] *= factor
        counts = start[edges + 1] - start[edges]
        slots = np.arange(counts.sum()) + np.repeat(start[edges + 1] - np.cumsum(counts), counts)
        touched = np.unique(order[slots] // 6)
        bounds[touched] = jacobian_bounds(cells[touched], nodes)


def unfold(patch: Patch, bounds: np.ndarray) -> None:
    """Move edge nodes until every free cell's Jacobian is positive. `bounds` (m,) is kept true."""
    nodes, cells, _, free = patch
    rings, before = group(cells[:, 4:].ravel(), len(nodes)), np.full(len(cells), -np.inf)
    for _ in range(_ROUNDS):
        folded = np.flatnonzero(free & (bounds < _SMALLEST_JACOBIAN) & (bounds != before))
        before[:] = bounds
        _make_room(worst_first(nodes, cells, bounds, folded), patch, bounds, *rings)
    _back_off(patch, bounds, *rings)
