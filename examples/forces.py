"""The Coulomb energy and forces of a protein, and the cost of moving one atom."""

from pathlib import Path

import numpy as np

import rspbe

protein = rspbe.read(Path(__file__).with_name("1ajj.pqr"))
coulomb = rspbe.CoulombPotential(protein.positions, protein.charges, tol=1e-8)
forces = rspbe.units.COULOMB * coulomb.forces()  # kJ/(mol Å)
atom = int(np.linalg.norm(forces, axis=1).argmax())
print(f"E_N = {rspbe.units.COULOMB * coulomb.energy():.3f} kJ/mol")
print(f"The largest force acts on {protein.describe_atom(atom)}: {forces[atom].round(2)}")

step = np.array([1e-3, 0, 0])
ahead, behind = (coulomb.energy_change(atom, protein.positions[atom] + s) for s in (step, -step))
slope = rspbe.units.COULOMB * (ahead - behind) / 2e-3
print(f"Its x component from two energy changes: {-slope:.2f}")
assert abs(slope + forces[atom, 0]) < 0.01
assert abs(forces.sum(axis=0)).max() < 1e-3  # action equals reaction
