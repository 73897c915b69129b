"""Run a folder of structure files as a new user would, and count the outcomes.

    python benchmarks/structures.py FOLDER [--solve]
    python benchmarks/structures.py --speed

The check column is the formal charge of the standard residues, counted from the names of their
atoms and without rspbe's own bookkeeping. With the charges of the other residues, it should add
up to the net charge.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import gemmi
import numpy as np
from harness import measure, rspbe, table

from rspbe import read

EXTENSIONS = (".pdb", ".ent", ".cif", ".mmcif", ".mol2", ".sdf", ".pdb1")
EXAMPLE = Path(__file__).parents[1] / "examples" / "1hpv.pdb"
NO_LOSS = ("water", "crystallisation additive", "loose ion", "dummy atoms or lone hydrogens")


def counted_charge(molecule, residues):
    """The formal charge of these standard residues, from the names of their atoms alone."""
    labels, total = molecule.labels, 0
    index = labels.residue_index()
    for residue in residues:
        atoms = set(labels.names[index == residue].tolist())
        total -= "P" in atoms
        total += {"NZ", "HZ1", "HZ2", "HZ3"} <= atoms
        total += {"NH1", "HE", "HH11", "HH12", "HH21", "HH22"} <= atoms
        total += {"ND1", "NE2", "HD1", "HE2"} <= atoms
        total -= {"OD1", "OD2"} <= atoms and not {"HD1", "HD2"} & atoms
        total -= {"OE1", "OE2"} <= atoms and not {"HE1", "HE2"} & atoms
        total += "CA" in atoms and "H2" in atoms
        total -= "OXT" in atoms
        if "SG" in atoms and "HG" not in atoms:
            sulfur = molecule.positions[(index == residue) & (labels.names == "SG")]
            gaps = np.linalg.norm(molecule.positions[labels.names == "SG"] - sulfur, axis=1)
            total -= np.count_nonzero(gaps < 2.5) == 1
    return total


def check_folder(folder: Path, solve: bool) -> None:
    rows, outcomes = [], Counter()
    for path in sorted(folder.iterdir()):
        if not path.name.lower().removesuffix(".gz").endswith(EXTENSIONS):
            continue
        run = rspbe(*(["solve", "--drop-water"] if solve else ["prepare"]), path, "--json")
        if run.status:
            outcomes["refused"] += 1
            rows.append([path.name, "", "", "", "", run.stderr.strip().splitlines()[-1][:100]])
            continue
        record = run.records[0]
        kept, dropped = record["preparation"]["kept"], record["preparation"]["dropped"]
        lost = [each["residue"] for each in dropped if each["reason"] not in NO_LOSS]
        outcomes["something lost" if lost else "whole"] += 1
        standard = [i for i, each in enumerate(kept) if each["source"].split(" as ")[0] == "AMBER"]
        others = Counter(
            f"{each['residue'].split()[0]} {each['charge']:+g}"
            for i, each in enumerate(kept)
            if i not in set(standard)
        )
        rows.append(
            [
                path.name,
                record["atoms"],
                f"{round(record['net_charge'], 2):+g}",
                f"{counted_charge(read(path, drop_water=True), standard):+d}",
                ", ".join(f"{n} × {name}" if n > 1 else name for name, n in others.items()),
                ", ".join(lost[:3]),
            ]
        )
    table(["File", "Atoms", "Net charge", "Check", "Other residues", "Lost"], rows)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))


def copies_of_example(count: int, path: Path) -> None:
    """Protease subunits 60 Å apart, with an inhibitor for every second one, and no water."""
    source = gemmi.read_pdb(str(EXAMPLE), max_line_length=72)[0]
    subunit = source[0]
    inhibitor = [residue for chain in source for residue in chain if residue.name == "478"]
    structure = gemmi.Structure()
    model = structure.add_model(gemmi.Model(1))
    for index in range(count):
        chain = gemmi.Chain("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"[index])
        chain.append_residues([*subunit, *inhibitor * (index % 2 == 0)])
        for atom in (atom for residue in chain for atom in residue):
            atom.pos += gemmi.Position(60 * (index % 6), 60 * (index // 6), 0)
            atom.element = gemmi.Element(atom.name[0])
        model.add_chain(chain)
    structure.setup_entities()
    structure.write_pdb(str(path))


def compare_speed() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (3, 30):
            copies_of_example(count, path := Path(folder, "a.pdb"))
            plain = [sys.executable, "-m", "pdb2pqr", "--ff=AMBER", path, "theirs.pqr"]
            ours, theirs = [], []
            for _ in range(3):
                ours.append(rspbe("prepare", path, "-o", "ours.pqr", "--json", cwd=folder))
                theirs.append(measure(plain, folder))
            seconds = [np.median([run.seconds for run in runs]) for runs in (ours, theirs)]
            atoms = ours[0].records[0]["atoms"]
            rows.append([f"{atoms:,}", *(f"{x:.2f}" for x in (*seconds, seconds[0] / seconds[1]))])
    table(["Atoms", "rspbe prepare (s)", "pdb2pqr (s)", "Ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--solve", action="store_true", help="also solve each structure")
    parser.add_argument("--speed", action="store_true", help="time preparation against pdb2pqr")
    arguments = parser.parse_args()
    if arguments.folder:
        check_folder(arguments.folder, arguments.solve)
    if arguments.speed:
        compare_speed()
