"""Tripos MOL2 files, with SYBYL or AMBER atom types."""

from collections.abc import Iterable, Iterator

import numpy as np

from rspbe._runtime.text import NUMBER
from rspbe.errors import InputError
from rspbe.structure import elements, names
from rspbe.structure.residue import Atom, Model, Residue
from rspbe.structure.user_charges import SOURCE

type _Line = tuple[int, str]

_SECTION = "@<TRIPOS>"
_GAFF_HALOGENS = {"cl": "Cl", "br": "Br"}


def _element(atom_type: str, atom_name: str, residue_name: str) -> str:
    """SYBYL's types start with the element, as in C.ar and Cl; GAFF's with a letter, as in ca."""
    if atom_type.upper() in ("DU", "LP", "EP"):
        return ""
    stem, dot, _ = atom_type.partition(".")
    if (dot or stem.istitle()) and elements.symbol(stem):
        return elements.symbol(stem)
    if atom_type.islower():
        return _GAFF_HALOGENS.get(atom_type) or elements.symbol(atom_type[0])
    return elements.guess(atom_name, residue_name)


def _residue_label(words: list[str]) -> tuple[str, int]:
    """Writers often append the residue's number to its name, as in ALA12."""
    number = int(words[6]) if len(words) > 6 and words[6].isdecimal() else 1
    label = words[7].upper() if len(words) > 7 and words[7].strip("*<>0123456789") else "LIG"
    for length in (3, 2, 1):
        stem = label[:length]
        digits = label[length:]
        if digits.isdecimal() and (length == 3 or names.is_common(stem)):
            return stem, int(digits)
    return label, number


def _model(header: list[_Line], records: list[_Line], name: str) -> Model:
    counts = header[1][1].split() if len(header) > 1 else []
    if not counts or not counts[0].isdecimal():
        raise InputError(f"{name}: a MOLECULE section lacks its number of atoms")
    if int(counts[0]) != len(records):
        raise InputError(
            f"{name}, line {header[1][0]}: it announces {counts[0]} atoms, but has {len(records)}"
        )
    residues: dict[tuple[str, int], Residue] = {}
    for number, line in records:
        words = line.split()
        if len(words) < 6 or not all(map(NUMBER.fullmatch, [*words[2:5], *words[8:9]])):
            raise InputError(
                f"{name}, line {number}: an atom needs a number, a name, x, y, z and a type, and "
                "its charge must be a number"
            )
        label = _residue_label(words)
        element = _element(words[5], words[1], label[0])
        charge = float(words[8]) if len(words) > 8 else None
        if charge and not element:
            raise InputError(
                f"{name}, line {number}: a charge sits on a site that is no known atom"
            )
        atom = Atom(words[1], element, np.array(words[2:5], float), charge=charge)
        if label not in residues:
            is_hetero = not names.is_common(label[0])
            residues[label] = Residue(label[0], number=label[1], is_hetero=is_hetero)
        residues[label].atoms.append(atom)

    atoms = [atom for residue in residues.values() for atom in residue.atoms]
    has_charges = any(atom.charge for atom in atoms)
    if has_charges and any(atom.charge is None for atom in atoms):
        raise InputError(f"{name}: some atoms have a charge and others have none")
    for residue in residues.values():
        if has_charges:
            residue.source = f"{SOURCE} {name}"
            residue.formal_charge = round(sum(atom.charge or 0.0 for atom in residue.atoms), 4)
        else:
            for atom in residue.atoms:
                atom.charge = None
    return Model(list(residues.values()), is_small_molecule=True)


def read_mol2(lines: Iterable[_Line], name: str) -> Iterator[Model]:
    """Yield each molecule of a MOL2 file, from its numbered lines.

    If any atom has a charge other than 0, the file's charges are the molecule's.
    """
    section = ""
    header: list[_Line] = []
    records: list[_Line] = []
    for number, line in lines:
        text = line.strip()
        if text.upper().startswith(_SECTION):
            section = text.upper().removeprefix(_SECTION)
            if section == "MOLECULE" and header:
                yield _model(header, records, name)
                header = []
                records = []
        elif section == "MOLECULE" and (text or not header) and not text.startswith("#"):
            header.append((number, text))  # the first line, the name, may be empty
        elif section == "ATOM" and text and not text.startswith("#"):
            records.append((number, text))
    if header or records:
        yield _model(header, records, name)
