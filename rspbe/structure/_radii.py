"""Bondi's radii, and the variants of them that AMBER uses for implicit solvent."""

from rspbe.structure import _geometry, _ions, elements
from rspbe.structure.residue import Residue

# In Å. As in AMBER, oxygen, fluorine and chlorine differ slightly from Bondi's own values.
_HEAVY = {
    "C": 1.7, "N": 1.55, "O": 1.5, "F": 1.5, "Si": 2.1, "P": 1.85, "S": 1.8, "Cl": 1.7,
    "Br": 1.85, "I": 1.98,
}  # fmt: skip
_HYDROGEN = 1.2
_HYDROGEN_BY_PARENT = {
    "bondi": {},
    "mbondi": {"C": 1.3, "N": 1.3, "O": 0.8, "S": 0.8},
    "mbondi2": {"N": 1.3},
    "mbondi3": {"N": 1.3},
}
_MBONDI3_ARGININE_HYDROGEN = 1.17
_MBONDI3_CARBOXYLATE_OXYGEN = 1.4
_CARBOXYLATE_OXYGENS = {"ASP": ("OD1", "OD2"), "GLU": ("OE1", "OE2")}


def assign_radii(residue: Residue, radius_set: str) -> None:
    """Give every atom its radius in "bondi", "mbondi", "mbondi2" or "mbondi3"."""
    for atom in residue.atoms:
        if atom.element == "H":
            atom.radius = _HYDROGEN
        elif elements.is_metal(atom.element):
            atom.radius = _ions.radius(atom.element)
        else:
            atom.radius = _HEAVY.get(atom.element) or elements.van_der_waals_radius(atom.element)
    attached = _geometry.hydrogens_by_parent(residue)
    for parent, hydrogens in attached.items():
        for hydrogen in hydrogens:
            hydrogen.radius = _HYDROGEN_BY_PARENT[radius_set].get(parent.element, _HYDROGEN)
    if radius_set != "mbondi3":
        return
    carboxylate = [*_CARBOXYLATE_OXYGENS.get(residue.state or residue.name, ())]
    carboxylate += ["O", "OXT"] if residue.has("OXT") and not residue.neutral_end else []
    for parent, hydrogens in attached.items():
        if parent.name in carboxylate:
            parent.radius = _MBONDI3_CARBOXYLATE_OXYGEN
        if residue.name == "ARG" and parent.name in ("NE", "NH1", "NH2"):
            for hydrogen in hydrogens:
                hydrogen.radius = _MBONDI3_ARGININE_HYDROGEN
