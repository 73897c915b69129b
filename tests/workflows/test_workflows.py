"""Binding, reuse, frames and the limits of a job."""

import gc
import html
import weakref
from dataclasses import replace

import numpy as np
import pytest
from exact import COULOMB, Kirkwood, kappa
from support import sphere

import rspbe
from rspbe import Model
from rspbe._runtime import memory
from rspbe._runtime.parallel import Team
from rspbe.adaptivity import cost
from rspbe.solver.energy_sum import EnergySum, Term


def ion(x, charge, radius=2.0):
    return rspbe.Molecule([[x, 0, 0]], [charge], [radius])


@pytest.mark.parametrize(("distance", "salt"), [(15, 0.05), (25, 0.01), (30, 0)])
def test_distant_ions_follow_the_screened_coulomb_law(distance, salt):
    model = Model(salt=salt, ion_radius=0)
    k = kappa(model)
    law = -COULOMB / (78.54 * distance) * np.exp(-k * (distance - 4)) / (1 + 2 * k) ** 2
    binding = rspbe.bind([ion(0, 1), ion(distance, -1)], model)
    assert binding.binding_energy == pytest.approx(law, rel=0.03)
    assert binding.coulomb_energy == pytest.approx(-COULOMB / (2 * distance), rel=1e-7)


@pytest.mark.parametrize("probe", [1.4, 0])
def test_a_distant_neutral_part_does_not_bind(protein, probe):
    """The protein's own error, 4 kJ/mol, cancels only if its mesh is the same both times."""
    binding = rspbe.bind([ion(60, 0), protein], Model(probe=probe), mesh_size=1.0)
    assert abs(binding.binding_energy) < 0.1


def test_binding_by_chains_and_in_a_scan():
    whole = rspbe.Molecule.join([ion(0, 1), ion(4.5, -1), ion(40, 1)])
    whole = replace(whole, labels=replace(whole.labels, chains=np.array(["A", "B", "C"])))
    scanned = list(rspbe.scan_binding(whole, [0, 0.5], chains=["A", "B"]))
    fine = rspbe.bind([ion(0, 1), ion(4.5, -1)], Model(salt=0.5), tol=3e-4)
    assert abs(scanned[1].binding_energy - fine.binding_energy) < scanned[1].binding_error
    assert scanned[0].binding_energy < scanned[1].binding_energy
    assert "left out: chain 'C'" in scanned[0].warnings[0]
    with pytest.raises(rspbe.InputError, match="no chain 'D'; the chains are: A, B, C"):
        rspbe.bind(whole, chains=["A", "D"])
    with pytest.raises(rspbe.InputError, match=r"names no chains.*--keep-chain"):
        rspbe.bind(rspbe.Molecule.join([ion(0, 1), ion(5, 1)]), chains=["A", "B"])


def test_overlapping_parts_are_refused(protein):
    for parts in ([protein, protein], [ion(0, 1), ion(1.5, 1)]):
        with pytest.raises(rspbe.InputError, match="overlap"):
            rspbe.bind(parts)


def test_a_scan_keeps_mesh_and_tensor():
    arguments, salts = (4, [(2, 0, 0)], [2]), [0.5, 0, 0.01, 0.15]
    solutions = list(rspbe.scan(sphere(*arguments), salts))
    exact = np.array([Kirkwood(*arguments, Model(salt=salt)).energy for salt in salts])
    found = np.array([solution.solvation_energy for solution in solutions])
    np.testing.assert_allclose(found - found[1], exact - exact[1], rtol=0.02)
    assert not any({"sampling", "tensor"} & solution.timings.keys() for solution in solutions[1:])
    point = np.array([[7.0, 0, 0]])  # an earlier solution outlives the later ones
    assert solutions[0].potential(point) == pytest.approx(
        Kirkwood(*arguments, Model(salt=0.5)).outside(point), rel=0.03
    )


def test_new_charges_and_models_on_one_solver():
    centres = [(2, 0, 0), (0, -1, 1)]
    solver = rspbe.Solver(sphere(4, centres, [1, 0]))
    solver.solve()
    changed = solver.solve(charges=[0, -1, 0.5])
    assert "sampling" not in changed.timings
    assert changed.solvation_energy == pytest.approx(
        Kirkwood(4, centres, [-1, 0.5], Model()).energy, rel=2e-3
    )
    for model in [Model(eps_in=6, temperature=330), Model(ion_radius=0, salt=1), Model(eps_out=10)]:
        exact = Kirkwood(4, centres, [1, 0], model).energy
        assert solver.solve(model).solvation_energy == pytest.approx(exact, rel=2e-3)


