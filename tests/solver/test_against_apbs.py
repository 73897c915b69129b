"""A protein's nonlinear and binding energies, beside APBS's."""

import re
import shutil

import numpy as np
import pytest
from support import execute

import rspbe

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("apbs"), reason="needs APBS")]


def apbs_energy(folder, molecules, blocks, expression, nodes=129):
    """Each block is the number of its molecule, and its equation. All share one grid."""
    centre = " ".join(map(str, molecules[0].bounds.mean(axis=0)))
    deck = "read "
    for number, molecule in enumerate(molecules, 1):
        rspbe.write(f"{number}.pqr", molecule)
        deck += f"mol pqr {number}.pqr "
    deck += "end\n"
    for number, equation in blocks:
        deck += f"""elec mg-auto dime {nodes} {nodes} {nodes} cglen 110 110 110 fglen 48 48 48
        cgcent {centre} fgcent {centre} mol {number} {equation} bcfl mdh pdie 2 sdie 78.54
        ion 1 0.05 2 ion -1 0.05 2 srfm smol srad 1.4 swin 0.3 sdens 10 chgm spl2 temp 298.15
        calcenergy total end\n"""
    (folder / "deck.in").write_text(f"{deck}print elecEnergy {expression} end quit\n")
    return float(re.search(r"Global net ELEC energy = (\S+)", execute("apbs", "deck.in").stdout)[1])


def test_the_nonlinear_less_the_linear_energy(protein, here):
    charged = protein.with_charges(2 * protein.charges)
    solver = rspbe.Solver(charged, rspbe.Model(salt=0.05, nonlinear=True), mesh_size=0.7)
    ours = solver.solve().solvation_energy - solver.solve(rspbe.Model(salt=0.05)).solvation_energy
    blocks = [(1, "npbe"), (1, "lpbe")]
    coarse, fine = (apbs_energy(here, [charged], blocks, "1 - 2", nodes) for nodes in (97, 193))
    assert ours == pytest.approx(2 * fine - coarse, rel=0.05)  # APBS errs about as its spacing


def test_the_binding_of_an_ion(protein, here):
    outermost = protein.positions[:, 0].argmax()
    ion = rspbe.Molecule([protein.positions[outermost] + np.array([7, 0, 0])], [2], [2])
    ours = rspbe.bind([protein, ion], rspbe.Model(salt=0.05)).binding_energy
    molecules = [rspbe.Molecule.join([protein, ion]), protein, ion]
    theirs = apbs_energy(here, molecules, [(1, "lpbe"), (2, "lpbe"), (3, "lpbe")], "1 - 2 - 3")
    assert ours == pytest.approx(theirs, rel=0.05)
