"""Sort a file's atom records into residues."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rspbe.structure import elements, names
from rspbe.structure.residue import Atom, Residue, positions_of

_NEAR = 2.6  # Å: an atom that is listed apart from its residue is at most this far from it


class Place(NamedTuple):
    """The labels that a record gives to its atom's residue."""

    chain: str
    segment: str
    number: int
    insertion_code: str
    piece: str


def element_of(stated: str, atom_name: str, residue_name: str) -> str:
    """The element that the file states, unless it is none or contradicts a standard residue."""
    guessed = elements.guess(atom_name, residue_name)
    if names.is_common(residue_name) and elements.symbol(stated) not in ("H", "Se"):
        return guessed
    if residue_name in ("DUM", "UNX") or (not stated.strip("X") and stated):
        return ""
    return elements.symbol(stated) or guessed


class ResidueBuilder:
    """Collects the atoms of one model, in the file's order."""

    def __init__(self) -> None:
        self.residues: list[Residue] = []
        self._place: Place | None = None
        self._seen: set[tuple[str, str]] = set()
        self._by_label: dict[tuple, list[Residue]] = defaultdict(list)

    def add(self, atom: Atom, place: Place, is_hetero: bool) -> None:
        if self._continues(atom, place):
            self.residues[-1].atoms.append(atom)
            self._seen.add((atom.name, atom.altloc))
            return
        earlier = self._by_label[place[:4]]
        if home := next((each for each in reversed(earlier) if _belongs(atom, each)), None):
            home.atoms.append(atom)
            return
        residue = Residue(atom.residue_name, atoms=[atom], is_hetero=is_hetero, **place._asdict())
        self.residues.append(residue)
        earlier.append(residue)
        self._place = place
        self._seen = {(atom.name, atom.altloc)}

    def _continues(self, atom: Atom, place: Place) -> bool:
        if place != self._place:
            return False
        current = self.residues[-1]
        if atom.residue_name != current.name:
            # Two types at one position are alternatives only in different conformers.
            return (
                bool(atom.altloc)
                and all(
                    other.altloc != atom.altloc or other.residue_name == atom.residue_name
                    for other in current.atoms
                )
                and any(other.altloc for other in current.atoms)
            )
        if (atom.name, atom.altloc) not in self._seen or atom.element == "H":
            return True
        # Converters name all of a ligand's carbons C, but a second CA starts a new residue.
        is_ion = len(current.atoms) == 1 and atom.element not in ("C", "N", "O", "S", "P")
        return not (names.is_common(current.name) or is_ion)


def _belongs(atom: Atom, residue: Residue) -> bool:
    """Whether an atom is a late part of a residue, as are hydrogens at the end of a file."""
    if atom.residue_name != residue.name and not atom.altloc:
        return False
    is_repeat = any((a.name, a.altloc) == (atom.name, atom.altloc) for a in residue.atoms)
    if is_repeat and atom.element != "H":
        return False
    return bool(np.linalg.norm(positions_of(residue.atoms) - atom.position, axis=1).min() < _NEAR)
