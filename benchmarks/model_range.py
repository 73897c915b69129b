"""Check the error bar on seeded random models, over the range that the options accept.

    python benchmarks/model_range.py [--cases 20] [--first 0]

Each molecule is a piece of a protein, with radii from hydrogens to coarse beads. The reference is
a run of the same piece, turned, at a tenth of the tolerance.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from scipy.spatial.transform import Rotation

import rspbe

PROTEIN = Path(__file__).parents[1] / "examples" / "fas2.pqr"


def random_case(seed: int) -> tuple[rspbe.Molecule, rspbe.Model]:
    rng = np.random.default_rng(seed)

    def logarithmic(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))).round(3))

    protein = rspbe.read(PROTEIN)
    distances = np.linalg.norm(protein.positions - rng.choice(protein.positions), axis=1)
    piece = protein.select(np.argsort(distances)[: round(logarithmic(5, 150))])
    scale = logarithmic(0.7, 4)
    molecule = rspbe.Molecule(
        scale * piece.positions, piece.charges, scale * np.maximum(piece.radii, 0.6)
    )
    model = rspbe.Model(
        probe=logarithmic(0.3, 10),
        eps_in=logarithmic(1, 40),
        eps_out=logarithmic(2, 200),
        salt=logarithmic(0.001, 3) * int(rng.integers(2)),
        ion_radius=logarithmic(0.5, 6) * int(rng.integers(2)),
    )
    return molecule, model


def check(seed: int) -> list:
    molecule, model = random_case(seed)
    turned = replace(molecule, positions=molecule.positions @ Rotation.random(rng=seed).as_matrix())
    result = rspbe.solve(molecule, model).summary()
    reference = rspbe.solve(turned, model, tol=5e-4).summary()
    error = abs(result.solvation_energy - reference.solvation_energy)
    settings = (model.probe, model.eps_in, model.eps_out, model.salt, model.ion_radius)
    energies = (result.solvation_energy, error, result.solvation_error, reference.solvation_error)
    return [seed, len(molecule), *settings, *(f"{value:.4g}" for value in energies)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rspbe.RspbeWarning)
    header = ["Seed", "Atoms", "Probe", "ε_in", "ε_out", "Salt", "Ion radius", "Energy", "Error"]
    harness.table([*header, "Estimate", "The reference's"], [])
    for seed in range(options.first, options.first + options.cases):
        print("|", " | ".join(map(str, check(seed))), "|", flush=True)
