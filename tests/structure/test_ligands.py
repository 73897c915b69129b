"""Ligands and cofactors, MOL2 and SDF files, and the user's own charges."""

from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers
from structures import (
    INHIBITOR,
    changed,
    charge_of,
    component,
    has_warning,
    moved,
    peptide,
    read,
    without,
)

import rspbe

# The numbers of atoms and the charges of the species that prevail at pH 7.
AT_PH_7 = {
    "ATP": (43, -4), "GDP": (40, -3), "NAD": (70, -1), "FAD": (84, -2), "SAM": (50, 1),
    "BEN": (18, 1), "BTN": (31, -1), "STI": (69, 1), "CFF": (24, 0), "SPM": (44, 4),
    "PCW": (138, 0), "CLR": (74, 0), "SIA": (39, -1), "HEM": (73, -2),
}  # fmt: skip


@pytest.mark.parametrize("name", AT_PH_7)
def test_a_ligand_is_found_by_name_by_bonds_or_by_its_shape_alone(name):
    atoms = component(name)
    anonymous = [changed([atom], name=atom.element.upper())[0] for atom in atoms[::-1]]
    for given, is_guessed in [
        (atoms, False),
        (anonymous, False),
        (changed(atoms, residue="LIG"), True),
    ]:
        molecule = read(given)
        assert (len(molecule), molecule.net_charge) == pytest.approx(AT_PH_7[name])
        assert has_warning(molecule, "guessed") == is_guessed


@pytest.mark.parametrize(("name", "charge"), [("SF4", 2), ("FES", 2), ("CLA", 0), ("VO4", -3)])
def test_cofactors_with_metals(name, charge):
    assert read(component(name)).net_charge == pytest.approx(charge)


def test_a_name_that_the_dictionary_gives_to_another_molecule_is_not_trusted():
    molecule = read(changed(component("BEN"), residue="ATP"))
    assert (len(molecule), molecule.net_charge) == pytest.approx(AT_PH_7["BEN"])
    assert has_warning(molecule, "guessed")


def test_a_ligand_follows_the_ph_unless_its_hydrogens_state_otherwise():
    assert [read(component("BTN"), ph=ph).net_charge for ph in (2, 7)] == [0, -1]
    acid = component("BTN", hydrogens=True)
    assert (read(acid).net_charge, read(acid, ph=7).net_charge) == (0, -1)
    np.testing.assert_allclose(read(acid).positions, [atom.position for atom in acid], atol=1e-3)


def test_added_hydrogens_are_where_the_dictionary_has_them():
    ideal = component("CLR", hydrogens=True)
    placed = read(component("CLR")).positions
    gaps = np.linalg.norm(placed[:, None] - [atom.position for atom in ideal], axis=2).min(axis=1)
    assert np.sort(gaps)[-2] < 0.25  # all but the hydroxyl's, which can turn


def test_missing_atoms_of_a_ligand_are_reported():
    molecule = read(without(component("BTN"), 200, "C11", "O11", "O12"))
    assert has_warning(molecule, "not built", "BTN L 200", "C11")


def test_a_ligand_that_makes_no_sense_is_refused_by_name():
    with pytest.raises(rspbe.InputError, match=r"LIG L 200.*--charges.*--drop LIG"):
        read(changed(component("BEN"), residue="LIG", element="Xe"))


