import os
import shutil
import subprocess
import sys

import pytest
from support import COMMAND, EXAMPLES, assert_fails, command, execute

import rspbe
from rspbe._runtime.cache import cache_folder

ION = EXAMPLES / "ion.pqr"


@pytest.mark.parametrize(
    ("verb", "name"), [("solve", "old.dx"), ("solve", "old.vtu"), ("mesh", "old.msh")]
)
def test_a_full_disk_spoils_no_old_file(here, verb, name):
    script = """
import resource, sys, rspbe.cli
from mpi4py import MPI  # its shared memory counts as a file, so start it first
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
sys.exit(rspbe.cli.main())
"""
    assert command(verb, ION, "-o", name).returncode == 0
    before = (here / name).read_bytes()
    run = execute(sys.executable, "-c", script, verb, ION, "-o", name)
    assert_fails(run, 1, f"cannot write {name}")
    assert os.listdir() == [name]
    assert (here / name).read_bytes() == before


def test_ctrl_c_while_writing_leaves_the_old_file(here):
    script = """
import os, signal, sys, rspbe.cli
from rspbe.io import maps
maps._write_values = lambda *arguments: os.kill(os.getpid(), signal.SIGINT)
sys.exit(rspbe.cli.main())
"""
    (here / "old.dx").write_text("old")
    run = execute(sys.executable, "-c", script, "solve", ION, "--mesh-size", 1, "-o", "old.dx")
    assert (run.returncode, run.stderr, os.listdir()) == (130, "", ["old.dx"])
    assert (here / "old.dx").read_text() == "old"


def test_no_name_of_an_input_is_overwritten(here):
    shutil.copy(ION, "ion.pqr")
    os.symlink("ion.pqr", "soft.csv")
    os.link("ion.pqr", "hard.dx")
    for name in ("soft.csv", "hard.dx"):
        assert_fails(command("solve", "ion.pqr", "-o", name), 2, "overwrite")
    with pytest.raises(rspbe.InputError, match="overwrite"):
        rspbe.write("ion.pqr", rspbe.read("ion.pqr"))


@pytest.mark.parametrize("target", ["ion.vert", "ion.face"])
def test_no_file_of_a_surface_is_overwritten(here, target):
    (here / "ion.vert").write_text("9 9 9\n9 -9 -9\n-9 9 -9\n-9 -9 9\n".replace("9", "9.0"))
    (here / "ion.face").write_text("1 2 3\n1 4 2\n1 3 4\n2 4 3\n")
    for verb, name in [("solve", "link.csv"), ("mesh", "link.msh")]:
        os.symlink(target, name)
        assert_fails(command(verb, ION, "--surface", "ion.vert", "-o", name), 2, "overwrite")


@pytest.mark.slow
def test_two_runs_compile_into_one_cache_without_locks(here):
    """Some cluster file systems have no flock, and a killed run leaves half-written files."""
    assert command("solve", ION).returncode == 0
    shutil.copytree(cache_folder(), "cache", ignore=shutil.ignore_patterns("ffcx*"))
    no_locks = (
        "import errno, fcntl, sys, rspbe.cli\n"
        "def refuse(*_): raise OSError(errno.ENOSYS, 'no flock')\n"
        "fcntl.flock = refuse\n"
        "sys.exit(rspbe.cli.main())"
    )
    environment = os.environ | {"RSPBE_CACHE": "cache"}
    options = {
        "env": environment,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    }
    runs = [
        subprocess.Popen([COMMAND[0], "-c", no_locks, "solve", ION], **options) for _ in range(2)
    ]
    (first, first_errors), (second, second_errors) = (run.communicate(timeout=300) for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert first == second
    assert "compiling" in first_errors + second_errors


@pytest.mark.slow
def test_a_home_that_cannot_be_written(here):
    assert command("solve", ION, "-o", "a.png").returncode == 0
    shutil.copytree(cache_folder(), here / f"rspbe-{os.getuid()}")  # to save compiling again
    unset = ("RSPBE_CACHE", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
    environment = {k: v for k, v in os.environ.items() if k not in unset}
    run = command(
        "solve", ION, "-o", "b.png", env=environment | {"HOME": "/proc/none", "TMPDIR": str(here)}
    )
    assert (run.returncode, run.stderr) == (0, "")
