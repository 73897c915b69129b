"""The finite-element side, and the plug-in for scripts with their own DOLFINx mesh."""

from rspbe.fem._loading import load_dolfinx

load_dolfinx()

from rspbe.fem.interface import Forms, InterfaceData, interface_data  # noqa: E402

__all__ = ["Forms", "InterfaceData", "interface_data"]
