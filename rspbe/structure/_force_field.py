"""Charges and radii from pdb2pqr's force fields, also for residues that only resemble theirs."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rspbe.structure import _protonation, _templates, elements, names
from rspbe.structure._templates import Template, pdb2pqr
from rspbe.structure.residue import Atom, End, Residue

_CHARGE_SLACK = 1e-3  # e

_AMINO_ACID_FORMS = [
    end + name
    for name in [*sorted(names.AMINO_ACIDS - {"HIS"}), "HID", "HIE", "HIP", "CYX", "ASH", "GLH"]
    for end in ("", "N", "C")
]
_NUCLEOTIDE_FORMS = [
    _templates.pdb2pqr_name(name) + end
    for name in sorted(names.NUCLEOTIDES)
    for end in ("", "5", "3")
]
_METHYL = ["HH31", "HH32", "HH33"]
_CAPS = {
    "ACE": Template({"C": ["O", "CH3"], "O": ["C"], "CH3": ["C", *_METHYL]}, {}),
    "NME": Template({"N": ["H", "CH3"], "CH3": ["N", *_METHYL]}, {"C": "CH3", "CA": "CH3"}),
    "NHE": Template({"N": ["HN1", "HN2"]}, {}),
}
_CAP_NAMES = {"ACE": "ACE", "NME": "NME", "NMA": "NME", "NHE": "NHE", "NH2": "NHE"}

# The atom of the force field whose radius each kind of atom in a ligand borrows.
_RADIUS_MODELS = {
    "C": ("ALA", "CB"), "planar C": ("PHE", "CZ"), "N": ("ALA", "N"), "O": ("SER", "OG"),
    "planar O": ("ALA", "O"), "S": ("MET", "SD"), "H on C": ("ALA", "HB1"),
    "H on planar C": ("PHE", "HZ"), "H on N": ("ALA", "H"), "H on O": ("SER", "HG"),
    "H on S": ("CYS", "HG"),
}  # fmt: skip


class Parameters(NamedTuple):
    charge: float
    radius: float


class Surroundings(NamedTuple):
    """What a heavy atom is bonded to."""

    neighbours: Sequence[Atom]
    """The heavy atoms of its own residue."""
    hydrogens: Sequence[Atom]
    is_cross_linked: bool
    """Whether it is bonded to another residue, other than along the backbone."""


class ForceField:
    """The force field of this name, such as "AMBER"."""

    def __init__(self, name: str) -> None:
        self.name = name
        definitions = pdb2pqr.io.get_definitions()
        self._table = pdb2pqr.forcefield.Forcefield(name.lower(), definitions, None, None)

    def parameters(self, form: str, atom_name: str) -> Parameters | None:
        """Of an atom in a residue's form, such as NALA or DA5."""
        charge, radius = self._table.get_params(form, atom_name)
        return None if charge is None or radius is None else Parameters(charge, radius)

    @functools.cached_property
    def phosphodiester_transfer(self) -> float:
        """The charge in e that a nucleotide holds for the phosphate that follows it.

        Force fields cut the chain between O3′ and P, so the two ends of a strand have fractional
        charges that add up to an integer.
        """
        for form in ("RA5", "DA5"):
            template = _templates.template(form)
            found = [self.parameters(form, atom) for atom in template.bonds] if template else []
            if found and all(found):
                return round(sum(each.charge for each in found if each), 6)
        return 0.0

    def assign(self, residue: Residue, form: str) -> bool:
        """Give the atoms their parameters, unless the force field lacks this form or state."""
        found = [self.parameters(form, atom.name) for atom in residue.atoms]
        known = [each for each in found if each is not None]
        if len(known) < len(found):
            return False
        formal = _formal_charge(residue)
        is_nucleotide = residue.standard in names.NUCLEOTIDES
        if not is_nucleotide and abs(sum(each.charge for each in known) - formal) > _CHARGE_SLACK:
            return False
        for atom, each in zip(residue.atoms, known, strict=True):
            atom.charge, atom.radius = each
        residue.formal_charge = formal
        residue.source = self.name
        return True

    def radius(self, element: str, is_planar: bool, parent: str | None = None) -> float:
        """In Å, for an atom that the force field does not have. A hydrogen has a `parent`."""
        prefix = "H on " if parent else ""
        own = parent or element
        kinds = [f"{prefix}planar {own}"] * is_planar + [prefix + own, "H on N" if parent else ""]
        for kind in kinds:
            if kind in _RADIUS_MODELS and (found := self.parameters(*_RADIUS_MODELS[kind])):
                return found.radius
        return elements.van_der_waals_radius(element)

    def borrow(
        self, residue: Residue, bonding: Mapping[Atom, Surroundings]
    ) -> dict[Atom, Parameters]:
        """The parameters of the atoms that a residue shares with the most similar standard one."""
        if residue.name in _CAP_NAMES:
            forms = [_CAP_NAMES[residue.name]]
        elif residue.has("N", "CA"):
            forms = _AMINO_ACID_FORMS
        else:
            forms = _NUCLEOTIDE_FORMS if residue.has("C3'", "C4'") else []
        return max((self._shared_atoms(form, bonding) for form in forms), key=len, default={})

    def _shared_atoms(
        self, form: str, bonding: Mapping[Atom, Surroundings]
    ) -> dict[Atom, Parameters]:
        template = _CAPS.get(form) or _templates.template(form)
        if template is None:
            return {}
        name_of = {atom: template.synonyms.get(atom.name, atom.name) for atom in bonding}

        def parameters_if_alike(atom: Atom) -> list[Parameters]:
            """Of the atom and then its hydrogens, if the template bonds it in the same way."""
            neighbours, hydrogens, is_cross_linked = bonding[atom]
            expected = template.bonds.get(name_of[atom])
            if expected is None or is_cross_linked or name_of[atom][0] != atom.element:
                return []
            hydrogen_names = [name for name in expected if name.startswith("H")]
            same_heavy = {name_of[each] for each in neighbours} == {*expected} - {*hydrogen_names}
            if not same_heavy or len(hydrogens) != len(hydrogen_names):
                return []
            found = [self.parameters(form, name) for name in [name_of[atom], *hydrogen_names]]
            return [each for each in found if each] if all(found) else []

        alike = {atom: found for atom in bonding if (found := parameters_if_alike(atom))}
        # A change polarises the next atom too, and an end atom goes with the one that holds it.
        calm = {atom for atom in alike if all(each in alike for each in bonding[atom].neighbours)}
        shared: dict[Atom, Parameters] = {}
        for atom in calm:
            neighbours, hydrogens, _ = bonding[atom]
            if len(neighbours) != 1 or neighbours[0] in calm:
                shared.update(zip([atom, *hydrogens], alike[atom], strict=True))
        return shared


def _formal_charge(residue: Residue) -> int:
    """Of a plain residue, in e."""
    if residue.standard in names.NUCLEOTIDES:
        return -1 if residue.has("P") else 0
    if residue.standard is None:
        return 0
    charge = _protonation.SIDE_CHAIN_CHARGES.get(residue.state or residue.standard, 0)
    charge += residue.start is End.FREE and not residue.neutral_start
    charge -= residue.end is End.FREE and not residue.neutral_end
    return charge
