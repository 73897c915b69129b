"""The finite-element side, and the plug-in for scripts with their own DOLFINx mesh."""

import mpi4py.MPI  # noqa: F401  (DOLFINx needs the MPI library that this loads)

from rspbe.fem.interface import Forms, InterfaceData, interface_data

__all__ = ["Forms", "InterfaceData", "interface_data"]
