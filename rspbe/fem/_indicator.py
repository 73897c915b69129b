"""Where the error of a solution sits: the energy of its gradient's jumps between cells.

The gradient is averaged at the vertices, on each side of the surface apart, and compared with
each cell's own (Zienkiewicz and Zhu's recovery).
"""

import basix
import numpy as np

from rspbe._runtime.jit import vectorised
from rspbe._runtime.parallel import map_rows
from rspbe.fem._domain import P2, Domain, accumulated

_POINTS, _WEIGHTS = basix.make_quadrature(basix.CellType.tetrahedron, 2)
_TABLE = np.ascontiguousarray(P2.basix_element.tabulate(1, _POINTS)[1:, ..., 0])
_BARYCENTRIC = np.column_stack([1 - _POINTS.sum(axis=1), _POINTS])
_TO_VERTICES = np.linalg.inv(_BARYCENTRIC)


@vectorised
def _gradients(
    cells: np.ndarray, inside: np.ndarray, nodes: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """At each cell's four quadrature points, the gradient and the weight: shape (m, 4, 4)."""
    result = np.empty((len(cells), 4, 4), np.float32)
    x = np.empty((4, 10))
    t = np.empty((3, 4))
    for c in range(len(cells)):
        for k in range(10):
            for axis in range(3):
                x[axis, k] = nodes[cells[c, k], axis]
            x[3, k] = values[cells[c, k], int(inside[c])]
        for q in range(4):
            for row in range(3):
                for column in range(4):
                    total = 0.0
                    for k in range(10):
                        total += _TABLE[row, q, k] * x[column, k]
                    t[row, column] = total
            gx = gy = gz = volume = 0.0
            for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                cofactor = t[j, 1] * t[k, 2] - t[j, 2] * t[k, 1]
                volume += t[i, 0] * cofactor
                gx += t[i, 3] * cofactor
                gy += t[i, 3] * (t[j, 2] * t[k, 0] - t[j, 0] * t[k, 2])
                gz += t[i, 3] * (t[j, 0] * t[k, 1] - t[j, 1] * t[k, 0])
            result[c, q, 0] = gx / volume
            result[c, q, 1] = gy / volume
            result[c, q, 2] = gz / volume
            result[c, q, 3] = volume * _WEIGHTS[q]
    return result


@vectorised
def _vertex_sums(
    cells: np.ndarray, inside: np.ndarray, gradients: np.ndarray, count: int
) -> np.ndarray:
    """Σ volume × gradient and Σ volume over the cells at each node: shape (2, n, 4)."""
    sums = np.zeros((2, count, 4))
    for c in range(len(cells)):
        volume = gradients[c, 0, 3] + gradients[c, 1, 3] + gradients[c, 2, 3] + gradients[c, 3, 3]
        for k in range(4):
            side = int(inside[c])
            vertex = cells[c, k]
            sums[side, vertex, 3] += volume
            for axis in range(3):
                for q in range(4):
                    sums[side, vertex, axis] += volume * _TO_VERTICES[k, q] * gradients[c, q, axis]
    return sums


@vectorised
def _misfits(
    cells: np.ndarray, inside: np.ndarray, gradients: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    result = np.zeros(len(cells))
    for c in range(len(cells)):
        for q in range(4):
            for axis in range(3):
                misfit = float(gradients[c, q, axis])
                for k in range(4):
                    side = int(inside[c])
                    vertex = cells[c, k]
                    misfit -= _BARYCENTRIC[q, k] * sums[side, vertex, axis] / sums[side, vertex, 3]
                result[c] += gradients[c, q, 3] * misfit**2
    return result


def gradient_misfits(domain: Domain, outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """∫ |∇u − its average|² on each cell (m,), for nodal values on either side. Collective."""
    cells = domain.cells
    inside = domain.inside
    values = np.column_stack([outer, inner])
    gradients = map_rows(lambda c, i: _gradients(c, i, domain.nodes, values), cells, inside)
    sums = _vertex_sums(cells, inside, gradients, len(values))
    if domain.comm.size > 1:
        for side, column in np.ndindex(2, 4):
            sums[side, :, column] = accumulated(domain.space, sums[side, :, column])
    return map_rows(lambda c, i, g: _misfits(c, i, g, sums), cells, inside, gradients)
