"""Find the cells that curved edges have inverted, and untangle them."""

from typing import NamedTuple

import numpy as np

from rspbe._runtime.jit import compiled
from rspbe.geometry.quality import jacobian_bound, jacobian_bounds
from rspbe.geometry.topology import EDGES, group
from rspbe.meshing._tiles import worst_first

_SMALLEST_JACOBIAN = 0.03
_COMFORTABLE_JACOBIAN = 0.15
_FOLLOW = 0.3  # of the mean displacement, in each round
_ROUNDS = 6
_BACK_OFF = 0.85
_STRAIGHT_BELOW = 0.1


class Patch(NamedTuple):
    """Ten-node cells (m, 10) and their nodes (n, 3)."""

    nodes: np.ndarray
    cells: np.ndarray
    curved: np.ndarray
    """Which nodes (n,) are on edges of the interface."""
    free: np.ndarray
    """Which cells (m,) may be repaired. All cells around their edges must be in the patch."""


@compiled
def patch_bounds(patch: Patch) -> np.ndarray:
    """`jacobian_bounds` of a patch in which only the `curved` nodes have moved."""
    nodes, cells, curved, _ = patch
    bounds = np.ones(len(cells))
    for cell in range(len(cells)):
        is_curved = False
        for k in range(4, 10):
            is_curved |= curved[np.uint32(cells[cell, k])]
        if is_curved:
            bounds[cell] = jacobian_bound(nodes, cells, cell)
    return bounds


@compiled
def _make_room(
    inverted: np.ndarray, patch: Patch, bounds: np.ndarray, start: np.ndarray, order: np.ndarray
) -> None:
    """Let the other edges of inverted cells follow the curved ones, where that helps their ring."""
    nodes, cells, curved, _ = patch
    step = np.empty(3)
    trial = np.empty(len(cells))
    for cell in inverted:
        step[:] = 0.0
        count = 0
        for k in range(6):
            node = cells[cell, 4 + k]
            a = cells[cell, EDGES[k, 0]]
            b = cells[cell, EDGES[k, 1]]
            if curved[node]:
                count += 1
                for axis in range(3):
                    step[axis] += nodes[node, axis] - (nodes[a, axis] + nodes[b, axis]) / 2
        for k in range(4, 10):
            node = cells[cell, k]
            if curved[node] or bounds[cell] >= _COMFORTABLE_JACOBIAN or not count:
                continue
            for axis in range(3):
                nodes[node, axis] += _FOLLOW * step[axis] / count
            gain = 0.0
            first = start[node]
            size = start[node + 1] - start[node]
            for i in range(size):
                other = order[first + i] // 6
                trial[i] = jacobian_bound(nodes, cells, other)
                gain += max(_COMFORTABLE_JACOBIAN - bounds[other], 0.0) ** 2
                gain -= max(_COMFORTABLE_JACOBIAN - trial[i], 0.0) ** 2
            if gain > 0:
                for i in range(size):
                    bounds[order[first + i] // 6] = trial[i]
            else:
                for axis in range(3):
                    nodes[node, axis] -= _FOLLOW * step[axis] / count


def _back_off(patch: Patch, bounds: np.ndarray, start: np.ndarray, order: np.ndarray) -> None:
    """Straighten the edges of inverted cells step by step."""
    nodes, cells, _, free = patch
    remaining = np.ones(len(nodes))
    while len(inverted := np.flatnonzero(free & ~(bounds >= _SMALLEST_JACOBIAN))):
        edges, where = np.unique(cells[inverted, 4:], return_index=True)
        if not remaining[edges].any():
            break  # straight, so the cell is flat and the quality check will refuse it
        a, b = nodes[cells[inverted[where // 6], EDGES[where % 6].T]]
        factor = np.where(remaining[edges] > _STRAIGHT_BELOW, _BACK_OFF, 0.0)
        nodes[edges] = (a + b) / 2 + factor[:, None] * (nodes[edges] - (a + b) / 2)
        remaining[edges] *= factor
        counts = start[edges + 1] - start[edges]
        slots = np.arange(counts.sum()) + np.repeat(start[edges + 1] - np.cumsum(counts), counts)
        touched = np.unique(order[slots] // 6)
        bounds[touched] = jacobian_bounds(cells[touched], nodes)


def untangle(patch: Patch, bounds: np.ndarray) -> None:
    """Move edge nodes until every free cell's Jacobian is positive. `bounds` (m,) is kept true."""
    nodes, cells, _, free = patch
    rings = group(cells[:, 4:].ravel(), len(nodes))
    before = np.full(len(cells), -np.inf)
    for _ in range(_ROUNDS):
        inverted = np.flatnonzero(free & (bounds < _SMALLEST_JACOBIAN) & (bounds != before))
        before[:] = bounds
        _make_room(worst_first(nodes, cells, bounds, inverted), patch, bounds, *rings)
    _back_off(patch, bounds, *rings)
