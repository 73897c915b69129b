"""Recognise the standard amino acids and nucleotides by their names and their atoms."""

import functools
import logging
import warnings
from collections.abc import Mapping
from typing import NamedTuple

from rspbe.structure import names
from rspbe.structure.residue import Atom, Residue

# Importing pdb2pqr sends all of the process's warnings to its log, which would hide the user's.
_show_warning = warnings.showwarning
import pdb2pqr.io  # noqa: E402

if warnings.showwarning is not _show_warning:
    logging.captureWarnings(False)

_TERMINAL_OXYGENS = {
    "OT1": "O", "OC1": "O", "O1": "O", "O'": "O",
    "OT2": "OXT", "OC2": "OXT", "O2": "OXT", "O''": "OXT", "OT": "OXT",
}  # fmt: skip
_PHOSPHATE_OXYGENS = {"O1P": "OP1", "O2P": "OP2", "O3P": "OP3"}
_FEWEST_ATOMS = 3  # from which the rest of an amino acid can be built


class Template(NamedTuple):
    """One of pdb2pqr's residues."""

    bonds: Mapping[str, list[str]]
    """The names of each atom's neighbours, hydrogens included."""
    synonyms: Mapping[str, str]


@functools.cache
def _definitions() -> "pdb2pqr.definitions.Definition":
    return pdb2pqr.io.get_definitions()


def pdb2pqr_name(standard: str) -> str:
    """pdb2pqr calls ribonucleotides RA, RC, RG and RU."""
    return f"R{standard}" if len(standard) == 1 else standard


@functools.cache
def template(name: str) -> Template | None:
    """The residue that pdb2pqr has under a name such as ALA, NALA, HID or DA5."""
    definition = _definitions().map.get(name)
    if definition is None:
        return None

    def modern(atom: str) -> str:
        return _PHOSPHATE_OXYGENS.get(atom, atom)

    own = definition.map.keys() - {"N+1", "C-1"}  # these stand for the neighbouring residues
    bonds = {
        modern(atom): [modern(other) for other in definition.map[atom].bonds if other in own]
        for atom in definition.map
        if atom in own
    }
    return Template(bonds, definition.altnames)


def _standard_atom_name(atom: Atom, standard: str, known: Template) -> str:
    name = atom.name.upper().replace("*", "'")
    if standard in names.AMINO_ACIDS:
        name = _TERMINAL_OXYGENS.get(name, name)
    return known.synonyms.get(name, _PHOSPHATE_OXYGENS.get(name, name))


def _candidate(residue: Residue) -> tuple[str, str | None] | None:
    """The standard residue and the state that the name stands for."""
    if residue.name == "MSE":
        return "MET", None
    base = names.nucleobase(residue.name)
    if base is None:
        if residue.name not in names.AMINO_ACIDS and not residue.has("CA"):
            return None  # CYN is also cyanide
        return names.amino_acid(residue.name)
    if not residue.has("C1'") or not residue.has("C4'"):
        return None  # a free base, or a phosphate alone
    is_ribose = residue.has("O2'")
    if (base, is_ribose) in [("T", True), ("U", False)]:
        return None
    return (base if is_ribose else f"D{base}"), None


def recognise(residue: Residue) -> None:
    """Set `standard` and `state`, and give heavy atoms their standard names.

    A residue with an atom that its name does not allow is not standard. Many names of
    protonation states, such as HIP and HSE, are also those of other molecules.
    """
    for atom in residue.heavy_atoms:
        atom.name = atom.name.replace("*", "'")
    candidate = _candidate(residue)
    if candidate is None:
        return
    standard, state = candidate
    known = template(pdb2pqr_name(standard))
    assert known is not None
    renamed = {atom: _standard_atom_name(atom, standard, known) for atom in residue.heavy_atoms}
    new_names = list(renamed.values())
    if residue.has("O") and new_names.count("O") == 2:  # as in O and OT1
        renamed = {a: "OXT" if n == "O" != a.name else n for a, n in renamed.items()}
    allowed = {*known.bonds, "OXT", "OP3", *(["SE"] if residue.name == "MSE" else [])}
    found = set(renamed.values())
    if found <= allowed and len(found) == len(renamed):
        residue.standard = standard
        residue.state = state
        for atom, name in renamed.items():
            atom.name = name


def can_be_completed(residue: Residue) -> bool:
    """False for an amino acid of which too little is there, as in a trace of Cα atoms."""
    is_amino_acid = residue.standard in names.AMINO_ACIDS or residue.name == "UNK"
    if is_amino_acid and residue.has("CA") and len(residue.heavy_atoms) < _FEWEST_ATOMS:
        return False
    if residue.standard in names.AMINO_ACIDS:
        return residue.has("CA")
    is_nucleotide = names.nucleobase(residue.name) is not None
    return not is_nucleotide or len(residue.heavy_atoms) >= _FEWEST_ATOMS
