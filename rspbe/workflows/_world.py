"""The MPI communicator, and the check that its launcher suits it."""

import os
from typing import Any

from .._launcher import launched_ranks
from ..errors import ComputationError, InputError


def _wrong_launcher(library: str) -> InputError:
    return InputError(
        f"{launched_ranks()} processes were started by the launcher of another MPI than the "
        f"{library} that rspbe runs on, so they would be unrelated copies. Use 'rspbe ... -n N', "
        "or the mpiexec beside this Python; under Slurm, srun --mpi=pmi2"
    )


def communicator(comm: Any = None) -> Any:
    """`comm`, or by default all ranks."""
    if comm is not None:
        return comm
    try:
        import mpi4py

        foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and launched_ranks() > 1
        if foreign:  # another MPI may abort on meeting Open MPI's launcher, so look first
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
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
