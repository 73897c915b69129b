"""Which atoms coordinate a metal, and which ions are bound."""

from collections.abc import Sequence

from scipy.spatial import KDTree

from rspbe.structure import _geometry, elements, names
from rspbe.structure.residue import Atom, Residue, positions_of

_DONORS = frozenset(["N", "O", "S", "Se", *elements.HALOGENS])
_COORDINATION_SLACK = 0.7  # Å beyond the sum of the covalent radii
_LONGEST_CONTACT = 4.0  # Å
_OUTER_SPHERE = 4.6  # Å: a hydrated ion such as Mg(H₂O)₆²⁺ binds through its water
_FEWEST_ALKALI_CONTACTS = 3  # with fewer, a sodium or potassium ion is just passing


def is_lone_ion(residue: Residue) -> bool:
    """Whether the residue is a single atom, other than water."""
    return len(residue.atoms) == 1 and not residue.links and not names.is_water(residue.name)


def find_contacts(residues: Sequence[Residue]) -> None:
    """Set each residue's `metal_contacts`."""
    metals = [a for residue in residues for a in residue.atoms if elements.is_metal(a.element)]
    for residue in residues:
        residue.metal_contacts = {}
    if not metals:
        return
    donors = [(each, atom) for each in residues for atom in each.atoms if atom.element in _DONORS]
    tree = KDTree(positions_of(atom for _, atom in donors))
    for metal in metals:
        for index in tree.query_ball_point(metal.position, _LONGEST_CONTACT):
            residue, atom = donors[index]
            radii = elements.covalent_radius(metal.element) + elements.covalent_radius(atom.element)
            if _geometry.distance(atom, metal) < radii + _COORDINATION_SLACK:
                residue.metal_contacts[atom] = metal


def loose_ions(residues: Sequence[Residue]) -> set[Residue]:
    """The lone ions that belong to the solvent, and not to a site of the solute."""
    ions = [residue for residue in residues if is_lone_ion(residue)]
    solute = [r for r in residues if not is_lone_ion(r) and not names.is_water(r.name)]
    if not ions:
        return set()
    donors = [atom for residue in solute for atom in residue.atoms if atom.element in _DONORS]
    tree = KDTree(positions_of(donors))

    def is_bound(atom: Atom) -> bool:
        if atom.element not in elements.ALKALI_METALS:
            return bool(tree.query_ball_point(atom.position, _OUTER_SPHERE))
        # Neighbouring ions in a channel share their oxygens, so each counts its own.
        reach = sum(map(elements.covalent_radius, [atom.element, "O"])) + _COORDINATION_SLACK
        return len(tree.query_ball_point(atom.position, reach)) >= _FEWEST_ALKALI_CONTACTS

    lone_atoms = {ion.atoms[0] for ion in ions}
    loose = {a for a in lone_atoms if not elements.is_metal(a.element) or not is_bound(a)}

    def holds_a_bound_metal(ion: Residue) -> bool:
        return any(
            metal not in loose and metal.element not in elements.ALKALI_METALS
            for metal in ion.metal_contacts.values()
        )

    return {ion for ion in ions if ion.atoms[0] in loose and not holds_a_bound_metal(ion)}
