"""Decks whose meaning APBS's own habits decide. Where it is installed, APBS runs them too."""

import re
import shutil

import gridData
import numpy as np
import pytest
from exact import COULOMB, direct
from support import command, execute, pqr_text

import rspbe

ION = pqr_text((0, 0, 0, 1, 3))
SETTINGS = "srfm smol srad 1.4 swin 0.3 sdens 10 chgm spl2 temp 298.15 calcforce no lpbe bcfl mdh"
GRID = "mg-manual dime 65 65 65 glen 16 16 16 gcent 0 0 0"
READ = "read mol pqr ion.pqr end\n"


def block(name, solvent, extra="", molecule=1):
    physics = f"mol {molecule} {SETTINGS} pdie 1 sdie {solvent} calcenergy total"
    return f"elec name {name} {GRID} {physics} {extra} end\n"


def born(solvent, charge=1, radius=3):
    return COULOMB * charge**2 / (2 * radius) * (1 / solvent - 1)


PAIR = block("water", 80) + block("vacuum", 1)
PRINT = "print elecEnergy water - vacuum end\n"
PDB_ION = "ATOM      1  X   ION     1       0.000   0.000   0.000  1.00 20.00\n"

# Each case: the deck, its files, and the exact energy.
CASES = {
    "the first block of a name": (READ + PAIR + block("water", 4) + PRINT, {}, born(80)),
    "digits are an index": (
        READ + block("2", 80) + block("1", 1) + "print elecEnergy 1 - 2 end\n",
        {},
        born(80),
    ),
    "separators": (
        READ + PAIR.replace("pdie 1", "pdie = 1;").replace("65 65 65", "65,65,65") + PRINT,
        {},
        born(80),
    ),
    "a stray end": (READ + PAIR + PRINT + "end\n", {}, born(80)),
    "PQR under another name": (
        READ.replace("ion.pqr", "ion.pdb") + PAIR + PRINT,
        {"ion.pdb": ION},
        born(80),
    ),
    "END does not end the molecule": (
        READ + PAIR + PRINT,
        {"ion.pqr": pqr_text((0, 0, 0, 0, 3)) + "END\n" + pqr_text((0, 0, 0, 1, 1))},
        born(80),
    ),
    "a PDB file with parameters": (
        "read mol pdb ion.pdb parm flat p.dat end\n" + PAIR + PRINT,
        {"ion.pdb": PDB_ION, "p.dat": "# a comment\nION X 2.0 4.0 0.1\n"},
        born(80, 2, 4),
    ),
    "parameters replace a PQR file's values": (
        "read mol pqr ion.pqr parm flat p.dat end\n" + PAIR + PRINT,
        {"p.dat": "ION X 2.0 4.0 0.1\n"},
        born(80, 2, 4),
    ),
}


def write(folder, deck, files=None):
    for name, text in {"ion.pqr": ION, "deck.in": f"{deck}quit\n", **(files or {})}.items():
        (folder / name).write_text(text)


def numbers(label, output):
    return [float(number) for number in re.findall(rf"{label}\s+(\S+) kJ/mol", output)]


@pytest.mark.parametrize("case", CASES)
def test_the_printed_energy(here, case):
    deck, files, exact = CASES[case]
    write(here, deck, files)
    assert rspbe.run_deck("deck.in").prints[0].energy == pytest.approx(exact, rel=1e-3)


@pytest.mark.skipif(not shutil.which("apbs"), reason="needs APBS")
@pytest.mark.parametrize("case", CASES)
def test_apbs_reads_the_deck_so_too(here, case):
    deck, files, exact = CASES[case]
    write(here, deck, files)
    found = numbers("Global net ELEC energy =", execute("apbs", "deck.in").stdout)
    assert found == [pytest.approx(exact, rel=0.02)]


def test_warnings_for_a_skipped_word_and_for_point_ions(here):
    write(here, READ + block("salt", 80, "ion 1 0.1 0 ion -1 0.1 0") + "oops\n")
    warnings = " ".join(rspbe.run_deck("deck.in").warnings)
    assert "'oops' (line 3)" in warnings
    assert "ion radius of 0" in warnings


def test_an_atom_that_the_parameters_lack_is_named(here):
    write(here, "read mol pqr ion.pqr parm flat p.dat end\n" + PAIR, {"p.dat": "ION Y 1 2 0\n"})
    with pytest.raises(rspbe.InputError, match="lacks ION X"):
        rspbe.run_deck("deck.in")


def test_a_stray_character_loses_no_atom_of_a_pdb_file(here):
    second = "~" + PDB_ION.replace("0.000  1.00", "9.000  1.00")
    deck = "read mol pdb two.pdb parm flat p.dat end\n" + block("vacuum", 1)
    write(here, deck, {"two.pdb": PDB_ION + second, "p.dat": "ION X 1 2 0\n"})
    assert rspbe.run_deck("deck.in").calculations[0].energy == pytest.approx(COULOMB / 9)


def test_dime_is_rounded_as_apbs_rounds_it(here):
    deck = block("vacuum", 1, "write pot dx map;").replace("65 65 65", "96 128 65")
    write(here, READ + deck)
    assert rspbe.run_deck("deck.in").maps == ["map.dx"]
    assert gridData.Grid("map.dx").grid.shape == (97, 129, 65)


@pytest.mark.parametrize("method", ["tabi", "bem"])
def test_boundary_element_blocks_print_the_solvation_energy_alone(here, method):
    pair = pqr_text((0, 0, 0, 1, 3), (40, 0, 0, 1, 3))
    deck = f"elec {method} mol 1 pdie 2 sdie 80 srad 1.4 temp 298 end\n"
    write(here, READ + deck, {"ion.pqr": pair})
    output = command("apbs", "deck.in").stdout
    solvation = COULOMB * (1 / 80 - 1 / 2) * (1 / 3 + 1 / 40)
    assert numbers("Global net ELEC energy =", output) == [pytest.approx(solvation, rel=1e-3)]
    assert numbers("Global net COULOMBIC energy =", output) == [pytest.approx(COULOMB / 80)]


def test_each_atoms_energy(here):
    atoms = np.array([(-4, 0, 0, 1, 2), (4, 0, 0, -0.5, 2.5)])
    write(here, READ + PAIR.replace("total", "comps"), {"ion.pqr": pqr_text(*atoms)})
    output = command("apbs", "deck.in").stdout
    water, vacuum = np.reshape(numbers(r"Atom \d+:", output), (2, 2))
    coulomb = COULOMB / 2 * atoms[:, 3] * direct(atoms[:, :3], atoms[:, :3], atoms[:, 3])[0]
    np.testing.assert_allclose(vacuum, coulomb, rtol=1e-6)
    assert water.sum() == pytest.approx(numbers("Total electrostatic energy =", output)[0])
    if shutil.which("apbs"):
        theirs = np.reshape(numbers(r"Atom \d+:", execute("apbs", "deck.in").stdout), (2, 2))
        np.testing.assert_allclose(water - vacuum, theirs[0] - theirs[1], rtol=0.03)
