"""The quadratic (P2) map from the reference tetrahedron to a curved cell.

It serves for cells and for their faces, and for the geometry and the potential alike: all are
columns of one array of nodal values. Nodes are in the order of Basix.
"""

import basix
import numpy as np

from rspbe._runtime.jit import inlined, vectorised

_FACE_NODES = (0, 1, 2, 6, 8, 9)  # a triangle's six nodes, as the tetrahedron's face at z = 0


def barycentric(points: np.ndarray) -> np.ndarray:
    """The coordinates (q, 4) of reference points (q, 3), or (q, 2) on a triangle."""
    padded = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return np.column_stack([1 - points.sum(axis=1), padded])


def basis(cell_type: basix.CellType, points: np.ndarray) -> np.ndarray:
    """The value of each basis function at reference points: shape (q, 10), or (q, 6)."""
    element = basix.create_element(basix.ElementFamily.P, cell_type, 2)
    return np.ascontiguousarray(element.tabulate(0, points)[0, ..., 0])


@inlined
def interpolate(nodal: np.ndarray, at: np.ndarray, columns: int, out: np.ndarray) -> None:
    """Interpolate the first columns of `nodal` (10, c) at barycentric coordinates (4,).

    Row 0 of `out` (4, c) gets the values, and rows 1 to 3 the derivatives by the reference
    coordinates.
    """
    a = 4 * at[0]
    b = 4 * at[1]
    c = 4 * at[2]
    d = 4 * at[3]
    for k in range(columns):
        # The derivatives by each barycentric coordinate.
        by_a = (a - 1) * nodal[0, k] + d * nodal[7, k] + c * nodal[8, k] + b * nodal[9, k]
        by_b = (b - 1) * nodal[1, k] + d * nodal[5, k] + c * nodal[6, k] + a * nodal[9, k]
        by_c = (c - 1) * nodal[2, k] + d * nodal[4, k] + b * nodal[6, k] + a * nodal[8, k]
        by_d = (d - 1) * nodal[3, k] + c * nodal[4, k] + b * nodal[5, k] + a * nodal[7, k]
        # The value follows from them, by Euler's theorem on its quadratic and its linear part.
        total = a * (by_a - nodal[0, k]) + b * (by_b - nodal[1, k])
        total += c * (by_c - nodal[2, k]) + d * (by_d - nodal[3, k])
        out[0, k] = total / 8
        out[1, k] = by_b - by_a
        out[2, k] = by_c - by_a
        out[3, k] = by_d - by_a


@inlined
def invert(mapped: np.ndarray, inverse: np.ndarray) -> float:
    """Invert the Jacobian in what `interpolate` gave for x, y and z. Return its determinant.

    inverse[i, j] becomes the derivative of reference coordinate i by x_j.
    """
    for i in range(3):
        p = 1 + (i + 1) % 3
        q = 1 + (i + 2) % 3
        inverse[i, 0] = mapped[p, 1] * mapped[q, 2] - mapped[p, 2] * mapped[q, 1]
        inverse[i, 1] = mapped[p, 2] * mapped[q, 0] - mapped[p, 0] * mapped[q, 2]
        inverse[i, 2] = mapped[p, 0] * mapped[q, 1] - mapped[p, 1] * mapped[q, 0]
    determinant = 0.0
    for j in range(3):
        determinant += inverse[0, j] * mapped[1, j]
    scale = 1 / determinant
    for i in range(3):
        for j in range(3):
            inverse[i, j] *= scale
    return determinant


@inlined
def slope(mapped: np.ndarray, inverse: np.ndarray, axis: int) -> float:
    """The derivative along an axis of the function in column 3 of what `interpolate` gave."""
    total = 0.0
    for k in range(3):
        total += mapped[1 + k, 3] * inverse[k, axis]
    return total


@inlined
def gather_positions(cells: np.ndarray, cell: int, nodes: np.ndarray, nodal: np.ndarray) -> None:
    """Copy the positions of one cell's nodes into the first three columns of `nodal` (10, c)."""
    for k in range(10):
        node = np.uint32(cells[cell, k])
        for axis in range(3):
            nodal[k, axis] = nodes[node, axis]


@vectorised
def map_cells(
    cells: np.ndarray, nodes: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points (m, q, 3) and Jacobian determinants (m, q) of cells (m, 10), `at` (q, 4)."""
    points = np.empty((len(cells), len(at), 3))
    determinants = np.empty((len(cells), len(at)))
    nodal = np.empty((10, 3))
    mapped = np.empty((4, 3))
    inverse = np.empty((3, 3))
    here = np.empty(4)
    for cell in range(len(cells)):
        gather_positions(cells, cell, nodes, nodal)
        for q in range(len(at)):
            for k in range(4):
                here[k] = at[q, k]
            interpolate(nodal, here, 3, mapped)
            determinants[cell, q] = invert(mapped, inverse)
            for axis in range(3):
                points[cell, q, axis] = mapped[0, axis]
    return points, determinants


@vectorised
def map_triangles(
    triangles: np.ndarray, nodes: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points (f, q, 3), unit normals (f, q, 3) and area elements (f, q) of triangles (f, 6)."""
    points = np.empty((len(triangles), len(at), 3))
    normals = np.empty(points.shape)
    areas = np.empty((len(triangles), len(at)))
    nodal = np.zeros((10, 3))
    t = np.empty((4, 3))  # the point, and then the tangents
    here = np.empty(4)
    for face in range(len(triangles)):
        for k in range(6):
            for axis in range(3):
                nodal[_FACE_NODES[k], axis] = nodes[triangles[face, k], axis]
        for q in range(len(at)):
            for k in range(4):
                here[k] = at[q, k]
            interpolate(nodal, here, 3, t)
            x = t[1, 1] * t[2, 2] - t[1, 2] * t[2, 1]
            y = t[1, 2] * t[2, 0] - t[1, 0] * t[2, 2]
            z = t[1, 0] * t[2, 1] - t[1, 1] * t[2, 0]
            areas[face, q] = np.sqrt(x * x + y * y + z * z)
            for axis, component in enumerate((x, y, z)):
                points[face, q, axis] = t[0, axis]
                normals[face, q, axis] = component / areas[face, q]
    return points, normals, areas
