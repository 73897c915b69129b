"""What several test modules share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import rspbe

ROOT = Path(__file__).parents[1]
EXAMPLES, MESHES, DATA = ROOT / "examples", ROOT / "meshes", ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "rspbe"]
MPIEXEC = Path(sys.executable).with_name("mpiexec")


def execute(*words, **options):
    words = [str(word) for word in words]
    return subprocess.run(words, capture_output=True, text=True, timeout=400, **options)


def command(*arguments, **options):
    return execute(*COMMAND, *arguments, **options)


def json_lines(run):
    return [json.loads(line) for line in run.stdout.splitlines()]


def records(*arguments, **options):
    run = command(*arguments, "--json", **options)
    assert run.returncode == 0, run.stderr
    return json_lines(run)


def assert_fails(run, status, *words):
    """One message that names the cause, and no number."""
    errors = [line for line in run.stderr.splitlines() if "error" in line]
    assert (run.returncode, run.stdout, len(errors)) == (status, "", 1), run.stderr
    assert "Traceback" not in run.stderr
    assert all(word in errors[0] for word in words), errors[0]


def sphere(radius, centres=((0, 0, 0),), charges=(1,)):
    """One uncharged ball about the origin, holding charges of radius 0."""
    return rspbe.Molecule([(0, 0, 0), *centres], [0, *charges], [radius] + [0] * len(charges))


def pqr_text(*atoms):
    """Records from rows (x, y, z, charge, radius)."""
    rows = (" ".join(f"{x:.4f}" for x in atom) for atom in atoms)
    return "".join(f"ATOM {i} X ION {i} {row}\n" for i, row in enumerate(rows, 1))


def relative_error(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


def directions(count, seed=0):
    vectors = np.random.default_rng(seed).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
