"""Poisson-Boltzmann electrostatics of proteins with range-separated tensors.

Start with `read`, `Model`, `solve` and `bind`.

Names are imported on first use, so importing rspbe loads neither DOLFINx nor MPI nor gmsh.
"""

from typing import TYPE_CHECKING

from rspbe._runtime.lazy import lazy_exports
from rspbe._version import __version__
from rspbe.errors import (
    ComputationError,
    ConvergenceError,
    Error,
    InputError,
    MeshError,
    ResourceError,
    RspbeWarning,
    ToleranceError,
)
from rspbe.model import Model

if TYPE_CHECKING:
    from rspbe.io import read, read_frames, read_mesh, read_surface, write, write_map, write_mesh
    from rspbe.molecule import Labels, Molecule
    from rspbe.particles import CoulombPotential, YukawaPotential
    from rspbe.preparation import Preparation
    from rspbe.workflows.binding import bind, scan_binding
    from rspbe.workflows.cost import Estimate, estimate
    from rspbe.workflows.decks import DeckEnergy, DeckResult, run_deck
    from rspbe.workflows.frames import Average, Frame, solve_frames
    from rspbe.workflows.meshing import make_mesh
    from rspbe.workflows.preparing import prepare
    from rspbe.workflows.result import Binding, Result
    from rspbe.workflows.solution import Solution
    from rspbe.workflows.solvation import Solver, scan, solve

__all__ = [
    "Average",
    "Binding",
    "ComputationError",
    "ConvergenceError",
    "CoulombPotential",
    "DeckEnergy",
    "DeckResult",
    "Error",
    "Estimate",
    "Frame",
    "InputError",
    "Labels",
    "MeshError",
    "Model",
    "Molecule",
    "Preparation",
    "ResourceError",
    "Result",
    "RspbeWarning",
    "Solution",
    "Solver",
    "ToleranceError",
    "YukawaPotential",
    "__version__",
    "bind",
    "estimate",
    "make_mesh",
    "prepare",
    "read",
    "read_frames",
    "read_mesh",
    "read_surface",
    "run_deck",
    "scan",
    "scan_binding",
    "solve",
    "solve_frames",
    "write",
    "write_map",
    "write_mesh",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "": "fem geometry io particles tensor units",
        ".io": "read read_frames read_mesh read_surface write write_map write_mesh",
        ".molecule": "Labels Molecule",
        ".particles": "CoulombPotential YukawaPotential",
        ".workflows.binding": "bind scan_binding",
        ".workflows.cost": "Estimate estimate",
        ".workflows.decks": "DeckEnergy DeckResult run_deck",
        ".workflows.frames": "Average Frame solve_frames",
        ".preparation": "Preparation",
        ".workflows.preparing": "prepare",
        ".workflows.result": "Binding Result",
        ".workflows.solution": "Solution",
        ".workflows.solvation": "Solver scan solve",
        ".workflows.meshing": "make_mesh",
    },
)


def __dir__() -> list[str]:
    return __all__
