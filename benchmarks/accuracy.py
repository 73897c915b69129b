"""Check the error estimate against converged runs.

python benchmarks/accuracy.py [MORE.pqr ...] [--part 0/2]

The reference is a run at a tolerance of 2e-4: 5e-5 for a small molecule, and looser with a small
probe. It uses the molecule turned, so that it shares no mesh with the runs that it checks.
"""

import argparse
import gc
import tempfile
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from scipy.spatial.transform import Rotation

import rspbe
from rspbe import Model

CASES = [
    ("bem/test_proteins/1ajj.pqr", "protein, CHARMM", {}),
    ("bem/test_proteins/1bbl.pqr", "protein, CHARMM", {"eps_ref": 1}),
    ("bem/test_proteins/451c.pqr", "protein, CHARMM", {"eps_in": 1, "salt": 0, "cavities": "fill"}),
    ("misc/fas2.pqr", "protein", {}),
    ("pbsam-barn_bars/barstar.pqr", "protein", {"eps_in": 4}),
    ("helix/Membrane-helix-0.pqr", "helix", {}),
    ("protein-rna/model_outNpep.pqr", "peptide", {"eps_in": 20}),
    ("protein-rna/model_outBoxB19.pqr", "RNA", {}),
    ("protein-rna/model_outBoxB19.pqr", "RNA", {"nonlinear": True}),
    ("bem-binding-energy/test_proteins/1d30_monomer1.pqr", "DNA", {"ion_radius": 0}),
    ("bem-binding-energy/test_proteins/1d30_monomer2.pqr", "ligand", {}),
    ("pka-lig/bx6_7_lig_apbs.pqr", "ligand", {}),
    ("FKBP/dmso-min.pqr", "small molecule", {}),
    ("ionize/acetate.pqr", "small ion", {}),
    ("solv/methoxide.pqr", "small ion", {"eps_ref": 1}),
    ("solv/methanol.pqr", "small molecule", {"probe": 0}),
    ("ionize/acetate.pqr", "small ion", {"probe": 0}),
    ("hca-bind/acet.pqr", "ligand", {"probe": 0}),
    ("pka-lig/bx6_7_lig_apbs.pqr", "ligand", {"probe": 0}),
    ("bem/test_proteins/1ajj.pqr", "protein, CHARMM", {"probe": 0}),
    ("protein-rna/model_outNpep.pqr", "peptide", {"probe": 0.5}),
]


def with_force_field(path: Path, forcefield: str) -> rspbe.Molecule:
    """The same protein, with another force field's hydrogens, charges and radii."""
    protein = rspbe.read(path)
    labels, lines = protein.labels, []
    for i in np.flatnonzero(~np.char.startswith(labels.names, "H")):
        x, y, z = protein.positions[i]
        lines.append(
            f"ATOM  {i:5}  {labels.names[i]:3} {labels.residue_names[i][:3]} A"
            f"{labels.residue_numbers[i]:4}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
        )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "heavy.pdb").write_text("".join(lines))
        return rspbe.read(Path(folder, "heavy.pdb"), forcefield=forcefield)


def cases(more: list[Path]):
    for name, kind, options in CASES:
        yield Path(name).stem, kind, rspbe.read(harness.APBS_EXAMPLES / name), options
    for name in ("1ajj", "1bbl"):
        for forcefield in ("AMBER", "PARSE"):
            path = harness.APBS_EXAMPLES / f"bem/test_proteins/{name}.pqr"
            yield name, f"protein, {forcefield}", with_force_field(path, forcefield), {}
    for path in more:
        yield path.stem, "given", rspbe.read(path), {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("more", type=Path, nargs="*")
    parser.add_argument("--part", default="0/1", help="K/N runs every Nth case from the Kth")
    arguments = parser.parse_args()
    first, step = map(int, arguments.part.split("/"))
    tolerances, found = (5e-3, 1e-3), []
    print("| Molecule | Kind | Options | Reference ± (%) | Error/estimate (%) at", *tolerances, "|")
    for name, kind, molecule, options in list(cases(arguments.more))[first::step]:
        model, turn = Model(**options), Rotation.random(rng=0).as_matrix()
        slow = model.probe < 1 and len(molecule) > 100
        turned = replace(molecule, positions=molecule.positions @ turn)
        tight = 5e-5 if model.probe >= 1 and len(molecule) < 100 else 2e-4
        reference = rspbe.solve(
            turned, model, 1.5e-3 if slow else tight * (1 if model.probe else 2)
        ).summary()
        percent, cells = 100 / abs(reference.solvation_energy), []
        for tol in tolerances[: 1 if slow else 2]:
            gc.collect()
            result = rspbe.solve(molecule, model, tol).summary()
            error = percent * abs(result.solvation_energy - reference.solvation_energy)
            found.append((tol, error, percent * result.solvation_error))
            cells.append(f"{error:.3f}/{found[-1][2]:.3f}")
        print(
            "|",
            name,
            "|",
            kind,
            "|",
            options,
            f"| {percent * reference.solvation_error:.3f} |",
            *cells,
            "|",
            flush=True,
        )
    rows = []
    for tol in tolerances:
        _, errors, estimates = np.transpose([row for row in found if row[0] == tol])
        counts = len(errors), (errors <= 100 * tol).sum(), (errors <= estimates).sum()
        rows.append([tol, *counts, f"{np.median(estimates / errors):.1f}", f"{errors.max():.3f}"])
    harness.table(
        [
            "tol",
            "Cases",
            "Within tol",
            "Within estimate",
            "Median estimate/error",
            "Largest error (%)",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
