"""The rspbe command: arguments, progress and printing, but no physics."""

import gc
import importlib
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from rspbe._runtime import files, progress
from rspbe._runtime.cache import cache_folder
from rspbe._runtime.launcher import launched_ranks, slurm_tasks
from rspbe.cli import _arguments, _failure
from rspbe.cli._console import Console, orderly_interrupts
from rspbe.errors import RspbeWarning

_INTERRUPTED = 130
_LONE_TASK = (
    "rspbe: this is one of {} Slurm tasks, and it runs by itself. To share one job among several "
    "ranks, start a single task with 'rspbe ... -n N'"
)
_SERIAL_COMMANDS = ("info", "coulomb", "prepare")


def _prepare_process(arguments: Namespace) -> None:
    """Settings that libraries read when they are first imported."""
    if arguments.command != "coulomb":
        # Idle BLAS threads spin, and would take the cores from our own threads or ranks.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    if getattr(arguments, "output", None):
        # Otherwise matplotlib complains of a read-only home, and builds its font list each time.
        os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))
    if options := getattr(arguments, "petsc_options", None):
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} {options}"


def _run(arguments: Namespace, comm: object, console: Console) -> int:
    from rspbe._runtime.parallel import Team

    # Each command has a module of its own, so that it loads only the libraries that it needs.
    command = importlib.import_module(f"rspbe.cli._{arguments.command}")
    gc.freeze()  # so that no collection walks through all that was imported
    progress.observer.set(console.show_stage)
    progress.compilation_listeners.append(console.compiling)
    with progress.timed() as console.timings:
        return command.run(arguments, Team(comm), console)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    # Python's own handler would wait until a long call into PETSc or gmsh returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    warnings.simplefilter("ignore", RspbeWarning)  # the console shows them
    files.while_writing = orderly_interrupts
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    words = list(sys.argv[1:] if argv is None else argv)
    console = Console()
    channel = None
    try:
        arguments = _arguments.parse(words)
        console.json = arguments.json
        serial = arguments.command in _SERIAL_COMMANDS
        comm = None
        _prepare_process(arguments)
        if serial and not console.speaks:
            return 0
        if not serial:
            from rspbe.cli import _launch

            if _launch.is_needed(arguments.ranks):
                return _launch.relaunch(words, arguments.ranks)
            _launch.restore_standard_input()
        if not serial and (arguments.command != "mesh" or launched_ranks() > 1):
            from rspbe._runtime.mpi import communicator

            comm = communicator()
            console.speaks = comm.rank == 0
            if comm.size == 1 and slurm_tasks() > 1:
                console.note(_LONE_TASK.format(slurm_tasks()))
            channel = comm.Dup() if comm.size > 1 else None
        return _run(arguments, comm, console)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if channel:
            channel.Abort(1)
        return 1
    except Exception as error:
        return _failure.report(error, console, channel)
    finally:
        console.clear()


def run_and_exit() -> NoReturn:
    """The entry point. It skips the interpreter's slow teardown, but not the exit handlers."""
    status = main()
    gc.freeze()
    sys.exit(status)
