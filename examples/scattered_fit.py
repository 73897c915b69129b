"""Interpolate scattered samples with a Matérn kernel, and integrate the interpolant."""

import numpy as np

from rspbe.particles import fit
from rspbe.tensor import Grid, kernels


def function(x: np.ndarray) -> np.ndarray:
    return np.cos(2 * x[:, 0]) * np.exp(x[:, 1]) + x[:, 2] ** 2


rng = np.random.default_rng(0)
grid = Grid.cube(1.0, 32)
points = grid.points()[rng.choice(grid.size, 2000, replace=False)]
kernel = kernels.matern(nu=1.5, length=1.5, r_min=0, r_max=3.5, tol=1e-10)

interpolant = fit(kernel, points, function(points), grid, tol=1e-6)
elsewhere = rng.uniform(-0.9, 0.9, (1000, 3))
error = np.sqrt(np.mean((interpolant(elsewhere) - function(elsewhere)) ** 2))
integral, exact = interpolant.tensor.integral(), 4 * np.sin(2) * np.sinh(1) + 8 / 3
print(f"{interpolant.iterations} iterations; error between the samples {error:.1e}")
print(f"integral {integral:.4f}, exactly {exact:.4f}")
assert error < 5e-3
assert abs(integral / exact - 1) < 5e-3
