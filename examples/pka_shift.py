"""The pKa shift of an aspartate, from new charges on one geometry.

The shift compares the work of protonation in the protein with that of the same residue alone
in water. The proton is modelled as half a charge on each carboxylate oxygen.
"""

from pathlib import Path

import numpy as np

import rspbe

protein = rspbe.read(Path(__file__).with_name("1ajj.pqr"))
model = rspbe.Model(eps_in=20, salt=0.1)  # a high permittivity stands in for relaxation
RESIDUE = 26


def protonation_energy(molecule: rspbe.Molecule) -> float:
    labels = molecule.labels
    oxygens = (labels.residue_numbers == RESIDUE) & np.isin(labels.names, ["OD1", "OD2"])
    assert oxygens.sum() == 2
    solver = rspbe.Solver(molecule, model)
    charged = solver.solve()
    neutral = solver.solve(charges=molecule.charges + 0.5 * oxygens)  # keeps mesh and matrices
    return neutral.total_energy - charged.total_energy


alone = protein.select(protein.labels.residue_numbers == RESIDUE)
difference = protonation_energy(protein) - protonation_energy(alone)
shift = -difference / (np.log(10) * model.thermal_energy)
print(f"ASP {RESIDUE}: pKa shift {shift:+.2f}")
assert 0 < shift < 5  # the protein's charge of −5 e holds on to the proton
