"""rspbe coulomb: the energy and the forces of the charges alone."""

from argparse import Namespace

import numpy as np

from rspbe import units
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage, timed
from rspbe.cli import _common
from rspbe.cli._console import Console, table
from rspbe.errors import InputError
from rspbe.io.pqr.files import write_pqr
from rspbe.io.report.wording import molecule_text
from rspbe.io.tables import write_forces
from rspbe.particles import CoulombPotential


def run(arguments: Namespace, team: Team, console: Console) -> int:
    (model,) = _common.models(arguments)
    unit = arguments.unit
    to_unit = units.COULOMB / model.eps_in / units.energy_unit(unit, model.temperature)
    _common.check_outputs(arguments, (".csv", ".pqr"))
    frames = _common.frames(arguments.file, arguments, need_radii=False)
    for number, molecule in enumerate(frames, 1):
        if isinstance(molecule, InputError):
            raise molecule
        molecule._require_distinct_charges()
        with timed() as timings:
            with stage("tensor"):
                potential = CoulombPotential(molecule.positions, molecule.charges, arguments.tol)
            with stage("coulomb"):
                energy = to_unit * potential.energy()
                forces = to_unit * potential.forces()

        if number == 1:
            for path in arguments.output:
                if path.lower().endswith(".pqr"):
                    write_pqr(path, molecule)
                else:
                    write_forces(path, molecule, forces, unit)
        elif arguments.output:
            console.warn(["the output files hold the first frame only"])

        tensor = potential.tensor
        largest_force = float(np.linalg.norm(forces, axis=1).max())
        record = _common.header(molecule) | {
            "unit": unit,
            "coulomb_energy": energy,
            "eps_in": model.eps_in,
            "largest_force": largest_force,
            "frame": number,
            "tensor": {"sigma": tensor.near_radius, "tucker_ranks": tensor.tucker_ranks},
            "timings": timings,
        }
        rows = [
            ("Coulomb energy E_N/ε_in", f"{energy:.9g} {unit}, with ε_in {model.eps_in:g}"),
            ("Largest force", f"{largest_force:.6g} {unit}/Å"),
            ("Tensor grid", " × ".join(map(str, tensor.grid_shape))),
        ]
        console.result(record, f"{molecule.source}: {molecule_text(record)}\n{table(rows)}")
    return 0
