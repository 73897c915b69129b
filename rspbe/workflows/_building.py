"""Mesh a molecule on all ranks, and give those that wait for the tetrahedra other work."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._team import Team
from ..geometry._mesher import Mesher
from ..geometry._resolution import Resolution
from ..model import Model
from ..molecule import Molecule
from ._world import load_solver, start_petsc

if TYPE_CHECKING:
    from ._discretisation import Discretisation


def discretise(
    mesher: Mesher,
    wanted: Resolution,
    molecule: Molecule,
    model: Model,
    team: Team,
    tol: float,
    meanwhile: Callable[[], object] = tuple,
) -> Discretisation:
    """Collective. While another rank meshes, the first builds the tensor and calls `meanwhile`."""
    size = mesher.mean_size(wanted)
    draft = functools.cache(lambda: load_solver().draft_tensor(molecule, mesher, size, tol))

    def wait() -> None:
        load_solver()
        if team.rank == 0:
            draft()
            meanwhile()

    start_petsc()
    # The last rank connects the mesh, as it could load the solver while the first read.
    mesh = mesher.build(wanted, team.size - 1, wait)
    return load_solver()(mesh, size, molecule, model, team.comm, tol, team.from_root(draft))
