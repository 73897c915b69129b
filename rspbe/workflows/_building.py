"""Mesh a molecule on all ranks, and give those that wait for the tetrahedra other work."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from rspbe._runtime.mpi import load_solver, start_petsc
from rspbe._runtime.parallel import Team
from rspbe.meshing.mesher import Mesher
from rspbe.meshing.size_field import SizeField
from rspbe.model import Model
from rspbe.molecule import Molecule

if TYPE_CHECKING:
    from rspbe.workflows._discretisation import Discretisation

# With fewer, the waits are so short that ranks had better load the solver all at once.
_SURFACE_POINTS_THAT_HIDE_LOADING = 12_000


def discretise(
    mesher: Mesher,
    wanted: SizeField,
    molecule: Molecule,
    model: Model,
    team: Team,
    tol: float,
    meanwhile: Callable[[], object] = tuple,
) -> Discretisation:
    """Collective. As they wait, the first rank builds the tensor and the last calls `meanwhile`."""
    size = mesher.mean_size(wanted)
    draft = functools.cache(lambda: load_solver().draft_tensor(molecule, mesher, size, tol))

    def wait() -> None:
        load_solver()
        if team.rank == 0:
            draft()
        elif team.rank == team.last:
            meanwhile()

    start_petsc()
    if mesher.weighted_area / size**2 < _SURFACE_POINTS_THAT_HIDE_LOADING:
        load_solver()
    mesh = mesher.build(wanted)
    return load_solver()(mesh, size, molecule, model, team.comm, tol, team.from_root(draft))
