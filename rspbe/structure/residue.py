"""Atoms and residues as a file gives them, with room for what preparation finds out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np


@dataclass(eq=False, slots=True)
class Atom:
    """One atom. Lengths are in Å and charges in e."""

    name: str
    element: str
    """As in "C" or "Zn"; "" for a dummy atom or a virtual site."""
    position: np.ndarray
    occupancy: float = 1.0
    altloc: str = ""
    residue_name: str = ""
    """Alternative conformers of one residue can be of different types."""
    charge: float | None = None
    radius: float | None = None


class Link(NamedTuple):
    """A covalent bond from an `atom` of a residue to a `partner` in another `residue`."""

    atom: Atom
    partner: Atom
    residue: Residue


class End(Enum):
    """How a chain goes on from one side of a residue."""

    FREE = "a terminus"
    BONDED = "a bond"
    BREAK = "a gap"


@dataclass(eq=False)
class Residue:
    """A residue, a ligand, an ion or a water molecule."""

    name: str
    chain: str = ""
    number: int = 1
    insertion_code: str = ""
    segment: str = ""
    atoms: list[Atom] = field(default_factory=list)
    is_hetero: bool = False
    """Whether the file has it in HETATM records."""
    piece: str = ""
    """Differs across a TER record, and between the entities of an mmCIF file."""
    copy: int = 1
    """Which copy of the file's chain it belongs to, in an assembly."""
    bond_orders: dict[tuple[Atom, Atom], int] | None = None
    """Given by SDF files only."""

    # The fields below are filled in during preparation.
    standard: str | None = None
    """The amino acid or nucleotide that it is, as in "HIS" or "DA"; None for all else."""
    links: list[Link] = field(default_factory=list)
    start: End = End.FREE
    """Its N-terminal or 5′ side."""
    end: End = End.FREE
    is_polymer: bool = False
    metal_contacts: dict[Atom, Atom] = field(default_factory=dict)
    """The metal that each of its atoms coordinates."""
    state: str | None = None
    """The protonation state under AMBER's name, as in "HID"; None leaves the usual one."""
    neutral_start: bool = False
    neutral_end: bool = False
    state_reason: str = ""
    built: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    """Heavy atoms that it lacks and that were not built."""
    formal_charge: float = 0.0
    source: str = ""
    """Where its charges came from; "" until it has them."""

    @property
    def label(self) -> str:
        """As in "ASP A 52B"."""
        chain = self.segment if self.copy > 1 else self.chain or self.segment
        words = [self.name, chain, f"{self.number}{self.insertion_code}"]
        return " ".join(filter(None, words))

    @property
    def heavy_atoms(self) -> list[Atom]:
        return [atom for atom in self.atoms if atom.element != "H"]

    def atom(self, name: str) -> Atom | None:
        """The first atom of this name, if there is one."""
        return next((atom for atom in self.atoms if atom.name == name), None)

    def has(self, *names: str) -> bool:
        """Whether it has atoms of all these names."""
        return {atom.name for atom in self.atoms}.issuperset(names)


class Operator(NamedTuple):
    """One copy of some chains in an assembly: x becomes rotation @ x + translation."""

    rotation: np.ndarray
    translation: np.ndarray
    chains: frozenset[str] = frozenset()
    pieces: frozenset[str] = frozenset()
    """mmCIF names entities' instances, where PDB names chains. With neither, all is copied."""


@dataclass(eq=False)
class Model:
    """One model of a file, with what the file's header says about it."""

    residues: list[Residue]
    box: np.ndarray | None = None
    """The periodic box's edge vectors as rows, shape (3, 3), in Å."""
    assemblies: dict[str, list[Operator]] = field(default_factory=dict)
    is_small_molecule: bool = False
    """Whether it comes from a MOL2 or SDF file, for which no force field is presumed."""


def positions_of(atoms: Iterable[Atom]) -> np.ndarray:
    """The atoms' positions, shape (n, 3)."""
    return np.array([atom.position for atom in atoms], dtype=float).reshape(-1, 3)
