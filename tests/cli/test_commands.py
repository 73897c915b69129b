import json
import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest
from exact import COULOMB, Kirkwood, direct, pair_energy
from support import (
    COMMAND,
    DATA,
    EXAMPLES,
    assert_fails,
    command,
    execute,
    json_lines,
    pqr_text,
    records,
)

import rspbe

ION = EXAMPLES / "ion.pqr"  # +1 e in a ball of 3 Å


def born(**options):
    return Kirkwood(3, [(0, 0, 0)], [1], rspbe.Model(**options))


def test_solve_prints_energies_units_and_model():
    run = command("solve", ION, "--unit", "kcal/mol")
    assert run.returncode == 0
    assert f"Solvation energy         {born().energy / 4.184:.2f}"[:-1] in run.stdout
    assert all(word in run.stdout for word in ("±", "kcal/mol", "E_N", "Total", "0.15 M salt"))


def test_json_has_the_promised_fields(here):
    (here / "points.csv").write_text("x,y,z\n5,0,0\n0,1,0\n")
    options = [
        "--ion",
        "-1:0.2",
        "--ion=2:0.1",
        "--unit",
        "kT",
        "--temperature",
        310,
        "--points",
        "points.csv",
    ]
    (record,) = records("solve", "-", *options, input=ION.read_text())
    exact = born(ion=[(-1, 0.2), (2, 0.1)], temperature=310)
    assert record["solvation_energy"] == pytest.approx(exact.energy / (0.0083145 * 310), rel=1e-3)
    assert record["total_energy"] == record["solvation_energy"] + record["coulomb_energy"]
    assert record.keys() >= {
        "version",
        "atoms",
        "net_charge",
        "warnings",
        "unit",
        "timings",
        "model",
        "solvation_error",
    }
    assert record["mesh"].keys() >= {"cells", "unknowns", "area", "volume", "cavities"}
    assert record["tensor"].keys() >= {"sigma", "tucker_ranks"}
    outside, inside = record["points"]
    assert outside["potential"] == pytest.approx(
        exact.outside(np.array([[5.0, 0, 0]]))[0], rel=0.01
    )
    assert inside["field"] == pytest.approx([0, COULOMB / (0.0083145 * 310) / 2, 0], abs=0.3)


def test_a_scan_gives_a_line_and_a_file_for_each_point(here):
    found = records("solve", ION, "--salt", "0,0.5", "-o", "e.residues.csv")
    assert [record["model"]["salt"] for record in found] == [0, 0.5]
    assert [r["solvation_energy"] for r in found] == pytest.approx(
        [born(salt=s).energy for s in (0, 0.5)], rel=1e-3
    )
    assert sorted(os.listdir()) == ["e.salt0.5.residues.csv", "e.salt0.residues.csv"]


def test_coulomb_info_and_help_load_no_finite_elements(here, protein):
    script = """
import sys, rspbe.cli
assert rspbe.cli.main() == 0
assert not {"dolfinx", "mpi4py", "gmsh"} & set(sys.modules)
"""

    def light(*arguments):
        run = execute(sys.executable, "-c", script, *arguments, EXAMPLES / "1ajj.pqr", "--json")
        assert run.returncode == 0, run.stderr
        return json.loads(run.stdout)

    record = light("coulomb", "--eps-in", "1", "-o", "forces.csv")
    assert record["coulomb_energy"] == pytest.approx(
        COULOMB * pair_energy(protein.positions, protein.charges), rel=1e-6
    )
    forces = (
        -COULOMB
        * protein.charges[:, None]
        * direct(protein.positions, protein.positions, protein.charges)[1]
    )
    np.testing.assert_allclose(
        np.loadtxt("forces.csv", delimiter=",", skiprows=1, usecols=(10, 11, 12)), forces, atol=1e-3
    )
    record = light("info")
    assert (record["atoms"], record["net_charge"]) == (519, -5)
    assert 1e8 < record["estimate"]["memory_bytes"] < 1e9
    run = execute(sys.executable, "-X", "importtime", "-m", "rspbe", "solve", "--help")
    assert "numpy" not in run.stderr
    assert all(word in run.stdout for word in ("Example", "default: 78.54", "mol/L"))


