"""APBS's flat parameter files, and the PDB files that get their charges and radii from them."""

import re
from dataclasses import replace

import numpy as np

from rspbe._runtime.lists import some
from rspbe._runtime.text import NUMBER, read_lines
from rspbe.errors import InputError
from rspbe.molecule import Labels, Molecule

type Parameters = dict[tuple[str, str], tuple[float, float]]
"""The charge in e and the radius in Å, by the names of the residue and the atom."""

_ATOM_RECORD = re.compile(r"\s*\S*(ATOM|HETATM)", re.IGNORECASE)  # also behind stray characters
_PDB_COORDINATES = (slice(30, 38), slice(38, 46), slice(46, 54))


def read_parameters(path: str) -> Parameters:
    """Read rows of residue, atom, charge, radius and well depth. As in APBS, the first counts."""
    parameters: Parameters = {}
    for number, line in read_lines(path):
        words = line.partition("#")[0].partition("%")[0].split()
        if not words:
            continue
        if len(words) != 5 or not all(map(NUMBER.fullmatch, words[2:])):
            raise InputError(
                f"{path}, line {number}: expected a residue, an atom, a charge, a radius and a "
                f"well depth, not {line.strip()[:60]!r}"
            )
        residue, atom, charge, radius, _ = words
        parameters.setdefault((residue.upper(), atom.upper()), (float(charge), float(radius)))
    return parameters


def read_bare_pdb(path: str) -> Molecule:
    """Read every atom of a PDB file as it stands, with no charges or radii yet."""
    atoms = []
    for number, line in read_lines(path):
        if _ATOM_RECORD.match(line):
            try:
                atoms.append((*_pdb_atom(line), number))
            except (ValueError, IndexError):
                raise InputError(f"{path}, line {number}: this atom record is damaged") from None
    if not atoms:
        raise InputError(f"{path} has no atoms: there is no ATOM or HETATM record")
    positions, names, residues, chains, numbers, lines = map(np.array, zip(*atoms, strict=True))
    labels = Labels(names, residues, chains, numbers, np.full(len(atoms), ""), lines)
    nothing = np.zeros(len(atoms))
    return Molecule(positions, nothing, nothing, labels=labels, source=path)


def with_parameters(molecule: Molecule, parameters: Parameters) -> Molecule:
    """Replace all charges and radii. As in APBS, this holds for a PQR file's too."""
    labels = molecule.labels
    keys = [
        (residue.upper(), atom.upper())
        for residue, atom in zip(labels.residue_names, labels.names, strict=True)
    ]
    if missing := [" ".join(key) for key in dict.fromkeys(keys) if key not in parameters]:
        raise InputError(f"{molecule.source}: the parameter file lacks {some(missing)}")
    charges, radii = np.array([parameters[key] for key in keys]).T
    return replace(molecule, charges=charges, radii=radii)


def _pdb_atom(line: str) -> tuple[list[float], str, str, str, int]:
    """By the format's columns if the line keeps to them, and else by blanks, as APBS reads it."""
    if line[34:51:8] == "...":
        position = [float(line[columns]) for columns in _PDB_COORDINATES]
        return (
            position,
            line[12:16].strip(),
            line[17:21].strip(),
            line[21].strip(),
            int(line[22:26]),
        )
    _, _, name, residue, *rest = line.split()
    chain = "" if NUMBER.fullmatch(rest[0]) else rest.pop(0)
    number, x, y, z = rest[:4]
    return [float(x), float(y), float(z)], name, residue, chain, int(number)
