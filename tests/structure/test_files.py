"""The dialects of PDB and mmCIF files, and what the commands make of them."""

import shutil
import sys
from pathlib import Path

import gemmi
import numpy as np
import pytest
from structures import (
    as_records,
    assert_same_atoms,
    changed,
    component,
    peptide,
    read,
    write,
)
from support import EXAMPLES, assert_fails, command, execute, records

import rspbe

PEPTIDE = peptide(67, 71)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda number, line: f"{line[:72]}1HPV{number:4}",
        lambda number, line: line[:54],
        lambda number, line: f"{line[:12]}{line[12:16].strip():4}{line[16:66]}",
        lambda number, line: f"{line[:20]}Q {line[22:]}",
        lambda number, line: f"{line[:22]}A0{line[24:]}",
        lambda number, line: f"{line[:22]}100{line[24:26]}{line[27:]}",
    ],
    ids=["line numbers", "no tail", "names to the left", "early chain", "hybrid-36", "five digits"],
)
def test_pdb_dialects(rewrite):
    lines = [rewrite(number, str(atom)) for number, atom in enumerate(PEPTIDE)]
    molecule = read(lines)
    assert_same_atoms(molecule, read(PEPTIDE))
    assert molecule.labels.chain_names() in (["A"], ["Q"])


def test_hydrogens_at_the_end_of_the_file_find_their_residues():
    atoms = as_records(read(changed(PEPTIDE, 69, residue="HIP")))
    atoms = sorted(changed(atoms, 69, residue="HIS"), key=lambda atom: atom.element == "H")
    assert read(atoms).net_charge == 2


def test_mmcif_with_long_labels_and_with_few_columns():
    control = read(PEPTIDE)
    structure = gemmi.read_structure("a.pdb")
    structure.setup_entities()
    structure[0][0].name = "LONG"
    for residue in structure[0][0]:
        residue.seqid.num += 10_000
    structure.make_mmcif_document().write_file("a.cif")
    molecule = rspbe.read("a.cif")
    assert_same_atoms(molecule, control)
    assert molecule.labels.residue(0) == "CYS LONG 10067"

    columns = "label_atom_id label_comp_id label_seq_id Cartn_x Cartn_y Cartn_z".split()
    header = ["data_a", "loop_", *(f"_atom_site.{column}" for column in columns)]
    rows = [f"{a.name} {a.residue} {a.number} {' '.join(map(str, a.position))}" for a in PEPTIDE]
    Path("b.cif").write_text("\n".join(header + rows))
    assert_same_atoms(rspbe.read("b.cif"), control)
    Path("b.cif").write_text("\n".join(header + rows).replace("label_comp_id", "other"))
    with pytest.raises(rspbe.InputError, match=r"lack the column _atom_site.label_comp_id"):
        rspbe.read("b.cif")


def test_bad_requests_are_refused():
    text = Path(write(PEPTIDE)).read_text()
    for name, content, options, cause in [
        ("a.pdb", text, {"forcefield": "MARTINI"}, "unknown force field"),
        ("a.pdb", text, {"ph": 20}, "pH"),
        ("a.pdb", text, {"keep": "ZN", "drop": "zn"}, "both kept and dropped"),
        ("a.pdb", text, {"assembly": 1}, "no operators"),
        ("a.pdb", text, {"charges": ["none.mol2"]}, "cannot read none.mol2"),
        ("a.pdb", text.replace("ATOM", "ATON", 1), {}, "line 1"),
        ("a.pdb", text[:34] + "x" + text[35:], {}, "line 1"),
        ("a.pdb", "END\n", {}, "no atoms"),
        ("a.cif", "this is no CIF", {}, "mmCIF"),
        ("a.mol2", "@<TRIPOS>MOLECULE\nx\n2 0\n@<TRIPOS>ATOM\n1 C 0 0 0 C.3", {}, "announces 2"),
        ("a.sdf", "this is no SDF", {}, "damaged"),
        ("a.pqr", "ATOM 1 X X 1 0 0 0 1 1", {"ph": 7}, "charges already: --ph"),
    ]:
        Path(name).write_text(content)
        with pytest.raises(rspbe.InputError, match=cause):
            rspbe.read(name, **options)


def test_prepare_writes_the_pqr_and_a_short_report():
    run = command("prepare", EXAMPLES / "1hpv.pdb", "-o", "a.pqr")
    assert all(word in run.stdout for word in ["478 200", "MMFF94", "80 × HOH", "error bar"])
    assert len((run.stdout + run.stderr).splitlines()) < 15
    (record,) = records("prepare", EXAMPLES / "1hpv.pdb")
    assert record["preparation"]["kept"][-1] == {
        "residue": "478 200",
        "charge": 0,
        "source": "MMFF94",
    }
    assert sum(each["charge"] for each in record["preparation"]["kept"]) == 4
    saved = rspbe.read("a.pqr")
    assert (len(saved), saved.net_charge) == (record["atoms"], pytest.approx(4))
    assert_fails(command("prepare", "a.pqr"), 2, "nothing to prepare")


def test_solve_and_bind_report_the_preparation():
    write(PEPTIDE, component("BEN", centre=(0, 0, 0)), component("SO4", 201))
    (solved,) = records("solve", "a.pdb", "--mesh-size", 1, "-o", "a.pqr")
    (bound,) = records("bind", "a.pdb", "--chains", "A,L", "--mesh-size", 1)
    assert solved["preparation"] == bound["preparation"]
    assert solved["preparation"]["dropped"] == [
        {"residue": "SO4 L 201", "reason": "crystallisation additive"}
    ]
    saved = rspbe.solve(rspbe.read("a.pqr"), mesh_size=1)
    assert saved.solvation_energy == pytest.approx(solved["solvation_energy"], rel=1e-6)


def test_chemistry_libraries_load_only_when_needed_and_warnings_still_show():
    write(peptide(57, 62), peptide(66, 71))
    script = """
import sys, rspbe
rspbe.read(sys.argv[1])
print(*sorted({"biotite", "gemmi", "pdb2pqr", "rdkit"} & sys.modules.keys()))
"""
    assert execute(sys.executable, "-c", script, EXAMPLES / "1ajj.pqr").stdout.split() == []
    run = execute(sys.executable, "-c", script, "a.pdb")
    assert run.stdout.split() == ["gemmi", "pdb2pqr"]
    assert "RspbeWarning" in run.stderr


@pytest.mark.skipif(not shutil.which("pymol"), reason="needs PyMOL")
def test_pymol_opens_the_script_from_any_folder(here):
    (here / "a folder").mkdir()
    ions = rspbe.Molecule([[-6, 0, 0], [6, 0, 0]], [3, -3], [1.7, 1.7])
    solution = rspbe.solve(ions, mesh_size=1)
    rspbe.write("a folder/x.pml", solution)
    rspbe.write("a folder/x.cxc", solution)
    assert 'open "x.dx"' in Path("a folder/x.cxc").read_text()
    commands = "set orthoscopic; reset; png view.png, 200, 100, ray=1"
    path = {"PATH": "/usr/bin:/bin", "HOME": str(here)}  # PyMOL runs on the system's Python
    run = execute("pymol", "-cq", "a folder/x.pml", "-d", commands, env=path)
    assert "rror" not in run.stdout + run.stderr
    from matplotlib.image import imread

    pixels = imread("view.png")
    blueness = pixels[..., 2] - pixels[..., 0]
    assert np.max(blueness[:, :100]) > 0.4
    assert np.min(blueness[:, 100:]) < -0.4
