import numpy as np
import pytest
from exact import direct, pair_energy
from support import directions, relative_error

import rspbe
from rspbe.tensor import Grid, KernelSum, kernels


def cloud(kind):
    rng = np.random.default_rng(0)
    uniform = rng.uniform(0, 25, (1500, 3))
    positions = {
        "uniform": uniform,
        "two": np.array([[0, 0, 0], [3.0, 4, 12]]),
        "line": uniform[:200] * [40, 0, 0],
        "lattice": Grid((9, 9, 9), 2.5).points(),
        "apart": uniform + 5000 * (np.arange(1500) % 2)[:, None],
        "clustered": directions(1500) * np.geomspace(1e-2, 1e3, 1500)[:, None],
    }[kind]
    return positions, rng.choice([-1.0, 1.0], len(positions))


@pytest.mark.parametrize("kind", ["uniform", "two", "line", "lattice", "apart", "clustered"])
@pytest.mark.parametrize("kappa", [0, 0.3])
def test_energy_forces_and_values_follow_the_tolerance(kind, kappa):
    positions, charges = cloud(kind)
    values, gradients = direct(positions, positions, charges, kappa)
    points = positions[:300] + directions(300)[: len(positions)]
    nearby = direct(points, positions, charges, kappa)
    for tol in 10.0 ** -np.arange(3, 9):
        if kappa:
            potential = rspbe.YukawaPotential(positions, charges, kappa, tol)
        else:
            potential = rspbe.CoulombPotential(positions, charges, tol)
        assert relative_error(potential(points), nearby[0]) < tol
        assert relative_error(potential.gradient(points), nearby[1]) < tol
        assert relative_error(potential.forces(), -charges[:, None] * gradients) < tol
        assert potential.energy() == pytest.approx(charges @ values / 2, rel=tol)


def test_protein_energy_and_distant_points(protein):
    potential = rspbe.CoulombPotential(protein.positions, protein.charges)
    assert potential.energy() == pytest.approx(
        pair_energy(protein.positions, protein.charges), rel=1e-6
    )
    points = directions(40) * np.geomspace(30, 1e5, 40)[:, None]
    np.testing.assert_allclose(
        potential(points), direct(points, protein.positions, protein.charges)[0], rtol=1e-6
    )


def largest_near_radius(bands):
    return bands.near.reach if bands.near else max(map(largest_near_radius, bands.clusters))


def test_clusters_get_bands_of_their_own():
    rng = np.random.default_rng(1)
    centres = rng.uniform(0, 40, (20_000, 3)) + 3000 * (np.arange(20_000) % 2)[:, None]
    weights = rng.normal(size=len(centres))
    tensor = KernelSum(kernels.newton(1e-6, 6000, 1e-7), centres, weights, 1e-5)
    assert tensor.near_radius > 70  # a single near band would hold every pair of a cluster
    assert 0 < largest_near_radius(tensor._bands) < 20
    values = tensor.evaluate(centres[:100], omit_self=True)[0]
    assert relative_error(values, direct(centres[:100], centres, weights)[0]) < 1e-5


def test_energy_change_of_one_move():
    positions, charges = cloud("uniform")
    potential, before = (
        rspbe.CoulombPotential(positions, charges, 1e-8),
        pair_energy(positions, charges),
    )
    for index, step in [(3, [1e-3, 0, 0]), (7, [1, 2, -1]), (11, [90, 0, 0])]:
        moved = positions.copy()
        moved[index] += step
        expected = pair_energy(moved, charges) - before
        assert potential.energy_change(index, moved[index]) == pytest.approx(expected, abs=2e-7)
    with pytest.raises(rspbe.InputError, match="lie on another"):
        potential.energy_change(3, positions[4])


def test_edge_cases():
    assert rspbe.CoulombPotential([[1, 2, 3]], [2]).energy() == 0
    assert rspbe.CoulombPotential([[1, 2, 3]], [2])([[1, 2, 7]]) == pytest.approx(0.5, rel=1e-6)
    assert not rspbe.CoulombPotential(np.eye(3), np.zeros(3)).forces().any()
    with_dummy = rspbe.CoulombPotential([[0, 0, 0], [0, 0, 0], [2, 0, 0]], [1, 0, 1])
    assert with_dummy.energy() == pytest.approx(0.5, rel=1e-6)
    balanced = rspbe.CoulombPotential([[-1, 0, 0], [0, 0, 0], [1, 0, 0]], [1, -0.25, 1])
    assert abs(balanced.energy()) < 1e-9
    assert abs(balanced.forces()).max() < 1e-9


@pytest.mark.parametrize(
    ("positions", "charges", "cause"),
    [
        ([[0, 0, 0], [0, 0, 0]], [1, 1], "one position"),
        ([[0, 0, 0], [0, 0, 1e-12], [5, 0, 0]], [1, 1, 1], "one position"),
        ([[0, 0, np.nan]], [1], "not finite"),
        ([[0, 0]], [1], "shape"),
        ([[0, 0, 0]], [1, 2], "shape"),
    ],
)
def test_bad_particles_are_refused(positions, charges, cause):
    with pytest.raises(rspbe.InputError, match=cause):
        rspbe.CoulombPotential(positions, charges).energy()


def test_unreachable_tolerance_raises():
    with pytest.raises(rspbe.ToleranceError):
        rspbe.CoulombPotential(*cloud("two"), tol=1e-15)
