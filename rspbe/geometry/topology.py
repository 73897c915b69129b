"""Compiled loops over the faces, edges and regions of a tetrahedral mesh."""

import numpy as np

from rspbe._runtime.jit import compiled, inlined

# The reference cell, as in Basix: face k lies opposite vertex k, and edge k is node 4 + k.
EDGES = np.array([[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]])
FACES = np.array([[1, 2, 3, 4, 5, 6], [0, 3, 2, 4, 8, 7], [0, 1, 3, 5, 7, 9], [0, 2, 1, 6, 9, 8]])
"""The six nodes of each face: vertices in outward order, then the edges opposite them."""

NO_NEIGHBOUR = -1
OVERLAP = -2

_MORTON_BITS = 20  # for each axis


@compiled
def group(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Counting sort: the items with key k are order[start[k]:start[k + 1]]."""
    start = np.zeros(count + 2, np.int64)
    order = np.empty(len(keys), np.int32)
    for key in keys:
        start[key + 2] += 1
    for k in range(1, len(start)):
        start[k] += start[k - 1]
    for item in range(len(keys)):
        order[start[keys[item] + 1]] = item
        start[keys[item] + 1] += 1
    return start, order


def order_by_lowest_vertex(cells: np.ndarray, vertices: int) -> np.ndarray:
    lowest = np.minimum(np.minimum(cells[:, 0], cells[:, 1]), np.minimum(cells[:, 2], cells[:, 3]))
    return group(lowest, vertices)[1]


@inlined
def _parity(cells: np.ndarray, face: int) -> int:
    """Which way round a face runs. Two cells that do not overlap disagree on it."""
    cell = face >> 2
    k = face & 3
    a = cells[cell, (k + 1) & 3]
    b = cells[cell, (k + 2) & 3]
    c = cells[cell, (k + 3) & 3]
    return (k + (a > b) + (a > c) + (b > c)) & 1


@compiled
def face_neighbours(cells: np.ndarray, vertices: int) -> np.ndarray:
    """The cell across each face (m, 4): `NO_NEIGHBOUR` on the boundary, or `OVERLAP`."""
    lowest = np.empty(4 * len(cells), np.int32)
    rest = np.empty(4 * len(cells), np.int64)
    for face in range(4 * len(cells)):
        cell = face >> 2
        k = face & 3
        a = cells[cell, (k + 1) & 3]
        b = cells[cell, (k + 2) & 3]
        c = cells[cell, (k + 3) & 3]
        low = min(a, b, c)
        high = max(a, b, c)
        lowest[face] = low
        rest[face] = ((np.int64(a) + b + c - low - high) << 32) + high
    start, order = group(lowest, vertices)
    result = np.full(4 * len(cells), NO_NEIGHBOUR, np.int32)
    latest = np.full(vertices, -1, np.int64)
    earlier = np.empty(len(order), np.int32)
    for vertex in range(vertices):
        for slot in range(start[vertex], start[vertex + 1]):
            face = order[slot]
            high = rest[face] & 0xFFFFFFFF
            earlier[slot] = other = latest[high]
            latest[high] = slot
            while other >= start[vertex] and rest[order[other]] != rest[face]:
                other = earlier[other]
            if other >= start[vertex]:
                twin = order[other]
                opposite = _parity(cells, face) != _parity(cells, twin)
                result[face] = twin >> 2 if result[twin] == NO_NEIGHBOUR and opposite else OVERLAP
                result[twin] = face >> 2
    return result.reshape(-1, 4)


@compiled
def number_edges(cells: np.ndarray, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """Ten-node cells (m, 10), and the ends (e, 2) of the edge of each node from `vertices` on."""
    lowest = np.empty(6 * len(cells), np.int32)
    nodes = np.empty((len(cells), 10), np.int32)
    for cell in range(len(cells)):
        for k in range(4):
            nodes[cell, k] = cells[cell, k]
        for k in range(6):
            a = cells[cell, EDGES[k, 0]]
            b = cells[cell, EDGES[k, 1]]
            lowest[6 * cell + k] = min(a, b)
            nodes[cell, 4 + k] = max(a, b)
    start, order = group(lowest, vertices)
    ends = np.empty((len(order), 2), np.int32)
    count = 0
    latest = np.full(vertices, -1, np.int32)
    for vertex in range(vertices):
        first = count
        for slot in range(start[vertex], start[vertex + 1]):
            cell = order[slot] // 6
            k = 4 + order[slot] % 6
            other = nodes[cell, k]
            if latest[other] < first:
                latest[other] = count
                ends[count, 0] = vertex
                ends[count, 1] = other
                count += 1
            nodes[cell, k] = vertices + latest[other]
    return nodes, ends[:count].copy()


@compiled
def with_midpoints(vertices: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The vertices (n, 3), followed by the middle of each edge (e, 2)."""
    nodes = np.empty((len(vertices) + len(edges), 3))
    for vertex in range(len(vertices)):
        for axis in range(3):
            nodes[vertex, axis] = vertices[vertex, axis]
    for edge in range(len(edges)):
        a = edges[edge, 0]
        b = edges[edge, 1]
        for axis in range(3):
            nodes[len(vertices) + edge, axis] = (vertices[a, axis] + vertices[b, axis]) / 2
    return nodes


@compiled
def renumbered(cells: np.ndarray, rows: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that some rows of `cells` use, and those rows as places in that list."""
    place = np.zeros(nodes, np.int32)
    used = np.empty(min(nodes, 10 * len(rows)), np.int32)
    local = np.empty((len(rows), 10), np.int32)
    count = 0
    for row in range(len(rows)):
        for k in range(10):
            node = np.uint32(cells[rows[row], k])
            if not place[node]:
                used[count] = node
                place[node] = count = count + 1
            local[row, k] = place[node] - 1
    return used[:count], local


@compiled
def connected_parts(neighbours: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Number the face-connected parts of equal label from 0, shape (m,)."""
    part = np.full(len(labels), -1, np.int32)
    stack = np.empty(len(labels), np.int32)
    count = 0
    for seed in range(len(labels)):
        if part[seed] >= 0:
            continue
        part[seed] = count
        stack[0] = seed
        size = 1
        while size:
            size -= 1
            cell = stack[size]
            for k in range(4):
                other = neighbours[cell, k]
                if other >= 0 and part[other] < 0 and labels[other] == labels[seed]:
                    part[other] = count
                    stack[size] = other
                    size += 1
        count += 1
    return part


@compiled
def _morton_keys(ranks: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(ranks), np.int64)
    for n in range(len(ranks)):
        for bit in range(_MORTON_BITS):
            for axis in range(3):
                keys[n] |= (ranks[n, axis] >> bit & 1) << (3 * bit + axis)
    return keys


def spatial_order(points: np.ndarray, centre: np.ndarray, radius: float) -> np.ndarray:
    """Morton order in a ball: neighbours in space become neighbours in memory and share a rank."""
    ranks = ((points - centre) / radius + 1) * (2 ** (_MORTON_BITS - 1) - 1)
    return np.argsort(_morton_keys(ranks.astype(np.int64)))
