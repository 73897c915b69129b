"""Journals, batch systems, and the libraries that share a process with rspbe."""

import os
import shutil
import sys

import mrcfile
import numpy as np
import pytest
from support import DATA, EXAMPLES, command, execute, records

import rspbe
from rspbe._runtime.memory import available_memory
from rspbe.tensor import Grid

ION = EXAMPLES / "ion.pqr"
SLURM_TASK = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}


def test_resume_solves_again_for_another_potential(here):
    (here / "points.txt").write_text("6 0 0\n")
    options = ["solve", ION, "--points", "points.txt", "--resume", "journal"]
    (total,) = records(*options)
    (reaction,) = records(*options, "--map-potential", "reaction")
    assert reaction["points"][0]["potential"] < 0 < total["points"][0]["potential"]
    assert records(*options) == [total]  # with the same timings, so it was not solved again
    assert "reaction potential" in command(*options, "--map-potential", "reaction").stdout


def test_resume_notices_a_map_that_other_settings_have_replaced(here):
    options = ["solve", ION, "-o", "a.dx", "--resume", "journal", "--map-spacing"]
    maps = []
    for spacing in (2, 4, 2):
        records(*options, spacing)
        maps.append((here / "a.frame1.dx").read_text())
    assert maps[0] == maps[2] != maps[1]


def test_a_journal_of_the_first_release_resumes(here):
    shutil.copy(DATA / "journal-0.1.0.jsonl", "journal")
    (record,) = records("solve", ION, "--salt", 0.1, "--resume", "journal")
    assert (record["version"], "correction" in record) == ("0.1.0", False)
    assert (here / "journal").read_bytes() == (DATA / "journal-0.1.0.jsonl").read_bytes()


@pytest.mark.parametrize("words", [["info"], ["coulomb"], ["solve"], ["solve", "-n", 2]])
def test_one_of_several_slurm_tasks_works_by_itself(words):
    (record,) = records(*words, ION, env=os.environ | SLURM_TASK)
    assert record["atoms"] == 1


def test_all_reclaimable_cache_counts_as_free(tmp_path):
    files = {
        "membership": "0::/\n",
        "memory.max": "400000000",
        "memory.current": "390000000",
        "memory.stat": "anon 30000000\ninactive_file 10000000\nactive_file 350000000\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert available_memory(1, tmp_path / "membership", tmp_path) == 370e6


@pytest.mark.parametrize("first", ["", "import h5py"])
def test_h5py_works_after_a_solve(here, first):
    script = f"""
{first}
import rspbe
rspbe.solve(rspbe.read({str(ION)!r}))
import h5py
with h5py.File("a.h5", "w") as file:
    file["x"] = [1.5]
    assert file["x"][0] == 1.5
"""
    run = execute(sys.executable, "-c", script)
    assert run.returncode == 0, run.stderr


def test_dolfinx_reads_our_xdmf(here):
    mesh = rspbe.make_mesh(rspbe.read(ION), mesh_size=1.0)
    rspbe.write_mesh("ion.xdmf", mesh)
    script = """
from mpi4py import MPI
from dolfinx.io import XDMFFile
with XDMFFile(MPI.COMM_WORLD, "ion.xdmf", "r") as file:
    print(file.read_mesh(name="Grid").topology.index_map(3).size_global)
"""
    run = execute(sys.executable, "-c", script)
    assert run.stdout.split() == [str(len(mesh.cells))], run.stderr


def test_a_small_mrc_map_far_away_has_an_origin(here):
    rspbe.write_map("far.mrc", Grid((5, 5, 5), 0.5, (100, 0, 0)), np.zeros((5, 5, 5)))
    with mrcfile.open("far.mrc") as file:
        assert (file.header.origin.x, file.header.nxstart) == (100, 0)


@pytest.mark.parametrize("header", ["OFF+N", "OFF+A", "OFF+N+A"])
def test_nanoshapers_off_files(here, header):
    extra = " 0 0 1" * ("+N" in header) + " 7" * ("+A" in header)
    corners = "".join(f"{row}{extra}\n" for row in ("0 0 0", "1 0 0", "0 1 0", "0 0 1"))
    faces = "3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3\n"
    (here / "a.off").write_text(f"{header}\n# a comment\n\n4 4 0\n{corners}{faces}")
    assert rspbe.read_surface("a.off").area == pytest.approx(1.5 + np.sqrt(3) / 2)
