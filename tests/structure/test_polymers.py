"""Protonation, caps, modified residues, metals and missing atoms."""

import subprocess
import sys

import numpy as np
import pytest
from structures import (
    PROTEASE,
    RNA,
    as_records,
    assert_same_atoms,
    beyond,
    changed,
    charge_of,
    component,
    find,
    fitted,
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

PEPTIDE = peptide()  # Arg 57, Tyr 59, Asp 60, Glu 65, Cys 67, His 69, Lys 70


@pytest.mark.parametrize("options", [[], ["--ff=PARSE"], ["--ff=CHARMM"]])
def test_a_plain_protein_is_what_pdb2pqr_makes_of_it(options):
    waters = changed([atom for atom in PROTEASE if atom.residue == "HOH"][:25], chain="A")
    write(peptide(1, 99), "TER", waters)
    command = [sys.executable, "-m", "pdb2pqr", "--ff=AMBER", *options, "a.pdb", "a.pqr"]
    subprocess.run(command, check=True, capture_output=True)
    ours = rspbe.read("a.pdb", forcefield=options[0][5:] if options else None)
    assert_same_atoms(ours, rspbe.read("a.pqr"))


@pytest.mark.parametrize(
    ("number", "names", "charge"),
    [
        (60, "ASH ASPP ASPH", 0),
        (65, "GLH GLUP GLUH", 0),
        (69, "HIP HSP HISH", 1),
        (70, "LYN LSN LYSN", 0),
        (70, "LYSH LYP", 1),
        (67, "CYM", -1),
        (59, "TYM", -1),
        (57, "ARN ARGN", 1),  # the N-terminus keeps its charge
    ],
)
def test_a_residue_name_states_the_protonation(number, names, charge):
    for name in names.split():
        molecule = read(changed(changed(PEPTIDE, chain="", segment="PROA"), number, residue=name))
        assert charge_of(molecule, number) == pytest.approx(charge)
        assert molecule.labels.chain_names() == ["PROA"]
        assert name in molecule.labels.residue_names


@pytest.mark.parametrize(("name", "hydrogen"), [("HSD", "HD1"), ("HISE", "HE2")])
def test_a_stated_tautomer_is_kept(name, hydrogen):
    molecule = read(changed(PEPTIDE, 69, residue=name))
    names = molecule.labels.names[molecule.labels.residue_numbers == 69]
    assert set(names) & {"HD1", "HE2"} == {hydrogen}


def test_hydrogens_state_the_protonation_unless_a_ph_is_given():
    atoms = with_atom(PEPTIDE, 60, "HD2", beyond(PEPTIDE, 60, "OD2", "CG", 0.96))
    atoms = with_atom(atoms, 65, "HX", beyond(atoms, 65, "OE1", "CD", 0.96))
    atoms = with_atom(atoms, 69, "HD1", beyond(atoms, 69, "ND1", "CG CE1", 1.0))
    atoms = with_atom(atoms, 69, "HE2", beyond(atoms, 69, "NE2", "CD2 CE1", 1.0))
    assert read(atoms).net_charge == 3
    assert len(read(atoms).preparation.protonation) == 3
    assert read(atoms, ph=7.4).net_charge == 0


@pytest.mark.parametrize("ph", [0.5, 14])
def test_a_file_with_all_hydrogens_is_read_back_in_its_states(ph):
    titrated = read(PEPTIDE, ph=ph)
    again = read(as_records(titrated))
    assert (len(again), again.net_charge) == (len(titrated), titrated.net_charge)
    assert titrated.net_charge == (4 if ph < 7 else -5)


def test_hydrogens_that_refinement_leaves_out_state_nothing():
    atoms = as_records(read(peptide(57, 74)))
    riding = without(without(without(atoms, 59, "HH"), 67, "HG"), 74, "HG1")
    assert read(riding).net_charge == 0


@pytest.mark.parametrize("forcefield", ["AMBER", "CHARMM", "PARSE", "PEOEPB"])
def test_every_state_is_applied_in_every_force_field(forcefield):
    assert read(PEPTIDE, ph=14, forcefield=forcefield).net_charge == pytest.approx(-5)
    assert read(PEPTIDE, ph=0, forcefield=forcefield).net_charge == pytest.approx(4)


def test_states_that_are_not_applied_are_named():
    assert has_warning(read(RNA, ph=2), "not titrated")


def test_a_protonated_c_terminus_under_gromacs_names():
    atoms = peptide(90, 99)
    atoms = with_atom(atoms, 99, "HT2", beyond(atoms, 99, "OXT", "C", 0.96))
    names = {"O": "OT1", "OXT": "OT2"}
    atoms = [
        changed([a], name=names.get(a.name, a.name))[0] if a.number == 99 else a for a in atoms
    ]
    assert read(atoms).net_charge == 1


def capped(start, end):
    """Alanine 71, with caps that are cut from its neighbours."""
    acetyl = changed([find(PEPTIDE, 70, name) for name in ("CA", "C", "O")], residue="ACE")
    acetyl = changed(acetyl[:1], name="CH3") + acetyl[1:]
    nitrogen, carbon = peptide(72, 72)[:2]
    amide = [nitrogen, *changed([carbon], name="CH3")] if end == "NME" else [nitrogen]
    return acetyl * start + peptide(71, 71) + changed(amide, residue=end) * bool(end)


@pytest.mark.parametrize("forcefield", ["AMBER", "CHARMM"])
@pytest.mark.parametrize(
    ("start", "end", "atoms", "charge"),
    [(True, "", 17, -1), (True, "NME", 22, 0), (False, "NHE", 15, 1), (True, "NH2", 19, 0)],
)
def test_caps(start, end, atoms, charge, forcefield):
    molecule = read(capped(start, end), forcefield=forcefield)
    assert (len(molecule), molecule.net_charge) == (atoms, pytest.approx(charge))


def test_caps_have_ambers_own_charges_whatever_their_hydrogens_are_called():
    control = read(capped(True, "NME"))
    assert {each.source for each in control.preparation.kept} == {"AMBER"}
    assert control.charges[0] == pytest.approx(-0.3662)  # the methyl carbon in ff94
    atoms = as_records(control)
    renamed = [
        changed([a], name=f"{i % 9}HH3")[0] if a.element == "H" else a for i, a in enumerate(atoms)
    ]
    np.testing.assert_allclose(np.sort(read(renamed).charges), np.sort(control.charges))


def test_selenomethionine_is_treated_as_methionine():
    atoms = peptide(44, 48)
    selenium = [changed([a], name="SE", element="Se")[0] if a.name == "SD" else a for a in atoms]
    molecule = read(changed(selenium, 46, residue="MSE", kind="HETATM"))
    assert_same_atoms(molecule, read(atoms))
    assert "SE" in molecule.labels.names


@pytest.mark.parametrize(
    ("number", "name", "anchors", "charge"),
    [
        (59, "PTR", "CE1 CZ OH", -2),
        (59, "TYS", "CE1 CZ OH", -1),
        (67, "CSO", "CA CB SG", 0),
        (67, "OCS", "CA CB SG", -1),
        (70, "M3L", "CD CE NZ", 1),
        (70, "ALY", "CD CE NZ", 0),
        (70, "KCX", "CD CE NZ", -1),
    ],
)
def test_a_modified_amino_acid_stays_in_the_chain(number, name, anchors, charge):
    control, molecule = read(PEPTIDE), read(modified(PEPTIDE, number, name, anchors))
    assert charge_of(molecule, number) == pytest.approx(charge)
    assert molecule.net_charge == pytest.approx(charge - charge_of(control, number))
    assert not molecule.preparation.breaks
    at_oxygen = (molecule.labels.residue_numbers == number) & (molecule.labels.names == "O")
    assert molecule.charges[at_oxygen] == pytest.approx(-0.57, abs=0.03)  # AMBER's backbone


def test_a_modified_residue_at_either_end_is_charged():
    assert charge_of(read(modified(peptide(59, 62), 59, "PTR", "CE1 CZ OH")), 59) == pytest.approx(
        -1
    )
    molecule = read(modified(peptide(57, 59), 59, "PTR", "CE1 CZ OH"))
    assert charge_of(molecule, 59) == pytest.approx(-3)


def test_a_mirror_image_peptide_has_the_same_charges():
    atoms = peptide(60, 66)
    names = {"ASP": "DAS", "GLN": "DGN", "ILE": "DIL", "LEU": "DLE", "GLU": "DGL"}
    mirrored = [changed([a], residue=names[a.residue], position=-a.position)[0] for a in atoms]
    molecule, control = read(mirrored), read(atoms)
    np.testing.assert_allclose(np.sort(molecule.charges), np.sort(control.charges), atol=1e-6)
    alpha = [each.positions[each.labels.names == "HA"] for each in (molecule, control)]
    np.testing.assert_allclose(alpha[0], -alpha[1], atol=0.15)


def test_nucleic_acids():
    hydroxyl = without(RNA, 5, "P", "O1P", "O2P")
    assert read(hydroxyl).net_charge == pytest.approx(-4, abs=1e-3)
    phosphate = read(RNA)
    assert phosphate.net_charge == pytest.approx(-6, abs=1e-3)
    assert phosphate.preparation.built[0].atoms == ("OP3",)
    for number, name, anchors, charge in MODIFIED_NUCLEOTIDES:
        molecule = read(modified(hydroxyl, number, name, anchors))
        assert molecule.net_charge == pytest.approx(charge, abs=1e-3)
        assert not molecule.preparation.breaks


MODIFIED_NUCLEOTIDES = [
    (6, "5MC", "C4 C5 C6", -4),
    (7, "OMU", "C1' C2' O2'", -4),
    (8, "7MG", "C5 N7 C8", -3),
    (9, "1MA", "C6 N1 C2", -3),
]


def test_a_glycan_is_bonded_to_its_asparagine():
    atoms = peptide(97, 99)
    sugar = component("NAG")
    targets = [find(atoms, 98, "ND2").position, beyond(atoms, 98, "ND2", "CG", 1.44)]
    sugar = without(fitted(sugar, ["O1", "C1"], targets), 200, "O1")
    molecule = read(atoms, sugar)
    assert len(molecule) == len(read(atoms)) - 1 + 28
    assert (charge_of(molecule, 98), charge_of(molecule, 200)) == pytest.approx((0, 0))
    assert_same_atoms(read(atoms, sugar, hetero="none"), read(atoms))


def test_a_metal_sets_the_states_of_its_ligands():
    at_sulfur = component("ZN", 301, centre=beyond(PEPTIDE, 67, "SG", "CB", 2.3))
    molecule = read(PEPTIDE, at_sulfur)
    assert (charge_of(molecule, 67), charge_of(molecule, 301)) == pytest.approx((-1, 2))
    for nitrogen, neighbours, hydrogen in [("ND1", "CG CE1", "HE2"), ("NE2", "CD2 CE1", "HD1")]:
        zinc = component("ZN", 302, centre=beyond(PEPTIDE, 69, nitrogen, neighbours, 2.05))
        for options in ({}, {"ph": 3}):
            labels = read(PEPTIDE, zinc, **options).labels
            assert set(labels.names[labels.residue_numbers == 69]) & {"HD1", "HE2"} == {hydrogen}


def test_bound_metals_stay_and_loose_ions_and_additives_go():
    calcium = component("CA", 301, centre=beyond(PEPTIDE, 60, "OD1", "CG", 2.4))
    others = [
        component(n, 310 + i, centre=(70, 9 * i, 0)) for i, n in enumerate(["NA", "MG", "SO4"])
    ]

    def charge(**options):
        return read(PEPTIDE, calcium, *others, **options).net_charge

    assert (charge(), charge(hetero="all"), charge(hetero="none")) == (2, 3, 0)
    assert (charge(keep="so4,NA"), charge(drop="CA"), charge(hetero="none", keep=["MG"])) == (
        1,
        0,
        2,
    )
    molecule = read(PEPTIDE, calcium, *others, drop="XYZ")
    assert has_warning(molecule, "additives", "SO4")
    assert has_warning(molecule, "no residue", "XYZ")
    assert [each.reason for each in molecule.preparation.dropped][:2] == ["loose ion"] * 2


def test_water_at_a_metal_points_away_from_it():
    place = beyond(PEPTIDE, 60, "OD1", "CG", 2.1)
    water = component("HOH", 400, centre=beyond(PEPTIDE, 60, "OD1", "CG", 4.2))
    molecule = read(PEPTIDE, component("MG", 301, centre=place), water)
    hydrogens = molecule.positions[molecule.labels.residue_numbers == 400][1:]
    assert (np.linalg.norm(hydrogens - place, axis=1) > 2.7).all()


def test_missing_side_chains_are_built_and_reported():
    molecule = read(without(peptide(69, 71), 70, "CG", "CD", "CE", "NZ"))
    assert (len(molecule), molecule.net_charge) == (len(read(peptide(69, 71))), 1)
    assert has_warning(molecule, "built", "LYS A 70")


def test_losing_much_of_the_solute_is_an_error():
    with pytest.raises(rspbe.InputError, match=r"15 of 15 residues.*ARG A 57"):
        read([atom for atom in PEPTIDE if atom.name == "CA"])
    one_lost = read([atom for atom in PEPTIDE if atom.number != 63 or atom.name == "CA"])
    assert "LEU A 63" in one_lost.warnings[0]
    with pytest.raises(rspbe.InputError, match="on top of each other"):
        read(PEPTIDE, changed(PEPTIDE, chain="B"))


def test_water_is_dropped_at_any_size_and_warnings_stay_short():
    (oxygen,) = component("HOH")
    places = 50 + 3.1 * np.indices((22, 22, 22)).reshape(3, -1).T
    waters = [changed([oxygen], number=i % 10_000, position=p)[0] for i, p in enumerate(places)]
    molecule = read(PEPTIDE, waters, drop_water=True)
    assert_same_atoms(molecule, read(PEPTIDE))
    assert (molecule.warnings, len(molecule.preparation.dropped)) == ((), 22**3)
    assert has_warning(read(PEPTIDE, waters[:3]), "water", "--drop-water")
    assert (
        len(rspbe.prepare("a.pdb")) == len(molecule) == len(rspbe.prepare("a.pdb", keep="WAT")) - 9
    )


def test_staggered_hydrogens_do_not_depend_on_the_orientation():
    rotation = np.array([0.4, -1.1, 2.0])
    for staggered in (False, True):
        first = read(PEPTIDE, staggered=staggered)
        turned = as_records(read(moved(PEPTIDE, 7, rotation), staggered=staggered))
        back = np.array([atom.position for atom in moved(moved(turned, -7), 0, -rotation)])
        assert (abs(back - first.positions).max() < 0.02) == staggered
