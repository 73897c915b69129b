"""Rank reduction, and sums of kernels on grids."""

import sys

import numpy as np
import pytest
from support import execute, relative_error

import rspbe
from rspbe import tensor as T
from rspbe.tensor import kernels

TOLERANCES = 10.0 ** -np.arange(3, 9)


def dense_sum(function, grid, centres, weights):
    r = np.linalg.norm(grid.points()[:, None] - centres, axis=2)
    return (function(r) @ weights).reshape(grid.shape)


@pytest.fixture(scope="module")
def long_range():
    rng, grid = np.random.default_rng(0), T.Grid.cube(6, 64)
    kernel = kernels.newton(0.1, 25, 1e-4).split(7, 1e-4)[0]
    nodes, weights = rng.integers(8, 56, (25, 3)), rng.normal(size=25)
    tensor = T.shift_and_window(T.reference_tensor(kernel, grid.doubled()), nodes, weights, grid)
    dense = dense_sum(kernel, grid, grid.points(nodes), weights)
    assert relative_error(tensor.full(), dense) < 1e-13
    return tensor, dense


def via_tucker(tensor, tol):
    return T.tucker_to_canonical(T.rhosvd(tensor, 1e-11), tol)


def quantized(tensor, tol):
    return T.quantize(T.rhosvd(tensor, 1e-11), tol)


@pytest.mark.parametrize(
    "reduce",
    [
        T.rhosvd,
        T.canonical_to_tucker,
        T.multigrid_canonical_to_tucker,
        T.canonical_to_train,
        via_tucker,
        quantized,
    ],
)
def test_error_follows_tolerance(long_range, reduce):
    tensor, dense = long_range
    results = [reduce(tensor, tol) for tol in TOLERANCES]
    errors = np.array([relative_error(result.full(), dense) for result in results])
    assert (errors <= TOLERANCES).all()
    assert (errors > 1e-3 * TOLERANCES).all()
    assert results[0].storage < results[-1].storage


def test_rhosvd_bound_and_als(long_range):
    tensor, dense = long_range
    reduced = T.rhosvd(tensor, 1e-3)
    assert np.linalg.norm(reduced.full() - dense) <= T.rhosvd_bound(tensor, reduced.ranks)
    assert T.rhosvd_bound(tensor, reduced.ranks) <= 1e-3 * np.linalg.norm(dense)
    before, after = (T.canonical_to_tucker(tensor, 0.05, sweeps) for sweeps in (0, 3))
    assert before.ranks == after.ranks
    assert relative_error(after.full(), dense) < relative_error(before.full(), dense)


def test_multigrid_decomposes_only_coarse_grids_and_notices_spikes(monkeypatch):
    rng, grid = np.random.default_rng(1), T.Grid.cube(6, 512)
    reference = T.reference_tensor(T.GaussianSum([1, 1], [0.1, 0.3]), grid.doubled())
    tensor = T.shift_and_window(
        reference, rng.integers(512, size=(30, 3)), rng.normal(size=30), grid
    )
    sizes, original = [], T.reduction.canonical_to_tucker

    def spy(tensor, *arguments, **options):
        sizes.append(tensor.shape[0])
        return original(tensor, *arguments, **options)

    monkeypatch.setattr(T.reduction, "canonical_to_tucker", spy)
    assert (T.multigrid_canonical_to_tucker(tensor, 1e-5) - tensor).norm() < 1e-5 * tensor.norm()
    assert max(sizes) <= 64
    spiked = tensor + T.Canonical([0.1 * tensor.norm()], [np.eye(512)[:, [101]]] * 3, grid)
    assert (T.multigrid_canonical_to_tucker(spiked, 1e-5) - spiked).norm() < 1e-5 * spiked.norm()


def test_unreachable_tolerances_raise(long_range):
    tensor, _ = long_range
    for reduce in (T.rhosvd, T.canonical_to_tucker, T.canonical_to_train):
        with pytest.raises(rspbe.ToleranceError):
            reduce(tensor, 1e-16)
        with pytest.raises(rspbe.ToleranceError, match="cancel"):
            reduce(tensor - (1 + 1e-13) * tensor, 1e-6)


