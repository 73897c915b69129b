"""How good a tetrahedron is: the shape of a straight one, and the Jacobian of a curved one."""

import math

import numpy as np

from rspbe._runtime.jit import Index, compiled, inlined

type _Vector = tuple[float, float, float]


@inlined
def shape(p: np.ndarray, a: Index, b: Index, c: Index, d: Index) -> float:
    """Signed volume over that of the regular cell with the same mean square edge."""
    ux = p[b, 0] - p[a, 0]
    uy = p[b, 1] - p[a, 1]
    uz = p[b, 2] - p[a, 2]
    vx = p[c, 0] - p[a, 0]
    vy = p[c, 1] - p[a, 1]
    vz = p[c, 2] - p[a, 2]
    wx = p[d, 0] - p[a, 0]
    wy = p[d, 1] - p[a, 1]
    wz = p[d, 2] - p[a, 2]
    det = ux * (vy * wz - vz * wy) - uy * (vx * wz - vz * wx) + uz * (vx * wy - vy * wx)
    spokes = ux * ux + uy * uy + uz * uz + vx * vx + vy * vy + vz * vz + wx * wx + wy * wy + wz * wz
    square = (4 * spokes - (ux + vx + wx) ** 2 - (uy + vy + wy) ** 2 - (uz + vz + wz) ** 2) / 6
    return math.sqrt(2.0) * det / (square * math.sqrt(square))


@compiled
def shapes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each cell: 1 if regular, 0 if flat, negative if inverted."""
    result = np.empty(len(cells))
    for c in range(len(cells)):
        result[c] = shape(points, cells[c, 0], cells[c, 1], cells[c, 2], cells[c, 3])
    return result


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
    a = first[0]
    b = second[1]
    c = third[2]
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
def jacobian_bound(nodes: np.ndarray, cells: np.ndarray, cell: int) -> float:
    """The smallest of the 20 Bernstein coefficients of one cell's determinant; see below."""
    a = _node(nodes, cells[cell, 0])
    b = _node(nodes, cells[cell, 1])
    c = _node(nodes, cells[cell, 2])
    d = _node(nodes, cells[cell, 3])
    cd = _control(_node(nodes, cells[cell, 4]), c, d)
    bd = _control(_node(nodes, cells[cell, 5]), b, d)
    bc = _control(_node(nodes, cells[cell, 6]), b, c)
    ad = _control(_node(nodes, cells[cell, 7]), a, d)
    ac = _control(_node(nodes, cells[cell, 8]), a, c)
    ab = _control(_node(nodes, cells[cell, 9]), a, b)
    # Half the Jacobian at each vertex. In between, it is linear.
    p = _frame(a, ab, ac, ad)
    q = _frame(ab, b, bc, bd)
    r = _frame(ac, bc, c, cd)
    s = _frame(ad, bd, cd, d)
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
        bounds[cell] = jacobian_bound(nodes, cells, cell)
    return bounds