def embedded(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    rdForceFieldHelpers.MMFFOptimizeMolecule(molecule)
    return molecule


@pytest.mark.parametrize(
    "smiles", ["CC(=O)Nc1ccc(O)cc1", "[NH3+]CCc1c[nH]cn1", "CC(=O)O", "c1ccccc1[O-]"]
)
def test_an_sdf_file_keeps_its_protonation_and_gets_mmff94_charges(smiles):
    reference = embedded(smiles)
    Chem.MolToMolFile(reference, "a.sdf")
    molecule = rspbe.read("a.sdf")
    properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(reference)
    expected = [properties.GetMMFFPartialCharge(i) for i in range(reference.GetNumAtoms())]
    np.testing.assert_allclose(molecule.charges, expected, atol=1e-9)


def test_an_sdf_file_without_hydrogens_and_with_several_records():
    blocks = [Chem.MolToMolBlock(Chem.RemoveHs(embedded(each))) for each in ("CC(=O)O", "CCN")]
    Path("a.sdf").write_text("".join(f"{block}$$$$\n" for block in blocks))
    assert [frame.net_charge for frame in rspbe.read_frames("a.sdf")] == [-1, 1]
    Chem.MolToMolFile(Chem.MolFromSmiles("CCCO"), "flat.sdf")
    with pytest.raises(rspbe.InputError, match="2D"):
        rspbe.read("flat.sdf")


def write_mol2(atoms, charges, path="a.mol2", types=None):
    lines = [
        "@<TRIPOS>MOLECULE",
        "name",
        f"{len(atoms)} 0",
        "SMALL",
        "USER_CHARGES",
        "@<TRIPOS>ATOM",
    ]
    for index, (atom, charge) in enumerate(zip(atoms, charges, strict=True)):
        position = " ".join(f"{x:.4f}" for x in atom.position)
        kind = (types or {}).get(atom.element, f"{atom.element}.3")
        lines.append(f"{index + 1} {atom.name} {position} {kind} 1 {atom.residue} {charge:.6f}")
    Path(path).write_text("\n".join(lines))
    return path


def test_a_mol2_file_keeps_its_charges_and_gets_the_chosen_radii():
    atoms = component("ETA", hydrogens=True)  # ethanolamine: C2 N O, and H7
    charges = np.linspace(-0.5, 0.5, len(atoms))
    write_mol2(atoms, charges, types={"C": "ca", "N": "na", "O": "os", "H": "ho"})
    np.testing.assert_allclose(rspbe.read("a.mol2").charges, charges, atol=1e-6)
    heavy = 2 * 1.7 + 1.55 + 1.5
    for radii, hydrogens in [
        (None, 2 * 1.3 + 5 * 1.2),
        ("bondi", 7 * 1.2),
        ("mbondi", 6 * 1.3 + 0.8),
    ]:
        assert rspbe.read("a.mol2", radii=radii).radii.sum() == pytest.approx(heavy + hydrogens)
    uncharged = rspbe.read(write_mol2(atoms, 0 * charges))
    assert uncharged.preparation.kept[0].source == "MMFF94"


def test_the_users_charges_replace_ours_whatever_the_names_and_the_frame():
    ligand = component("BTN", hydrogens=True)
    charges = np.linspace(-0.3, 0.3, len(ligand))
    elsewhere = moved(changed(ligand, residue="MOL"), 5, [1, 2, 0])
    renamed = [changed([atom], name=f"{atom.element}{i}")[0] for i, atom in enumerate(elsewhere)]
    heavy = [atom for atom in ligand if atom.element != "H"]
    molecule = read(peptide(), heavy, charges=[write_mol2(renamed, charges)])
    ours = molecule.select(molecule.labels.residue_numbers == 200)
    gaps = np.linalg.norm(ours.positions[:, None] - [atom.position for atom in ligand], axis=2)
    assert gaps.min(axis=1).max() < 0.01
    np.testing.assert_allclose(ours.charges, charges[gaps.argmin(axis=1)], atol=1e-6)
    assert molecule.preparation.kept[-1].source == "your file a.mol2"
    with pytest.raises(rspbe.InputError, match=r"no residue has that name or its atoms.*478"):
        read(peptide(), INHIBITOR, charges=["a.mol2"])


def test_a_pqr_file_gives_charges_and_radii_and_keeps_an_ion():
    Path("ion.pqr").write_text("ATOM 1 MG MG 1 0.0 0.0 0.0 1.5 1.1\n")
    molecule = read(peptide(), component("MG", 301), charges="ion.pqr")
    assert (charge_of(molecule, 301), molecule.radii[-1]) == (1.5, 1.1)
