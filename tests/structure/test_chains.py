"""Chains, gaps, assemblies, conformers and periodic boxes."""

from dataclasses import replace

import numpy as np
import pytest
from structures import (
    INHIBITOR,
    RNA,
    assert_same_atoms,
    changed,
    component,
    find,
    has_warning,
    modified,
    moved,
    peptide,
    read,
    with_atom,
    without,
    write,
)

import rspbe
from rspbe.workflows.binding import split_chains

# The C-terminal strands of the two subunits, which interlock.
FIRST, SECOND = peptide(90, 99, "A"), peptide(90, 99, "B")
NO_OXT = without(FIRST, 99, "OXT"), without(SECOND, 99, "OXT")
BOX = "CRYST1   50.000   60.000   70.000  90.00  90.00  60.00 P 1           1"
BOX_EDGE = np.array([30, 60 * np.sin(np.pi / 3), 0])


def termini(molecule):
    return np.count_nonzero(np.isin(molecule.labels.names, ["H2", "OXT"]))


def renumbered(atoms, step):
    return [replace(atom, number=atom.number + step) for atom in atoms]


@pytest.mark.parametrize(
    ("parts", "names"),
    [
        ([changed(FIRST, chain=""), "TER", changed(SECOND, chain="")], ["1", "2"]),
        ([FIRST, "TER", changed(SECOND, chain="A")], ["A", "A1", "A2"]),
        ([changed(FIRST + SECOND, chain="")], ["1", "2"]),
        ([changed(FIRST + renumbered(SECOND, 10), chain="")], ["1", "2"]),
        (
            [changed(FIRST, chain="", segment="PROA"), changed(SECOND, chain="", segment="PROB")],
            ["PROA", "PROB"],
        ),
    ],
    ids=["TER alone", "one name twice", "numbers start again", "OXT alone", "segments"],
)
def test_two_chains_stay_two_whatever_their_labels(parts, names):
    control, found = read(FIRST, SECOND), read(*parts)
    assert_same_atoms(found, control)
    assert (termini(found), found.warnings, found.labels.chain_names()) == (4, (), names)
    assert [len(part) for part in split_chains(found, names[-2:])] == [len(control) // 2] * 2


def test_a_ter_record_ends_a_chain_that_has_no_oxt():
    first, second = changed(NO_OXT[0], chain=""), renumbered(changed(NO_OXT[1], chain=""), 20)
    assert_same_atoms(read(first, "TER", second), read(*NO_OXT))


def test_a_bond_joins_what_the_labels_part():
    split = read(peptide(57, 63), "TER", changed(peptide(64, 71), chain="B"))
    assert_same_atoms(split, read(peptide()))


def test_a_gap_is_a_reported_break():
    molecule = read(peptide(57, 62), peptide(66, 71))
    assert termini(molecule) == 2
    assert molecule.preparation.to_dict()["breaks"] == [{"after": "ILE A 62", "before": "ILE A 66"}]
    assert has_warning(molecule, "break", "ILE A 62")


def test_a_modified_residue_beside_a_gap_is_uncharged():
    atoms = modified(peptide(57, 59), 59, "PTR", "CE1 CZ OH") + peptide(66, 71)
    assert read(atoms).net_charge == 1 - 2 + 1  # arginine, the phosphate and lysine


@pytest.mark.parametrize("chain", ["A", "L"])
def test_a_free_amino_acid_is_a_zwitterion_and_no_part_of_a_chain(chain):
    glycine = component("GLY", 101, chain)
    molecule = read(NO_OXT[0], "TER", glycine, SECOND)
    assert (len(molecule), molecule.net_charge) == (len(read(*NO_OXT)) + 10, 0)
    assert termini(molecule) == 6
    assert len(split_chains(molecule, ["A", "B"])[0]) >= len(read(FIRST))


def test_bind_takes_a_ligand_by_its_chain_or_its_name():
    molecule = read(peptide(46, 54), changed(INHIBITOR, chain="L"))
    assert len(split_chains(molecule, ["A", "L"])[1]) == 70
    assert (
        len(split_chains(read(peptide(46, 54), changed(INHIBITOR, chain="A")), ["A", "478"])[1])
        == 70
    )
    with pytest.raises(rspbe.InputError, match=r"nothing is left of 'L'.*478 L 200"):
        split_chains(
            read(peptide(46, 54), changed(INHIBITOR, chain="L"), hetero="none"), ["A", "L"]
        )


def models(*parts):
    return [each for n, part in enumerate(parts, 1) for each in (f"MODEL {n:8}", part, "ENDMDL")]


def test_the_models_of_an_assembly_are_one_molecule_and_frames_are_not():
    path = write(*models(FIRST, changed(SECOND, chain="A")), path="a.pdb1")
    (dimer,) = rspbe.read_frames(path)
    assert_same_atoms(dimer, read(FIRST, SECOND))
    assert dimer.labels.chain_names() == ["A", "A1", "A2"]
    for name, shift in [("a.pdb1", 0.3), ("a.pdb", 0.3), ("a.pdb", 8.0)]:
        assert (
            len(list(rspbe.read_frames(write(*models(FIRST, moved(FIRST, shift)), path=name)))) == 2
        )


def twofold_axis():
    """REMARK 350 for a half turn about the line x = 0, y = 0."""
    rows = [
        f"REMARK 350   BIOMT{row + 1} {copy:3}"
        + "".join(f"{x:10.6f}" for x in vector)
        + "        0.00000"
        for copy, matrix in [(1, np.eye(3)), (2, np.diag([-1, -1, 1]))]
        for row, vector in enumerate(matrix)
    ]
    return ["REMARK 350 BIOMOLECULE: 1", "REMARK 350 APPLY THE FOLLOWING TO CHAINS: A", *rows]


def test_an_assembly_is_built_on_request_and_mentioned_otherwise():
    on_axis = component("MG", 300, "A", centre=(0, 0, 5))
    parts = twofold_axis(), FIRST, "TER", on_axis
    assert has_warning(read(*parts), "part of its biological assembly", "--assembly 1")
    dimer = read(*parts, assembly=1, hetero="all")
    assert (len(dimer), dimer.net_charge) == (2 * len(read(FIRST)) + 1, 2)
    alpha = dimer.positions[dimer.labels.names == "CA"]
    np.testing.assert_allclose(alpha[10:], alpha[:10] * [-1, -1, 1])
    with pytest.raises(rspbe.InputError, match="no assembly 2; the file has 1"):
        read(*parts, assembly=2)


def test_more_than_62_chains():
    dipeptide = changed(peptide(70, 71), chain="")
    parts = [part for i in range(70) for part in (moved(dipeptide, [15 * i, 0, 0]), "TER")]
    molecule = read(*parts)
    assert (molecule.net_charge, len(molecule.labels.chain_names())) == (70, 70)


@pytest.mark.slow
def test_more_than_99_999_atoms():
    chain = changed(peptide(1, 99), chain="")
    corners = 60 * np.indices((6, 5, 5)).reshape(3, -1).T[:133]
    molecule = read(*(part for corner in corners for part in (moved(chain, corner), "TER")))
    assert 133 * len(chain) > 99_999
    assert (len(molecule), molecule.net_charge) == (133 * len(read(chain)), 133 * 2)


def test_the_best_occupied_conformer_wins():
    atoms = []
    for atom in peptide():
        if (atom.number, atom.name) in [(70, "CE"), (70, "NZ")]:
            atoms += changed(moved([atom], 0.6), altloc="A", occupancy=0.15)
            atoms += changed([atom], altloc="B", occupancy=0.85)
        else:
            atoms.append(atom)
    assert_same_atoms(read(atoms), read(peptide()))


@pytest.mark.parametrize(("occupancy", "name", "charge"), [(0.7, "LYS", 0), (0.3, "ALA", -1)])
def test_conformers_of_different_residue_types(occupancy, name, charge):
    lysine = peptide(70, 70)
    alanine = changed(without(lysine, 70, "CG", "CD", "CE", "NZ"), residue="ALA")
    molecule = read(
        peptide(57, 69),
        changed(lysine, altloc="A", occupancy=occupancy),
        changed(alanine, altloc="B", occupancy=1 - occupancy),
        peptide(71, 71),
    )
    assert set(molecule.labels.residue_names[molecule.labels.residue_numbers == 70]) == {name}
    assert (molecule.net_charge, molecule.preparation.built[0].atoms) == (charge, ("OXT",))


def test_of_two_ligands_in_one_place_the_better_occupied_stays():
    minor = changed(component("BEN", 200), altloc="A", occupancy=0.3)
    major = changed(component("PHB", 201), altloc="B", occupancy=0.7)
    molecule = read(FIRST, minor, major)
    assert molecule.net_charge == -1
    assert has_warning(molecule, "BEN L 200")


def wrapped(atoms):
    """Move a third of the atoms by one edge of the box."""
    limit = np.quantile([atom.position[0] for atom in atoms], 2 / 3)
    return [replace(a, position=a.position - BOX_EDGE * (a.position[0] > limit)) for a in atoms]


def test_a_complex_is_made_whole_if_the_box_is_given():
    molecule = read(BOX, wrapped(FIRST + SECOND))
    control = read(FIRST, SECOND)
    heavy = ~np.char.startswith(control.labels.names, "H")
    assert np.ptp((molecule.positions - control.positions)[heavy], axis=0).max() < 0.01
    assert has_warning(molecule, "periodic box", "whole")


def test_without_a_box_the_stray_atoms_are_named():
    assert has_warning(read(wrapped(peptide())), "far from the rest of their residue", " of ")


def test_a_pqr_file_is_checked_and_made_whole_too(here):
    whole = read(peptide())
    is_moved = whole.positions[:, 0] > np.median(whole.positions[:, 0])
    rspbe.write("a.pqr", replace(whole, positions=whole.positions + np.outer(is_moved, BOX_EDGE)))
    assert has_warning(rspbe.read("a.pqr"), "far from the rest", "periodic box")
    (here / "a.pqr").write_text(f"{BOX}\n{(here / 'a.pqr').read_text()}")
    assert np.ptp(rspbe.read("a.pqr").positions - whole.positions, axis=0).max() < 1e-4


def test_separate_whole_molecules_are_left_where_they_are():
    parts = FIRST, moved(SECOND, BOX_EDGE)
    molecule = read(BOX, *parts)
    assert molecule.warnings == ()
    assert_same_atoms(molecule, read(*parts))


def test_a_stray_atom_of_radius_zero_is_called_stray(methanol):
    split = replace(methanol, positions=methanol.positions + np.outer([0, 0, 1], [40, 0, 0]))
    with pytest.raises(rspbe.InputError, match=r"4. Å from any other atom"):
        rspbe.estimate(replace(split, radii=[1.9, 1.7, 0]))


def test_a_strand_with_a_gap_keeps_an_integer_charge():
    strand = [atom for atom in without(RNA, 5, "P", "O1P", "O2P") if atom.number != 7]
    assert read(strand).net_charge == pytest.approx(-3, abs=1e-3)


def test_a_disulfide_between_chains():
    sulfur = find(FIRST, 95, "SG").position
    axis = sulfur - find(FIRST, 95, "CB").position
    centre = sulfur + 1.02 * axis / np.linalg.norm(axis)
    half_turn = np.pi * np.cross(axis, [0, 0, 1]) / np.linalg.norm(np.cross(axis, [0, 0, 1]))
    tripeptide = peptide(94, 96)
    other = changed(moved(moved(tripeptide, -centre), centre, half_turn), chain="B")
    molecule = read(with_atom(tripeptide, 95, "HA", centre + 9), other)
    assert "HG" not in molecule.labels.names
    assert molecule.net_charge == 0