def test_qtt_storage_grows_with_the_logarithm_of_n():
    def storage(n):
        tensor = T.rs_tensor(kernels.newton(0.1, 40), [[0, 1, 2]], [1], T.Grid.cube(9, n), sigma=6)
        return T.quantize(tensor.long, 1e-5).storage, tensor.long.storage

    (small, _), (large, plain) = storage(2**10), storage(2**14)
    assert large < 1.5 * small < plain / 20  # log n grows by 1.4


@pytest.mark.parametrize("form", ["tucker", "canonical", "train"])
def test_rs_tensor_of_charges_off_the_grid(form):
    rng, grid = np.random.default_rng(2), T.Grid.cube(8, 40)
    centres, charges = rng.uniform(-6, 6, (30, 3)), rng.normal(size=30)
    dense, points = dense_sum(np.reciprocal, grid, centres, charges), rng.uniform(-7, 7, (300, 3))
    values = 1 / np.linalg.norm(points[:, None] - centres, axis=2) @ charges
    for tol in TOLERANCES:
        tensor = T.rs_tensor(
            kernels.newton(1e-3, 28, tol / 3), centres, charges, grid, tol, format=form
        )
        assert type(tensor).__name__.lower() == f"rs{form}"
        assert relative_error(tensor.full(), dense) < tol
        assert relative_error(tensor(points), values) < tol


def test_rs_tensor_with_snapped_centres_is_uniform():
    rng, grid, kernel = np.random.default_rng(3), T.Grid.cube(8, 32), kernels.slater(1, 0, 28, 1e-9)
    centres, weights = rng.uniform(-8, 8, (20, 3)), rng.normal(size=20)
    tensor = T.rs_tensor(kernel, centres, weights, grid, sigma=2.5, snap=True)
    dense = dense_sum(lambda r: np.exp(-r), grid, grid.points(grid.nearest(centres)), weights)
    assert tensor.short.is_uniform
    assert relative_error(tensor.full(), dense) < 1e-6


@pytest.mark.parametrize(
    ("ndim", "n", "kind"), [(1, 200, T.RSTucker), (2, 64, T.RSTucker), (5, 10, T.RSTrain)]
)
def test_rs_tensor_in_other_dimensions(ndim, n, kind):
    rng, grid = np.random.default_rng(4), T.Grid.cube(1, n, ndim)
    centres, weights = rng.uniform(-1, 1, (8, ndim)), rng.normal(size=8)
    tensor = T.rs_tensor(kernels.slater(1, 0, 5, 1e-6), centres, weights, grid, 1e-5)
    assert isinstance(tensor, kind)
    assert (
        relative_error(tensor.full(), dense_sum(lambda r: np.exp(-r), grid, centres, weights))
        < 1e-5
    )
    points = rng.uniform(-1, 1, (50, ndim))
    values = np.exp(-np.linalg.norm(points[:, None] - centres, axis=2)) @ weights
    assert relative_error(tensor(points), values) < 1e-5


def test_a_huge_grid_needs_little_memory_and_no_finite_elements():
    script = """
import sys, numpy as np, rspbe
rng = np.random.default_rng(0)
x, z = rng.uniform(-23, 23, (10_000, 3)), rng.choice([-1.0, 1.0], 10_000)
grid = rspbe.tensor.Grid.cube(25, 16384)
tensor, nodes = rspbe.CoulombPotential(x, z).to_tensor(grid), rng.integers(16384, size=(5, 3))
exact = 1 / np.linalg.norm(grid.points(nodes)[:, None] - x, axis=2) @ z
assert np.linalg.norm(tensor.entries(nodes) - exact) < 1e-6 * np.linalg.norm(exact)
assert not {"dolfinx", "mpi4py", "gmsh", "petsc4py"} & set(sys.modules)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    run = execute(sys.executable, "-c", script)
    assert run.returncode == 0, run.stderr
    assert int(run.stdout) * 1024 < 1e9
