import numpy as np
import pytest
from scipy.integrate import nquad, quad

import rspbe
from rspbe.tensor import Grid, fill_distance, kernels, reference_tensor, separation_distance

R = np.random.default_rng(0).uniform(np.log(0.05), np.log(30), 5000)
R = np.exp(np.append(R, np.log([0.05, 30])))
S3 = np.sqrt(3) * R / 2

# For each kernel: its arguments, its values, and what its tolerance is relative to.
KERNELS = {
    "newton": (kernels.newton, (), 1 / R, 1 / R),
    "yukawa": (kernels.yukawa, (0.7,), np.exp(-0.7 * R) / R, 1 / R),
    "slater": (kernels.slater, (1.3,), np.exp(-1.3 * R), 1),
    "matern": (kernels.matern, (1.5, 2), (1 + S3) * np.exp(-S3), 1),
    "dipole": (kernels.power, (-3,), R**-3, R**-3),
    "linear": (kernels.power, (1,), R, 30),
    "square": (kernels.power, (2,), R**2, 900),
    "cubic": (kernels.power, (3,), R**3, 27_000),
    "multiquadric": (kernels.multiquadric, (0.5,), np.hypot(1, R), np.hypot(1, 30)),
    "inverse multiquadric": (kernels.multiquadric, (-1,), 1 / (1 + R**2), 1 / (1 + R**2)),
    "thin plate": (kernels.thin_plate, (), R**2 * np.log(R), 900 * np.log(30)),
    "lennard-jones": (kernels.lennard_jones, (0.25, 1), R**-12 - R**-6, R**-12 + R**-6),
}


@pytest.mark.parametrize("name", KERNELS)
def test_error_follows_tolerance(name):
    make, arguments, exact, scale = KERNELS[name]
    ranks = []
    for tol in 10.0 ** -np.arange(3, 9):
        kernel = make(*arguments, 0.05, 30, tol)
        assert (abs(kernel(R) - exact) / scale).max() <= tol
        ranks.append(kernel.rank)
    assert ranks[0] < ranks[-1] < 100


def test_gaussian_and_derivative():
    kernel = kernels.gaussian(0.3)
    np.testing.assert_allclose(kernel(R), np.exp(-0.09 * R**2), atol=1e-15)
    np.testing.assert_allclose(kernels.newton(0.01, 40, 1e-9).derivative(R), -(R**-2), rtol=1e-7)


def test_stokeslet():
    x = np.random.default_rng(1).uniform(0.1, 3, (50, 3))
    r = np.linalg.norm(x, axis=1)[:, None, None]
    exact = np.eye(3) / r + x[:, :, None] * x[:, None] / r**3
    assert (abs(kernels.stokeslet(0.1, 6, 1e-7)(x) - exact) * r).max() < 1e-7


def test_impossible_requests_are_refused():
    with pytest.raises(rspbe.ToleranceError):
        kernels.newton(0.1, 10, 1e-17)
    for arguments in [(0, 10), (5, 1), (0.1, np.inf), (0.1, 10, -1)]:
        with pytest.raises(rspbe.InputError):
            kernels.newton(*arguments)


def test_splitting_criteria():
    kernel = kernels.newton(0.01, 50, 1e-6)

    def outside_ball(t):
        return quad(lambda r: 4 * np.pi * r * r * np.exp(-((t * r) ** 2)), 1.5, np.inf)[0]

    for criterion, size in [("A", lambda t: np.exp(-((1.5 * t) ** 2))), ("B", outside_ball)]:
        long, short = kernel.split(1.5, 1e-5, criterion)
        assert long.weights[-1] * size(long.scales[-1]) > 1e-5
        assert max(w * size(t) for w, t in zip(short.weights, short.scales, strict=True)) <= 1e-5
    ranges = kernel.split([1, 8, 3], 1e-6)
    np.testing.assert_allclose(sum(part(R) for part in ranges), kernel(R), rtol=1e-13)
    assert 8 > ranges[1].support(1e-6) > 3 > ranges[2].support(1e-6) > 1 > ranges[3].support(1e-6)
    assert [part.rank for part in kernel.split_at(12)] == [12, kernel.rank - 12]


def test_reference_tensors():
    grid, kernel = Grid.cube(2, 8), kernels.newton(1e-5, 7, 1e-8)
    exact = 1 / np.linalg.norm(grid.points(), axis=1)
    np.testing.assert_allclose(reference_tensor(kernel, grid).full().ravel(), exact, rtol=1e-8)
    projected = reference_tensor(kernel, grid, "projection")
    cell = nquad(lambda *x: 1 / np.linalg.norm(x), [(0.5, 1), (0, 0.5), (1.5, 2)])[0]
    assert projected[5, 4, 7] == pytest.approx(cell, rel=1e-7)
    unit_cube_from_corner = 1.5 * np.log(2 + np.sqrt(3)) - np.pi / 4
    assert projected[4, 4, 4] == pytest.approx(0.25 * unit_cube_from_corner, rel=1e-7)


def test_separation_and_fill_distance():
    lattice = Grid((4, 5, 3), 2.0).points()
    assert separation_distance(lattice) == 2
    assert fill_distance(lattice) == pytest.approx(np.sqrt(3), rel=1e-3)
    assert fill_distance([[0, 0]], [[-1, -1], [3, 4]]) == pytest.approx(5, rel=1e-3)
