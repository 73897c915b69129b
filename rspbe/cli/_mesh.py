"""rspbe mesh: write the mesh, and solve nothing."""

from argparse import Namespace

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.cli import _common
from rspbe.cli._console import Console
from rspbe.errors import InputError
from rspbe.io.meshes import MESH_EXTENSIONS, write_mesh
from rspbe.io.surfaces import read_surface
from rspbe.solver.inputs import least_screened
from rspbe.workflows.meshing import make_mesh


def run(arguments: Namespace, team: Team, console: Console) -> int:
    model = least_screened(_common.models(arguments))
    if not arguments.output:
        raise InputError("name the mesh with -o, as in -o molecule.msh")
    team.on_root(lambda: _common.check_outputs(arguments, MESH_EXTENSIONS))
    molecule = team.from_root(lambda: _common.molecule(arguments.file, arguments))
    surface = team.on_root(lambda: read_surface(arguments.surface)) if arguments.surface else None
    options = {"mesh_size": arguments.mesh_size, "surface": surface, "comm": team.comm}
    mesh = make_mesh(molecule, model, arguments.tol, **options)

    def write() -> None:
        assert mesh
        for path in arguments.output:
            write_mesh(path, mesh)

    with stage("output"):
        team.on_root(write)
    if mesh:
        cells = len(mesh.cells)
        nodes = len(mesh.nodes)
        sizes = {"cells": cells, "unknowns": nodes, "cavities": mesh.cavities}
        record = _common.header(molecule) | {"mesh": sizes, "timings": console.timings}
        text = f"{cells:,} curved cells, {nodes:,} nodes, {mesh.cavities} cavities"
        console.result(record, f"Wrote {', '.join(arguments.output)}: {text}")
    return 0
