"""One mesh alone: rspbe's own, or one from the user's geometry."""

from __future__ import annotations

from typing import Any

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.errors import InputError
from rspbe.geometry import TaggedMesh, TriangleSurface
from rspbe.meshing.around_surface import mesh_around
from rspbe.meshing.grading import OuterDomain
from rspbe.meshing.mesher import Mesher
from rspbe.meshing.size_field import SizeField
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.workflows._inputs import checked_inputs
from rspbe.workflows.cost import DEFAULT_TOLERANCE, CostModel, first_size


def has_own_geometry(mesh_size: float | None, mesh: Any, surface: Any) -> bool:
    if mesh is not None and (mesh_size is not None or surface is not None):
        raise InputError("a mesh of your own goes with neither a mesh size nor a surface")
    if not isinstance(mesh, TaggedMesh | None) or not isinstance(surface, TriangleSurface | None):
        raise InputError("mesh and surface must come from rspbe.read_mesh and rspbe.read_surface")
    return mesh is not None or surface is not None


@stage("tetrahedra")
def surface_mesh(
    surface: Any, molecule: Molecule, model: Model, tol: float, mesh_size: float | None, team: Team
) -> TaggedMesh | None:
    area = team.from_root(lambda: surface.area)
    cost = CostModel(
        area, 0.7 * area, OuterDomain.around(molecule, model).solvent_coarsening, model
    )
    size = first_size(cost, tol, mesh_size, corrected=False)
    cost.require_memory(size, team, None)
    return team.on_root(lambda: mesh_around(surface, molecule, model, size))


def given_mesh(mesh: TaggedMesh | None, model: Model) -> TaggedMesh | None:
    """The user's mesh, with its cavities as the model wants them."""
    if mesh and mesh.cavities and model.cavities == "fill":
        return mesh.from_arrays(mesh.nodes, mesh.cells, mesh.inside, fill_cavities=True)
    return mesh


def make_mesh(
    molecule: Molecule,
    model: Model | None = None,
    tol: float = DEFAULT_TOLERANCE,
    *,
    mesh_size: float | None = None,
    surface: TriangleSurface | None = None,
    comm: Any = None,
) -> TaggedMesh | None:
    """The tagged mesh alone. Without `comm` it needs no MPI; with it, only rank 0 gets the mesh.

    By default it is fine enough that one solve on it typically meets `tol`.
    """
    model = checked_inputs(molecule, model)
    team = Team(comm)
    if team.from_root(lambda: has_own_geometry(mesh_size, None, surface)):
        return surface_mesh(surface, molecule, model, tol, mesh_size, team)
    mesher = Mesher(molecule, model, team)
    cost = CostModel.of(mesher, model)
    size = first_size(cost, tol, mesh_size, corrected=False)
    cost.require_memory(1.7 * size, team, None)  # a mesh takes a fifth of a solve's memory
    return mesher.build(SizeField(size))
