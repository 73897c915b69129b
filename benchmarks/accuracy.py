"""Check the error estimate against converged runs.

python benchmarks/accuracy.py [MORE.pqr ...] [-n 2]

None of these cases served to fit the estimate's factors. The reference is a run at a much tighter
tolerance of the molecule turned, so that it shares no mesh with the runs that it checks.
"""

import argparse
import multiprocessing
import os
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from scipy.spatial.transform import Rotation

import rspbe
from rspbe import Model

TOLERANCES = (5e-3, 1e-3)
VACUUM = {"eps_in": 1, "eps_out": 80, "salt": 0, "cavities": "fill"}
CASES = [
    ("bem/test_proteins/1bbl.pqr", "protein, CHARMM", {"probe": 0}),
    ("pbsam-barn_bars/barnase.pqr", "protein", {"eps_in": 4}),
    ("FKBP/1d7i-min.pqr", "protein", {"eps_ref": 1}),
    ("bem-pKa/test_proteins/2LZT-ASP66.pqr", "protein", {"eps_in": 20}),
    ("pygbe/lys/lys1_charges.pqr", "protein", VACUUM),
    ("ion-protein/small491.pqr", "peptide", {}),
    ("ion-protein/small491.pqr", "peptide", {"probe": 0}),
    ("helix/Membrane-helix-0.pqr", "helix", {"probe": 0.5}),
    ("protein-rna/model_outNB.pqr", "RNA and peptide", {}),
    ("protein-rna/model_outNB.pqr", "RNA and peptide", {"nonlinear": True, "ion_radius": 0}),
    ("bem-binding-energy/test_proteins/1d30.pqr", "DNA and ligand", {}),
    ("bem-binding-energy/test_proteins/1d30.pqr", "DNA and ligand", {"probe": 0}),
    ("bem-binding-energy/test_proteins/1d30_monomer2.pqr", "ligand", {"probe": 0}),
    ("hca-bind/acet.pqr", "ligand", {}),
    ("FKBP/dss-min.pqr", "small molecule", {"probe": 0}),
    ("geoflow/gly.pqr", "small molecule", {}),
    ("geoflow/imidazole_zap.pqr", "small molecule", {"eps_ref": 1}),
    ("ionize/acetic-acid.pqr", "small molecule", VACUUM),
    ("bem-pKa/test_proteins/ASP66.pqr", "small ion", {}),
    ("solv/methoxide.pqr", "small ion", {"probe": 0}),
]
REPARAMETRISED = ["bem/test_proteins/1a63.pqr", "pbsam-barn_bars/barnase.pqr"]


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
    for name in REPARAMETRISED:
        for forcefield in ("AMBER", "PARSE"):
            molecule = with_force_field(harness.APBS_EXAMPLES / name, forcefield)
            yield Path(name).stem, f"protein, {forcefield}", molecule, {}
    for path in more:
        yield path.stem, "given", rspbe.read(path), {}


def check(case: tuple) -> list[tuple[float, float, float]]:
    """Rows (tol, error, estimate), the last two in per cent."""
    name, kind, molecule, options = case
    model, is_small = Model(**options), len(molecule) < 100
    tight = 3e-5 if is_small else 1.5e-4
    if model.probe < 1:  # creases converge slowly
        tight = 2e-4 if is_small else 3e-4 if model.probe else 1e-3
    turned = replace(molecule, positions=molecule.positions @ Rotation.random(rng=0).as_matrix())
    reference = rspbe.solve(turned, model, tight).summary()
    percent, rows = 100 / abs(reference.solvation_energy), []
    for tol in (tol for tol in TOLERANCES if tol > 3 * tight):
        result = rspbe.solve(molecule, model, tol).summary()
        error = abs(result.solvation_energy - reference.solvation_energy)
        rows.append((tol, percent * error, percent * result.solvation_error))
    cells = [name, kind, options, f"{percent * reference.solvation_error:.4f}"]
    cells += [f"{error:.4f}/{estimate:.4f}" for _, error, estimate in rows]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("more", type=Path, nargs="*")
    parser.add_argument("-n", type=int, default=2, help="cases to run at once")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rspbe.RspbeWarning)
    os.environ["OMP_NUM_THREADS"] = "1"
    print("| Molecule | Kind | Options | Reference ± (%) | Error/estimate (%) at", *TOLERANCES, "|")
    with multiprocessing.get_context("spawn").Pool(arguments.n, maxtasksperchild=1) as pool:
        results = pool.imap_unordered(check, list(cases(arguments.more)))
        found = [row for rows in results for row in rows]
    rows = []
    for tol in TOLERANCES:
        _, errors, estimates = np.transpose([row for row in found if row[0] == tol])
        counts = len(errors), (errors <= 100 * tol).sum(), (errors <= estimates).sum()
        rows.append([tol, *counts, f"{np.median(estimates / errors):.1f}", f"{errors.max():.3f}"])
    header = ["tol", "Cases", "Within tol", "Within estimate", "Median estimate/error"]
    harness.table([*header, "Largest error (%)"], rows)


if __name__ == "__main__":
    main()