def test_bind(here):
    (here / "pair.pqr").write_text("ATOM 1 NA NA A 1 0 0 0 1 2\nATOM 2 CL CL B 2 30 0 0 -1 2\n")
    (record,) = records("bind", "pair.pqr", "--chains", "A,B", "--salt", 0)
    assert record["binding_energy"] == pytest.approx(-COULOMB / 78.54 / 30, rel=0.03)
    assert record["binding_energy"] == pytest.approx(
        record["solvation_energy"] + record["coulomb_energy"]
    )
    assert record["binding_error"] > 0
    assert_fails(command("bind", "pair.pqr", "--chains", "A,Z"), 2, "no chain 'Z'")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["missing.pqr"], 2, ["missing.pqr", "No such file"]),
        ([DATA / "pqr-broken/nan_coordinate.pqr"], 2, ["line 4", "nan"]),
        ([DATA / "pqr-broken/model_size_mismatch.pqr"], 2, ["line 7", "model 2"]),
        ([DATA / "pqr-dialects/duplicate_atoms.pqr"], 2, ["one position", "line 1", "line 4"]),
        (["stray.pqr"], 2, ["outside the molecule", "line 2"]),
        ([ION, "--eps-in", "-1"], 2, ["eps_in"]),
        ([ION, "--salt", "-0.1,1"], 2, ["negative"]),
        ([ION, "--salt", "lots"], 2, ["--salt"]),
        ([ION, "--ion", "2:0.1"], 2, ["not neutral"]),
        ([ION, "--frobnicate"], 2, ["--frobnicate"]),
        ([ION, "-o", "nowhere/a.dx"], 2, ["does not exist"]),
        ([ION, "-o", "a.docx"], 2, ["extension"]),
        (["stray.pqr", "-o", "./stray.pqr"], 2, ["overwrite"]),
        ([ION, "-o", "a.dx", "--map-spacing", "0.001"], 2, ["limit"]),
        ([ION, "--petsc-options", "-ksp_type nonsense"], 2, ["PETSc"]),
        ([ION, "--tol", "1e-9"], 1, ["cannot be reached"]),
        ([ION, "--mesh-size", "30"], 1, ["too coarse"]),
        ([ION, "--mesh-size", "0.001"], 1, ["memory"]),
        ([ION, "--petsc-options", "-ksp_max_it 1"], 1, ["did not converge"]),
        ([ION, "--nonlinear", "--petsc-options", "-snes_max_it 0"], 1, ["Newton"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) and isinstance(value[-1], str) else "",
)
def test_failures(here, arguments, status, words):
    (here / "stray.pqr").write_text(pqr_text((0, 0, 0, 1, 2), (5, 0, 0, 1, 0)))
    assert_fails(command("solve", *arguments), status, *words)
    assert os.listdir() == ["stray.pqr"]


def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    run = subprocess.run(
        [*COMMAND, "solve", ION, "--mesh-size", "1"], stdout=subprocess.PIPE, stderr=theirs
    )
    shown = os.read(ours, 100_000).decode()
    assert all(f"{name} ..." in shown for name in ("surface", "tetrahedra", "solve"))
    assert b"\033" not in run.stdout


def trajectory(folder):
    frames = [pqr_text((0, 0, 0, 1, radius)) for radius in (2, 3, 4, 5)]
    frames[2] = frames[2].replace("1.0000", "nan")
    (folder / "frames.pqr").write_text(
        "".join(f"MODEL {i}\n{text}ENDMDL\n" for i, text in enumerate(frames))
    )
    return [Kirkwood(radius, [(0, 0, 0)], [1], rspbe.Model()).energy for radius in (2, 3, 5)]


@pytest.mark.parametrize("ranks", [[], ["-n", 2], ["-n", 2, "--share-frames"]])
def test_frames_go_on_after_a_bad_one(here, ranks):
    exact = trajectory(here)
    run = command("solve", "frames.pqr", "--json", *ranks)
    found = json_lines(run)
    assert run.returncode == 2
    assert run.stderr.count("frame 3: frames.pqr, line 8") == 1
    assert [record["frame"] for record in found] == [1, 2, 4]
    assert [record["solvation_energy"] for record in found] == pytest.approx(exact, rel=2e-3)
    average = {
        "count": 3,
        "mean": np.mean(exact),
        "standard_error": np.std(exact, ddof=1) / np.sqrt(3),
    }
    assert found[-1]["average"] == pytest.approx(average, rel=3e-3)
    assert "Mean solvation energy of 3 frames" in run.stderr


def test_an_interrupted_run_resumes(here):
    trajectory(here)
    arguments = ["solve", "frames.pqr", "--json", "--resume", "journal"]
    with subprocess.Popen(
        [*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        first = json.loads(process.stdout.readline())
        process.kill()
    with (here / "journal").open("a") as journal:
        journal.write('{"key": "cut off')
    resumed = json_lines(command(*arguments))
    assert resumed[0] == first  # even its timings, so it was not solved again
    assert json_lines(command(*arguments)) == resumed
    other = json_lines(command(*arguments, "--salt", 0, "--mesh-size", 1))
    assert other[0]["model"]["salt"] == 0
    (here / "notes").write_text("mine")
    assert_fails(command("solve", ION, "--resume", "notes"), 2, "not an rspbe journal")
    assert (here / "notes").read_text() == "mine"


def test_a_version_1_journal_still_resumes(here):
    shutil.copy(DATA / "journal-1.jsonl", "journal")
    (stored,) = json.loads((here / "journal").read_text().splitlines()[1])["records"]
    (record,) = records("solve", ION, "--resume", "journal")
    assert record["timings"] == stored["timings"]
