"""rspbe info: what a file holds, and what solving it would cost."""

from argparse import Namespace
from typing import Any

import numpy as np

from rspbe._runtime.memory import available_memory
from rspbe._runtime.parallel import Team
from rspbe.cli import _common
from rspbe.cli._console import Console, table
from rspbe.errors import InputError
from rspbe.io.pqr.files import write_pqr
from rspbe.io.report.wording import molecule_text
from rspbe.workflows.cost import estimate


def run(arguments: Namespace, team: Team, console: Console) -> int:
    model = _common.models(arguments)[0]
    ranks = arguments.planned_ranks
    _common.check_outputs(arguments, (".pqr",))
    molecule = _common.molecule(arguments.file, arguments)
    available = available_memory()
    for path in arguments.output:
        write_pqr(path, molecule)

    residues = int(molecule.labels.residue_index()[-1]) + 1
    chains = list(filter(None, dict.fromkeys(molecule.labels.chains.tolist())))
    record: dict[str, Any] = _common.header(molecule) | {
        "box": molecule.bounds.tolist(),
        "residues": residues,
        "chains": chains,
        "estimate": None,
    }
    rows = [
        ("Residues", f"{residues:,} in chains {', '.join(chains)}" if chains else f"{residues:,}"),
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
        memory = f"{cost.memory / 1e9:.2f} GB, of {available / 1e9:.1f} GB available"
        rows += [
            ("Expected mesh", f"{cost.unknowns:,} unknowns at a spacing of {cost.mesh_size:.2f} Å"),
            ("Expected time", f"{cost.seconds:,.0f} s on {ranks} rank{'s' * (ranks > 1)}"),
            ("Expected memory", memory),
        ]
    console.result(record, f"{molecule.source}: {molecule_text(record)}\n{table(rows)}")
    return 0
