"""What the environment says about cores and the MPI launcher, before MPI itself is loaded."""

import os


def _first_number(*names: str) -> int | None:
    values = (os.environ.get(name, "").split(",")[0] for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)


def launched_ranks() -> int:
    """How many processes an MPI launcher says that it started."""
    return _first_number("PMI_SIZE", "OMPI_COMM_WORLD_SIZE") or 1


def launched_rank() -> int:
    """Which of them this is."""
    rank = _first_number("PMI_RANK", "OMPI_COMM_WORLD_RANK")
    return rank or 0 if launched_ranks() > 1 else 0


def slurm_tasks() -> int:
    """The tasks of this Slurm step. They need not be ranks: they may be a shell or a task farm."""
    return _first_number("SLURM_STEP_NUM_TASKS") or 1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """$OMP_NUM_THREADS; otherwise one under a launcher, and up to eight without."""
    default = 1 if launched_ranks() > 1 else min(available_cores(), 8)
    return _first_number("OMP_NUM_THREADS") or default
