import gemmi
import numpy as np
import pytest
from support import records

import rspbe
from rspbe.io import _pdb


@pytest.fixture
def peptide(protein, here):
    """Seven residues of 1ajj without hydrogens, with a ligand and an alternate location."""
    labels, lines = protein.labels, []

    def record(kind, name, location, residue, number, position):
        x, y, z = position
        lines.append(
            f"{kind:6}{len(lines) + 1:5}  {name:3}{location}{residue:3} A{number:4}    "
            f"{x:8.3f}{y:8.3f}{z:8.3f}  1.00 20.00           {name[0]}\n"
        )

    for i in np.flatnonzero((labels.residue_numbers <= 7) & ~np.char.startswith(labels.names, "H")):
        for location, shift in [("A", 0), ("B", 0.5)] if labels.names[i] == "OG" else [(" ", 0)]:
            residue = labels.residue_names[i], labels.residue_numbers[i]
            record("ATOM", labels.names[i], location, *residue, protein.positions[i] + shift)
    record("HETATM", "C1", " ", "XYZ", 90, (30, 30, 30))
    record("HETATM", "O", " ", "HOH", 91, (-8, 0, 0))
    (here / "peptide.pdb").write_text("".join(lines) + "END\n")
    return here / "peptide.pdb"


def test_solving_a_pdb_file_lists_what_was_dropped_and_saves_the_pqr(peptide):
    (first,) = records("solve", peptide, "--drop-water", "--mesh-size", 1, "-o", "saved.pqr")
    warnings = " ".join(first["warnings"])
    assert all(word in warnings for word in ("XYZ A 90", "HOH A 91", "OG (location B) of SER A 3"))
    assert first["net_charge"] == -1  # both termini, and one glutamate
    saved = rspbe.solve(rspbe.read("saved.pqr"), mesh_size=1)
    assert saved.solvation_energy == pytest.approx(first["solvation_energy"], rel=1e-9)


def test_mmcif_force_field_and_ph(peptide):
    structure = gemmi.read_structure(str(peptide))
    structure.setup_entities()
    structure[0][0].name = "LONG"
    structure.make_mmcif_document().write_file("peptide.cif")
    acid = rspbe.read("peptide.cif", forcefield="parse", ph=1)
    assert acid.charges[acid.labels.residue_numbers == 6].sum() == pytest.approx(0)  # glutamic acid
    assert set(acid.labels.chains) == {"LONG"}
    assert (acid.radii == 0).any()  # as PARSE has it
    assert any("water" in warning for warning in acid.warnings)


def test_a_charge_that_is_no_integer_is_explained():
    log = (
        "ERROR:Truncating remaining errors for record type:CRYST1\n"
        "CRITICAL:-18.6919 deviates by 0.30809 from integral, exceeding error tolerance 0.001\n"
    )
    assert _pdb._cause(log).startswith("its charges add up to -18.69 e")
    assert _pdb._cause(log.splitlines()[0] + "\nCRITICAL:No heavy atoms") == "No heavy atoms"


def test_bad_requests_are_refused(peptide):
    text = peptide.read_text()
    for name, content, options, cause in [
        ("a.pdb", text, {"forcefield": "MARTINI"}, "unknown force field"),
        ("a.pdb", text, {"ph": 20}, "pH"),
        ("a.pdb", text.replace("ATOM      5", "ATON      5"), {}, "line 5"),
        ("a.pdb", text.replace("7.698", "7.6x8"), {}, "line 1"),
        ("a.pdb", text.splitlines()[-3], {}, "pdb2pqr failed"),
        ("a.cif", "this is no CIF", {}, "mmCIF"),
        ("a.pqr", "ATOM 1 X X 1 0 0 0 1 1", {"ph": 7}, "charges already"),
    ]:
        peptide.with_name(name).write_text(content)
        with pytest.raises(rspbe.InputError, match=cause):
            rspbe.read(name, **options)
