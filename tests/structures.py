"""Make structure files of every awkward kind, from the examples and the wwPDB's dictionary."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from biotite.structure import info
from scipy.spatial.transform import Rotation
from support import DATA, EXAMPLES

import rspbe


@dataclass(frozen=True)
class Record:
    """One ATOM or HETATM record."""

    name: str
    residue: str
    chain: str
    number: int
    position: np.ndarray
    element: str
    kind: str = "ATOM"
    altloc: str = ""
    occupancy: float = 1.0
    segment: str = ""

    def __str__(self):
        name = self.name if len(self.name) == 4 or len(self.element) == 2 else f" {self.name}"
        x, y, z = self.position
        return (
            f"{self.kind:6}    1 {name:4}{self.altloc:1}{self.residue.rjust(3):4}{self.chain:1}"
            f"{self.number:4}    {x:8.3f}{y:8.3f}{z:8.3f}{self.occupancy:6.2f}  0.00      "
            f"{self.segment:4}{self.element.upper():>2}"
        )


def _records(path):
    return [
        Record(
            name=line[12:16].strip(),
            residue=line[17:20].strip(),
            chain=line[21].strip(),
            number=int(line[22:26]),
            position=np.array([line[30:38], line[38:46], line[46:54]], float),
            element=line[13],
            kind=line[:6].strip(),
        )
        for line in path.read_text().splitlines()
        if line.startswith(("ATOM", "HETATM"))
    ]


PROTEASE = _records(EXAMPLES / "1hpv.pdb")
RNA = _records(DATA / "structures" / "rna.pdb")
INHIBITOR = [atom for atom in PROTEASE if atom.residue == "478"]


def peptide(first=57, last=71, chain="A"):
    """Part of the protease. The default is RQYDQILIEICGHKA, with a net charge of 0."""
    return [atom for atom in PROTEASE if atom.chain == chain and first <= atom.number <= last]


def changed(atoms, where=None, **fields):
    """Set fields of all atoms, or of those of residue number `where`."""
    return [replace(a, **fields) if where in (None, a.number) else a for a in atoms]


def moved(atoms, shift=0, rotation=None):
    matrix = np.eye(3) if rotation is None else Rotation.from_rotvec(rotation).as_matrix()
    return [replace(atom, position=matrix @ atom.position + shift) for atom in atoms]


def without(atoms, number, *names):
    return [atom for atom in atoms if not (atom.number == number and atom.name in names)]


def find(atoms, number, name):
    return next(atom for atom in atoms if (atom.number, atom.name) == (number, name))


def beyond(atoms, number, name, neighbours, length):
    """The point at `length` from an atom, away from the named neighbours in its residue."""
    centre = find(atoms, number, name).position
    away = sum(centre - find(atoms, number, other).position for other in neighbours.split())
    return centre + length * away / np.linalg.norm(away)


def with_atom(atoms, number, name, position, element="H"):
    """Add an atom to the end of a residue."""
    last = max(index for index, atom in enumerate(atoms) if atom.number == number)
    new = replace(atoms[last], name=name, element=element, position=position)
    return [*atoms[: last + 1], new, *atoms[last + 1 :]]


def component(name, number=200, chain="L", hydrogens=False, centre=(60, 0, 0)):
    """A molecule of the dictionary, in its ideal geometry."""
    array = info.residue(name, allow_missing_coord=True)
    positions = np.nan_to_num(array.coord)
    positions += centre - positions.mean(axis=0)
    return [
        Record(str(atom), name, chain, number, position, str(element).title(), "HETATM")
        for atom, element, position in zip(array.atom_name, array.element, positions, strict=True)
        if hydrogens or element != "H"
    ]


def fitted(atoms, names, targets):
    """Move atoms rigidly, so that those of these names lie on the target positions."""
    source = np.array([next(a.position for a in atoms if a.name == name) for name in names])
    targets = np.array(targets)
    rotation, _ = Rotation.align_vectors(targets - targets.mean(0), source - source.mean(0))
    shift = targets.mean(0) - rotation.apply(source.mean(0))
    return moved(atoms, shift, rotation.as_rotvec())


def modified(atoms, number, name, anchors):
    """Turn a residue into a relative from the dictionary, whose new atoms follow the anchors."""
    old = [atom for atom in atoms if atom.number == number]
    new = component(name, number, old[0].chain)
    new = fitted(new, anchors.split(), [find(old, number, n).position for n in anchors.split()])
    known = {atom.name.replace("O1P", "OP1").replace("O2P", "OP2"): atom for atom in old}
    new = [
        replace(atom, position=known[atom.name].position) if atom.name in known else atom
        for atom in new
        if atom.name not in ("OXT", "OP3")
    ]
    first = next(index for index, atom in enumerate(atoms) if atom.number == number)
    return [*atoms[:first], *new, *atoms[first + len(old) :]]


def as_records(molecule):
    """A prepared molecule's atoms, hydrogens included."""
    labels = molecule.labels
    columns = labels.names, labels.residue_names, labels.chains, labels.residue_numbers
    return [
        Record(name, residue, chain, number, position, name[0])
        for name, residue, chain, number, position in zip(*columns, molecule.positions, strict=True)
    ]


def write(*parts, path="a.pdb"):
    """Write lists of atoms and single lines to a file in the working folder."""
    lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    Path(path).write_text("".join(f"{line}\n" for line in [*lines, "END"]))
    return path


def read(*parts, path="a.pdb", **options):
    return rspbe.read(write(*parts, path=path), **options)


def charge_of(molecule, number):
    return molecule.charges[molecule.labels.residue_numbers == number].sum()


def assert_same_atoms(molecule, control):
    np.testing.assert_allclose(molecule.positions, control.positions, atol=2e-3)
    np.testing.assert_array_equal(molecule.charges, control.charges)
    np.testing.assert_array_equal(molecule.radii, control.radii)


def has_warning(molecule, *words):
    return any(all(word in warning for word in words) for warning in molecule.warnings)
