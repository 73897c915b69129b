import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import relative_error

import rspbe
from rspbe.particles import Interpolant, InterpolationMatrix, fit
from rspbe.tensor import Grid, RSTrain, kernels

KERNELS = {
    "slater": (lambda: kernels.slater(2, 0, 4.5, 1e-10), lambda r: np.exp(-2 * r)),
    "linear": (lambda: kernels.power(1, 0, 4.5, 1e-10), lambda r: r),
    "multiquadric": (
        lambda: kernels.multiquadric(0.5, 0, 4.5, 1e-11, length=0.1),
        lambda r: np.hypot(1, 10 * r),
    ),
    "thin plate": (
        lambda: kernels.thin_plate(0, 4.5, 1e-11),
        lambda r: r**2 * np.log(r + (r == 0)),
    ),
}


@pytest.mark.parametrize(
    "grid", [Grid.cube(1, 8), Grid((600, 2), [0.003, 0.5]), Grid.cube(1, 4, 4)]
)
@pytest.mark.parametrize("subset", [False, True])
def test_matrix_matches_the_dense_one(grid, subset):
    rng = np.random.default_rng(0)
    indices = grid.nearest(rng.permutation(grid.points())[::3]) if subset else None
    matrix = InterpolationMatrix(KERNELS["slater"][0](), grid, indices)
    dense, x = np.exp(-2 * cdist(matrix.points, matrix.points)), rng.normal(size=matrix.shape[0])
    assert relative_error(matrix @ x, dense @ x) < 1e-9
    assert relative_error(matrix.T @ x, dense @ x) < 1e-9
    assert matrix.near.nnz < 40 * len(x)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(
    ("ndim", "on_nodes"), [(3, True), (2, True), pytest.param(3, False, marks=pytest.mark.slow)]
)
def test_fit_agrees_with_a_dense_solve(name, ndim, on_nodes):
    rng, grid = np.random.default_rng(1), Grid.cube(1, 12 if ndim == 3 else 32, ndim)
    points = rng.permutation(grid.points())[:500] + (not on_nodes) * rng.uniform(
        -0.04, 0.04, (500, ndim)
    )
    values, (make, profile) = np.sin(2 * points).sum(axis=1), KERNELS[name]
    interpolant = fit(make(), points, values, grid)
    coefficients = np.linalg.solve(profile(cdist(points, points)), values)
    elsewhere = rng.uniform(-1, 1, (200, ndim))
    assert interpolant.iterations < 60
    assert relative_error(interpolant.coefficients, coefficients) < 1e-4
    assert (
        relative_error(interpolant(elsewhere), profile(cdist(elsewhere, points)) @ coefficients)
        < 1e-6
    )


@pytest.mark.parametrize("ndim", [3, 4])
def test_interpolant_as_a_tensor(ndim):
    rng, grid = np.random.default_rng(2), Grid.cube(1, 12, ndim)
    centres, coefficients = rng.uniform(-1, 1, (20, ndim)), rng.normal(size=20)
    interpolant = Interpolant(KERNELS["slater"][0](), centres, coefficients, grid)
    dense = np.exp(-2 * cdist(grid.points(), centres)) @ coefficients
    assert relative_error(interpolant.tensor.full().ravel(), dense) < 1e-6
    assert isinstance(interpolant.tensor, RSTrain) == (ndim > 3)
    points = rng.uniform(-1, 1, (30, ndim))
    r = cdist(points, centres)
    gradient = np.einsum(
        "mn,mnd->md", -2 * np.exp(-2 * r) / r * coefficients, points[:, None] - centres
    )
    assert relative_error(interpolant.gradient(points), gradient) < 1e-5


def test_bad_fits_are_refused():
    grid, kernel = Grid.cube(1, 6), kernels.gaussian(0.01)
    with pytest.raises(rspbe.InputError, match="coincide"):
        fit(kernel, np.zeros((2, 3)), [1, 2], grid)
    with pytest.raises(rspbe.ConvergenceError):
        fit(kernel, grid.points(), np.random.default_rng(0).normal(size=grid.size), grid)
