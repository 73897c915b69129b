"""Start the command again on several MPI ranks."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from rspbe._runtime.launcher import available_cores, launched_ranks, slurm_tasks
from rspbe.cli._console import TERMINAL_VARIABLE, orderly_interrupts
from rspbe.errors import ComputationError, InputError

_INPUT_VARIABLE = "RSPBE_STANDARD_INPUT"

_PR_SET_PDEATHSIG = 1
_SECONDS_TO_TIDY = 3


def _mpiexec() -> str:
    """The launcher beside this Python belongs to its MPI; the one on PATH may not."""
    beside = Path(sys.executable).with_name("mpiexec")
    if found := str(beside) if beside.exists() else shutil.which("mpiexec"):
        return found
    raise ComputationError("-n needs mpiexec, which is neither beside this Python nor on PATH")


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop_quietly(launcher: subprocess.Popen) -> None:
    """Freeze the launcher first, or it would report each rank's end as a crash."""
    import psutil

    with contextlib.suppress(psutil.Error):
        root = psutil.Process(launcher.pid)
        root.suspend()
        family = root.children(recursive=True)
        ranks = [process for process in family if not process.children()]
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.terminate() if process in ranks else process.suspend()
        for _ in range(_SECONDS_TO_TIDY * 20):
            if all(process.status() == psutil.STATUS_ZOMBIE for process in ranks):
                break
            psutil.wait_procs(ranks, timeout=0.05)
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
    launcher.kill()
    launcher.wait()


def is_needed(ranks: int | None) -> bool:
    """Whether -n asks for ranks that are not running yet."""
    running = launched_ranks()
    if ranks and running > 1 and ranks != running:
        raise InputError(f"-n {ranks} contradicts the launcher, which started {running} ranks")
    return bool(ranks and ranks > running and _INPUT_VARIABLE not in os.environ)


def restore_standard_input() -> None:
    """On a rank that `relaunch` started, read what was piped to it."""
    if path := os.environ.get(_INPUT_VARIABLE):
        os.dup2(os.open(path, os.O_RDONLY), 0)


def relaunch(argv: Sequence[str], ranks: int) -> int:
    """Run `rspbe argv` under mpiexec, and return its exit status."""
    environment = os.environ | {_INPUT_VARIABLE: os.devnull}
    environment.setdefault("OMP_NUM_THREADS", str(max(available_cores() // ranks, 1)))
    if slurm_tasks() > 1:  # MPICH would call srun, and wait for the cores that this step holds
        environment.setdefault("HYDRA_LAUNCHER", "fork")
        environment.setdefault("HYDRA_RMK", "user")
    if sys.stderr.isatty():
        environment[TERMINAL_VARIABLE] = "1"
    command = [_mpiexec(), "-n", str(ranks), sys.executable, "-P", "-m", "rspbe", *argv]
    with orderly_interrupts(), tempfile.NamedTemporaryFile(prefix="rspbe-") as piped:
        if "-" in argv:  # mpiexec forwards only small amounts of standard input
            from rspbe._runtime.text import open_bytes

            with open_bytes("-") as stream:
                shutil.copyfileobj(stream, piped)
            piped.flush()
            environment[_INPUT_VARIABLE] = piped.name
        # In its own session, so that Ctrl-C reaches this process alone.
        launcher = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            close_fds=False,  # as for <(zcat file)
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )
        try:
            status = launcher.wait()
        except KeyboardInterrupt:
            _stop_quietly(launcher)
            raise
    return status if status in (0, 1, 2) else 1
