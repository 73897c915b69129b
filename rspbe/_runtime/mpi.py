"""Load MPI and DOLFINx only when they are needed, and check that the launcher suits them."""

from __future__ import annotations

import os

from rspbe._runtime.launcher import launched_ranks
from rspbe._runtime.parallel import Comm
from rspbe._runtime.progress import stage
from rspbe.errors import ComputationError, InputError


def _wrong_launcher(library: str) -> InputError:
    return InputError(
        f"{launched_ranks()} processes were started by the launcher of another MPI than the "
        f"{library} that rspbe runs on, so they would be unrelated copies. Use 'rspbe ... -n N' "
        "or the mpiexec beside this Python; in a Slurm job, either takes the place of srun"
    )


def communicator(comm: Comm | None = None) -> Comm:
    """`comm`, or by default all ranks."""
    if comm is not None:
        return comm
    try:
        import mpi4py

        foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and launched_ranks() > 1
        if foreign:  # another MPI may abort on meeting Open MPI's launcher, so look first
            mpi4py.rc.initialize = False
            mpi4py.rc.finalize = True
        from mpi4py import MPI
    except ImportError as error:
        raise ComputationError(
            f"solving needs DOLFINx and mpi4py ({error}); environment.yml installs them"
        ) from None
    library = MPI.get_vendor()[0]
    if foreign and library != "Open MPI":
        raise _wrong_launcher(library)
    if not MPI.Is_initialized():
        MPI.Init_thread()
    if MPI.COMM_WORLD.size == 1 and launched_ranks() > 1:
        raise _wrong_launcher(library)
    return MPI.COMM_WORLD


@stage("start-up")
def start_petsc() -> None:
    """All ranks must make the first call together."""
    from petsc4py import PETSc  # noqa: F401
