"""Compiled loops that spread weights on a grid, and interpolate from it, with B-splines.

The spline's order is the length of the tuple `order`, which makes it a constant to the compiler.
Coordinates are in grid units; a point x touches the nodes floor(x) … floor(x) + order − 1.
"""

import math

import numpy as np

from rspbe._runtime.jit import inlined, vectorised


@inlined
def _basis(x: float, order: tuple, values: np.ndarray, slopes: np.ndarray, axis: int) -> int:
    first = math.floor(x)
    u = x - first
    values[axis, 0] = 1.0
    for degree in range(1, len(order)):
        carry = 0.0
        previous = 0.0
        scale = 1.0 / degree
        for j in range(degree):
            lower = values[axis, j]
            slopes[axis, j] = previous - lower
            previous = lower
            values[axis, j] = carry + (j + 1 - u) * scale * lower
            carry = (u + degree - 1 - j) * scale * lower
        values[axis, degree] = carry
        slopes[axis, degree] = previous
    return first


@vectorised
def basis_rows(x: np.ndarray, order: tuple) -> np.ndarray:
    """The nonzero splines at each of x (M,), shape (M, order)."""
    rows = np.empty((len(x), len(order)))
    slopes = np.empty((len(x), len(order)))
    for m in range(len(x)):
        _basis(x[m], order, rows, slopes, m)
    return rows


@vectorised
def spread(points: np.ndarray, weights: np.ndarray, grid: np.ndarray, order: tuple) -> None:
    """Add each weight (N,) to the nodes around its point (N, 3)."""
    p = len(order)
    b = np.empty((3, p))
    slopes = np.empty((3, p))
    flat = grid.reshape(-1)
    ny = grid.shape[1]
    nz = grid.shape[2]
    for n in range(len(points)):
        i0 = _basis(points[n, 0], order, b, slopes, 0)
        j0 = _basis(points[n, 1], order, b, slopes, 1)
        k0 = _basis(points[n, 2], order, b, slopes, 2)
        for i in range(p):
            for j in range(p):
                weight = weights[n] * b[0, i] * b[1, j]
                row = np.uint64(((i0 + i) * ny + j0 + j) * nz + k0)
                for k in range(p):
                    flat[row + np.uint64(k)] += weight * b[2, k]


@vectorised
def interpolate(
    points: np.ndarray, origin: np.ndarray, spacing: float, grid: np.ndarray, order: tuple
) -> np.ndarray:
    """The value and the gradient at points (M, 3) in real units, shape (M, 4)."""
    p = len(order)
    b = np.empty((3, p))
    slopes = np.empty((3, p))
    result = np.empty((len(points), 4))
    flat = grid.reshape(-1)
    ny = grid.shape[1]
    nz = grid.shape[2]
    for m in range(len(points)):
        i0 = _basis((points[m, 0] - origin[0]) / spacing, order, b, slopes, 0)
        j0 = _basis((points[m, 1] - origin[1]) / spacing, order, b, slopes, 1)
        k0 = _basis((points[m, 2] - origin[2]) / spacing, order, b, slopes, 2)
        value = gx = gy = gz = 0.0
        for i in range(p):
            plane = plane_y = plane_z = 0.0
            for j in range(p):
                row = np.uint64(((i0 + i) * ny + j0 + j) * nz + k0)
                line = line_z = 0.0
                for k in range(p):
                    line += flat[row + np.uint64(k)] * b[2, k]
                    line_z += flat[row + np.uint64(k)] * slopes[2, k]
                plane += line * b[1, j]
                plane_y += line * slopes[1, j]
                plane_z += line_z * b[1, j]
            value += plane * b[0, i]
            gx += plane * slopes[0, i]
            gy += plane_y * b[0, i]
            gz += plane_z * b[0, i]
        result[m, 0] = value
        result[m, 1] = gx / spacing
        result[m, 2] = gy / spacing
        result[m, 3] = gz / spacing
    return result
