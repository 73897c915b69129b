"""Every format and operation against dense arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import convolve
from support import DATA

import rspbe
from rspbe import tensor as T

LOW_RANK = ["canonical", "tucker", "train"]
FORMATS = [*LOW_RANK, "uniform", "general", "gaussians", "rs-canonical", "rs-tucker", "rs-train"]
shapes = st.lists(st.integers(2, 7), min_size=1, max_size=4).map(tuple)
seeds = st.integers(0, 2**30)


def outer(vectors):
    dense = np.ones(())
    for vector in vectors:
        dense = np.multiply.outer(dense, vector)
    return dense


def make(kind, grid, rng):
    """A random tensor, and the dense array that its definition gives."""
    shape, ranks = grid.shape, rng.integers(1, 4, grid.ndim + 1)
    if kind == "canonical":
        weights, factors = rng.normal(size=3), [rng.normal(size=(n, 3)) for n in shape]
        dense = sum(w * outer(f[:, k] for f in factors) for k, w in enumerate(weights))
        return T.Canonical(weights, factors, grid), dense
    if kind == "tucker":
        core = rng.normal(size=ranks[1:])
        factors = [rng.normal(size=pair) for pair in zip(shape, core.shape, strict=True)]
        columns = (zip(factors, index, strict=True) for index in np.ndindex(core.shape))
        dense = sum(
            c * outer(f[:, k] for f, k in fs) for c, fs in zip(core.flat, columns, strict=True)
        )
        return T.Tucker(core, factors, grid), dense
    if kind == "train":
        ranks[[0, -1]] = 1
        cores = [rng.normal(size=(ranks[a], n, ranks[a + 1])) for a, n in enumerate(shape)]
        dense = np.zeros(shape)
        for index in np.ndindex(shape):
            chain = [np.eye(1), *(core[:, i] for core, i in zip(cores, index, strict=True))]
            dense[index] = np.linalg.multi_dot(chain)[0, 0]
        return T.TensorTrain(cores, grid), dense
    if kind.startswith("rs-"):
        long, first = make(kind[3:], grid, rng)
        short, second = make(rng.choice(["uniform", "general", "gaussians"]), grid, rng)
        return long + short, first + second
    weights = rng.normal(size=3)
    if kind == "gaussians":
        centres, kernel = (
            rng.uniform(*grid.bounds, (3, grid.ndim)),
            T.GaussianSum([1, -2], [0.9, 2]),
        )
        offsets = grid.points()[:, None] - centres
        values = kernel(np.linalg.norm(offsets, axis=2)) * (abs(offsets).max(axis=2) <= 1.3)
        return T.CumulatedGaussians(kernel, centres, weights, grid, 1.3), (
            values @ weights
        ).reshape(shape)
    centres, padded = rng.integers(shape, size=(3, grid.ndim)), np.zeros(np.add(shape, 8))
    terms = [make("canonical", T.Grid(rng.integers(1, 5, grid.ndim)), rng) for _ in range(3)]
    terms = terms[:1] * 3 if kind == "uniform" else terms
    for (_, local), centre, weight in zip(terms, centres, weights, strict=True):
        corner = centre + 4 - np.array(local.shape) // 2
        padded[tuple(map(slice, corner, corner + local.shape))] += weight * local
    given_terms = terms[0][0] if kind == "uniform" else [term for term, _ in terms]
    return T.CumulatedCanonical(given_terms, centres, weights, grid), padded[
        (slice(4, -4),) * grid.ndim
    ]


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-9 * (1 + np.abs(expected).max(initial=0)))


@pytest.mark.parametrize("kind", FORMATS)
@given(shapes, seeds)
@settings(max_examples=15)
def test_operations_on_one_tensor(tmp_path_factory, kind, shape, seed):
    rng, grid = np.random.default_rng(seed), T.Grid(shape, 0.5, -1.0)
    tensor, dense = make(kind, grid, rng)
    close(tensor.full(), dense)
    indices = rng.integers(shape, size=(9, len(shape)))
    close(tensor.entries(indices), dense[tuple(indices.T)])
    for key in [-1, slice(None, None, -2), slice(1, 1), tuple(indices[0])]:
        close(tensor[key], dense[key])
    close((np.float64(-2.5) * tensor / 2).full(), -1.25 * dense)
    close(tensor.norm(), np.linalg.norm(dense))
    close(tensor.integral(), dense.sum() * 0.5 ** len(shape))
    for axis in range(len(shape)):
        close(tensor.derivative(axis).full(), np.gradient(dense, 0.5, axis=axis))
    T.save(path := tmp_path_factory.mktemp("tensors") / "tensor.rst", tensor)
    assert type(T.load(path)) is type(tensor)
    assert T.load(path).grid == grid
    np.testing.assert_array_equal(T.load(path).full(), tensor.full())


@pytest.mark.parametrize("kind", FORMATS)
@given(st.sampled_from(FORMATS), shapes, seeds)
def test_sums_and_scalar_products_of_any_two_formats(kind, other, shape, seed):
    rng, grid = np.random.default_rng(seed), T.Grid(shape, 0.5)
    (a, first), (b, second) = make(kind, grid, rng), make(other, grid, rng)
    close((a + b).full(), first + second)
    close((a - b).full(), first - second)
    close((a + a).full(), 2 * first)
    close(a.dot(b), np.vdot(first, second))


@pytest.mark.parametrize("kind", LOW_RANK)
@given(st.sampled_from(LOW_RANK), shapes, seeds)
def test_products_and_rounding(kind, other, shape, seed):
    rng, grid = np.random.default_rng(seed), T.Grid(shape)
    (a, first), (b, second) = make(kind, grid, rng), make(other, grid, rng)
    close(a.hadamard(b).full(), first * second)
    close(a.convolve(b).full(), convolve(first, second))
    for tol in (0.3, 1e-9):
        rounded = (a + a).round(tol)
        assert np.linalg.norm(rounded.full() - 2 * first) <= tol * np.linalg.norm(2 * first)
        assert kind == "canonical" or np.all(np.array(rounded.ranks) <= a.ranks)


@pytest.mark.parametrize("compress", [T.Tucker.from_array, T.TensorTrain.from_array])
def test_values_and_gradients_off_the_grid(compress):
    grid, wave = T.Grid((40, 30, 35), [0.1, 0.12, 0.11], -2), np.array([0.9, -0.6, 0.7])
    tensor = compress(np.sin(grid.points() @ wave).reshape(grid.shape), 1e-12, grid)
    points = np.random.default_rng(0).uniform(*grid.bounds, (200, 3))
    assert max(tensor.ranks) == 2
    np.testing.assert_allclose(tensor(points), np.sin(points @ wave), atol=1e-8)
    np.testing.assert_allclose(
        tensor.gradient(points), np.outer(np.cos(points @ wave), wave), atol=1e-6
    )


def test_strict_separation_and_the_storage_lemmas():
    rng, grid = np.random.default_rng(0), T.Grid((30, 30, 30))
    local, dense = make("canonical", T.Grid((5, 5, 5)), rng)
    centres, weights = [[4, 4, 4], [9, 4, 4], [20, 9, 25]], np.array([1.0, -2, 3])
    short = T.CumulatedCanonical(local, centres, weights, grid, strict=True)
    close(short.norm() ** 2, (weights**2).sum() * (dense**2).sum())
    close(short.to_canonical().full(), short.full())
    with pytest.raises(rspbe.InputError, match="overlap"):
        T.CumulatedCanonical(local, [[4, 4, 4], [8, 4, 4]], [1, 1], grid, strict=True)
    d, n, count, local_rank, window = 3, 30, 3, 3, 5
    cumulated = (d + 1) * count + d * local_rank * window
    canonical, tucker = (
        make("canonical", grid, rng)[0],
        T.Tucker(np.ones((4,) * d), [np.ones((n, 4))] * d),
    )
    assert T.RSCanonical(canonical, short).storage == d * 3 * n + cumulated
    assert T.RSTucker(tucker, short).storage == 4**d + d * 4 * n + cumulated


def test_mismatches_are_refused():
    rng = np.random.default_rng(0)
    a, b, c = (
        make("tucker", g, rng)[0] for g in (T.Grid((4, 4)), T.Grid((4, 5)), T.Grid((4, 4), 2))
    )
    for cause, attempt in [
        ("shapes differ", lambda: a + b),
        ("grids differ", lambda: a.dot(c)),
        ("spacing", lambda: a.convolve(c)),
        ("outside", lambda: a([[9, 0]])),
        ("not finite", lambda: a([[np.nan, 0]])),
        ("within the shape", lambda: a.entries([[4, 0]])),
        ("shape", lambda: T.Canonical([1, 2], [np.ones((3, 1))])),
        ("chain", lambda: T.TensorTrain([np.ones((1, 3, 2)), np.ones((3, 3, 1))])),
        ("unasked", lambda: np.asarray(a)),
        ("too large", T.Canonical([1], [np.ones((4096, 1))] * 3).full),
    ]:
        with pytest.raises(rspbe.InputError, match=cause):
            attempt()


def test_version_1_files_still_open():
    """They hold 1/r from a unit charge at (0.1, 0.2, 0.3), with tol = 1e-5."""
    for path in (DATA / "tensors").iterdir():
        tensor = T.load(path)
        exact = 1 / np.linalg.norm(tensor.grid.points() - [0.1, 0.2, 0.3], axis=1)
        if path.stem == "snapped":
            exact = 1 / np.maximum(np.linalg.norm(tensor.grid.points() - 0.25, axis=1), 1e-9)
        near = exact > 100
        np.testing.assert_allclose(tensor.full().ravel()[~near], exact[~near], rtol=1e-3)
    assert len(list((DATA / "tensors").iterdir())) == 4


def test_foreign_files_are_refused(tmp_path):
    np.savez(tmp_path / "new.npz", header='{"format": "rspbe-tensor", "version": 2}')
    np.savez(tmp_path / "pickle.npz", header=np.array([{}]))
    (tmp_path / "text.npz").write_text("hello")
    for name, cause in [
        ("new", "newer"),
        ("pickle", "damaged"),
        ("text", "damaged"),
        ("no", "read"),
    ]:
        with pytest.raises(rspbe.InputError, match=cause):
            T.load(tmp_path / f"{name}.npz")
