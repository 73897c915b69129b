"""The finite-element side, and the plug-in for scripts with their own DOLFINx mesh."""

from mpi4py import MPI  # noqa: F401  (DOLFINx's libraries need MPI's loaded first)

from rspbe.fem.interface import Forms, InterfaceData, interface_data

__all__ = ["Forms", "InterfaceData", "interface_data"]
