"""rspbe bind, coulomb, mesh and info."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from rspbe import io, units
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage, timed
from rspbe.cli import _common
from rspbe.cli._console import Console, table
from rspbe.cli._results import full_text, line_text
from rspbe.errors import InputError
from rspbe.io.pqr.files import write_pqr
from rspbe.io.report.wording import molecule_text
from rspbe.particles import CoulombPotential


def bind(arguments: Namespace, team: Team, console: Console) -> int:
    from rspbe.workflows import binding

    models = _common.models(arguments)
    if (len(arguments.files) == 1) != (arguments.chains is not None):
        raise InputError("give two or more parts, or one complex with --chains")
    parts: Any = team.from_root(
        lambda: [_common.molecule(path, arguments) for path in arguments.files]
    )
    options = {"chains": arguments.chains, "mesh_size": arguments.mesh_size, "comm": team.comm}
    parts = parts if arguments.chains is None else parts[0]
    if scan := len(models) > 1:
        results = binding.scan_binding(parts, arguments.salt, models[0], arguments.tol, **options)
    else:
        results = iter([binding.bind(parts, models[0], arguments.tol, **options)])
    for result in results:
        record = result.to_dict(arguments.unit)
        console.result(
            record,
            line_text(record, True) if scan else full_text(record, " + ".join(arguments.files)),
        )
    return 0


def coulomb(arguments: Namespace, _: Team, console: Console) -> int:
    (model,) = _common.models(arguments)
    unit = arguments.unit
    scale = units.COULOMB / model.eps_in / units.energy_unit(unit, model.temperature)
    _common.check_outputs(arguments, (".csv", ".pqr"))
    for number, molecule in enumerate(_common.frames(arguments.file, arguments, False), 1):
        if isinstance(molecule, InputError):
            raise molecule
        molecule._require_distinct_charges()
        with timed() as timings:
            with stage("tensor"):
                potential = CoulombPotential(molecule.positions, molecule.charges, arguments.tol)
            with stage("coulomb"):
                energy = scale * potential.energy()
                forces = scale * potential.forces()
        for path in arguments.output if number == 1 else ():
            if path.lower().endswith(".pqr"):
                write_pqr(path, molecule)
            else:
                from rspbe.io.tables import write_forces

                write_forces(path, molecule, forces, unit)
        if number == 2 and arguments.output:
            console.warn(["the output files hold the first frame only"])
        tensor = potential.tensor
        largest = float(np.linalg.norm(forces, axis=1).max())
        record = _common.header(molecule) | {
            "unit": unit,
            "coulomb_energy": energy,
            "eps_in": model.eps_in,
            "largest_force": largest,
            "frame": number,
            "tensor": {"sigma": tensor.near_radius, "tucker_ranks": tensor.tucker_ranks},
            "timings": timings,
        }
        rows = [
            ("Coulomb energy E_N/ε_in", f"{energy:.9g} {unit}, with ε_in {model.eps_in:g}"),
            ("Largest force", f"{largest:.6g} {unit}/Å"),
            ("Tucker ranks", " × ".join(map(str, tensor.tucker_ranks))),
        ]
        console.result(record, f"{molecule.source}: {molecule_text(record)}\n{table(rows)}")
    return 0


def mesh(arguments: Namespace, team: Team, console: Console) -> int:
    from rspbe.io.meshes import MESH_ENDINGS
    from rspbe.workflows._inputs import widest_cloud
    from rspbe.workflows.meshing import make_mesh

    model = widest_cloud(_common.models(arguments))
    if not arguments.output:
        raise InputError("name the mesh with -o, as in -o molecule.msh")
    team.on_root(lambda: _common.check_outputs(arguments, MESH_ENDINGS))
    molecule = team.from_root(lambda: _common.molecule(arguments.file, arguments))
    surface = team.on_root(lambda: arguments.surface and io.read_surface(arguments.surface))
    options = {"mesh_size": arguments.mesh_size, "surface": surface, "comm": team.comm}
    made: Any = make_mesh(molecule, model, arguments.tol, **options)
    with stage("output"):
        for path in arguments.output:
            team.on_root(partial(io.write_mesh, path, made))
    if made:
        sizes = {"cells": len(made.cells), "unknowns": len(made.nodes), "cavities": made.cavities}
        record = _common.header(molecule) | {"mesh": sizes, "timings": console.timings}
        text = (
            f"{len(made.cells):,} curved cells, {len(made.nodes):,} nodes, {made.cavities} cavities"
        )
        console.result(record, f"Wrote {', '.join(arguments.output)}: {text}")
    return 0


def info(arguments: Namespace, _: Team, console: Console) -> int:
    from rspbe._runtime.memory import available_memory
    from rspbe.workflows.cost import estimate

    model = _common.models(arguments)[0]
    ranks = arguments.planned_ranks
    _common.check_outputs(arguments, (".pqr",))
    molecule = _common.molecule(arguments.file, arguments)
    available = available_memory()
    for path in arguments.output:
        write_pqr(path, molecule)
    record: dict[str, Any] = _common.header(molecule) | {
        "box": molecule.bounds.tolist(),
        "residues": int(molecule.labels.residue_index()[-1]) + 1,
        "chains": list(filter(None, dict.fromkeys(molecule.labels.chains.tolist()))),
        "estimate": None,
    }
    rows = [
        (
            "Residues",
            f"{record['residues']:,}"
            + f" in chains {', '.join(record['chains'])}" * bool(record["chains"]),
        ),
        ("Box", " × ".join(f"{edge:.1f}" for edge in np.ptp(molecule.bounds, axis=0)) + " Å"),
    ]
    try:
        molecule._require_distinct_charges()
        cost = estimate(molecule, model, arguments.tol, mesh_size=arguments.mesh_size, ranks=ranks)
    except InputError as error:
        if not str(error).startswith(molecule.source):
            raise  # the fault is in an option, not in the molecule
        record["warnings"].append(f"it cannot be solved: {error}")
    else:
        record["estimate"] = {
            "mesh_size": cost.mesh_size,
            "unknowns": cost.unknowns,
            "seconds": cost.seconds,
            "memory_bytes": cost.memory,
            "ranks": ranks,
        }
        rows += [
            ("Expected mesh", f"{cost.unknowns:,} unknowns at a spacing of {cost.mesh_size:.2f} Å"),
            ("Expected time", f"{cost.seconds:,.0f} s on {ranks} rank{'s' * (ranks > 1)}"),
            (
                "Expected memory",
                f"{cost.memory / 1e9:.2f} GB, of {available / 1e9:.1f} GB available",
            ),
        ]
    console.result(record, f"{molecule.source}: {molecule_text(record)}\n{table(rows)}")
    return 0