def test_frames_go_on_after_a_bad_one_and_keep_no_mesh():
    from rspbe.fem.problem import Problem

    def problems():
        return weakref.WeakSet(item for item in gc.get_objects() if type(item) is Problem)

    before = problems()
    frames = [sphere(2), sphere(2, [(5, 0, 0)]), sphere(3)]
    first, bad, last = rspbe.solve_frames(iter(frames), mesh_size=0.6)
    assert (bad.number, bad.result) == (2, None)
    assert "outside" in str(bad.error)
    assert last.result.solvation_energy / first.result.solvation_energy == pytest.approx(
        2 / 3, rel=0.01
    )
    assert problems() <= before
    average = rspbe.Average([1, 2, 6])
    assert (average.mean, average.standard_error) == pytest.approx((3, np.sqrt(7 / 3)))


def test_a_job_that_will_not_fit_is_refused_with_a_way_out(protein, monkeypatch):
    monkeypatch.setattr(cost, "available_memory", lambda ranks: 150e6)
    with pytest.raises(rspbe.ResourceError, match=r"would fit with --tol (\S+)") as refusal:
        rspbe.solve(protein, tol=1e-4)
    suggested = float(str(refusal.value).split("--tol ")[1].split()[0])
    assert rspbe.solve(protein, tol=suggested).converged


def test_a_binding_job_is_refused_before_its_small_part_is_solved(protein, monkeypatch):
    monkeypatch.setattr(cost, "available_memory", lambda ranks: 50e6)
    small = ion(60, 1)
    assert rspbe.solve(small, mesh_size=0.6).solvation_energy < 0
    monkeypatch.setattr(
        "rspbe.solver.steps.solve_on_mesh", lambda *_, **__: pytest.fail("too late")
    )
    terms = [Term(1, each, Model()) for each in (small, protein)]
    with pytest.raises(rspbe.ResourceError):
        EnergySum(terms, Team(), 0.005, 0.6).solve(terms)


@pytest.mark.parametrize(
    ("call", "also"),
    [
        (lambda m: rspbe.estimate("a.pqr"), TypeError),
        (lambda m: list(rspbe.scan(m, 0.1)), TypeError),
        (lambda m: rspbe.scan_binding([m, ion(60, 1)], 0.1), TypeError),
        (lambda m: rspbe.solve_frames(m), TypeError),
        (lambda m: rspbe.bind(3), TypeError),
        (lambda m: m.select([10**6]), IndexError),
        (lambda m: rspbe.Molecule.join([]), ValueError),
    ],
)
def test_a_wrong_argument_raises_our_error_and_pythons(methanol, call, also):
    with pytest.raises(rspbe.InputError) as raised:
        call(methanol)
    assert isinstance(raised.value, also)


def test_a_solution_shows_itself_in_a_notebook(solved_protein, here):
    rspbe.write("report.html", solved_protein)
    framed = solved_protein._repr_html_().split('srcdoc="')[1].split('"')[0]
    assert html.unescape(framed) == (here / "report.html").read_text()


def test_a_tolerance_out_of_reach_is_said_so(protein, monkeypatch):
    with pytest.raises(rspbe.ToleranceError):
        rspbe.solve(protein, tol=1e-9)
    room = iter([1e12, 0])
    monkeypatch.setattr(cost, "available_memory", lambda ranks: next(room))
    with pytest.warns(rspbe.RspbeWarning, match="cannot be reached"):
        solution = rspbe.solve(protein, Model(probe=0), tol=0.001)
    assert not solution.converged
    assert "cannot be reached" in solution.warnings[-1]
    assert solution.solvation_error > 0.001 * abs(solution.solvation_energy)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/memory.max": 900,
                "job/memory.current": 300,
                "job/step/memory.max": "max",
                "job/memory.stat": "inactive_file 100",
            },
        ),
        (
            "4:memory:/docker/abc",
            {"memory/memory.limit_in_bytes": 1000, "memory/memory.usage_in_bytes": 300},
        ),
    ],
)
def test_container_limits_count(tmp_path, membership, files):
    for name, content in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert memory.available_memory(1, tmp_path / "cgroup", tmp_path) == 700


def test_the_estimate_knows_the_size_of_the_mesh(protein, solved_protein):
    assert rspbe.estimate(protein).unknowns == pytest.approx(solved_protein.mesh.unknowns, rel=0.3)
