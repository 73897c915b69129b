"""The charges and radii of ions."""

from rspbe.errors import InputError
from rspbe.structure import elements
from rspbe.structure.residue import Atom, Residue

SOURCE = "formal"

# Born's formula gives a cation about its hydration energy at a little over its covalent radius.
_CATION_MARGIN = 0.1  # Å


def radius(element: str) -> float:
    """In Å."""
    if elements.is_metal(element):
        return round(elements.covalent_radius(element) + _CATION_MARGIN, 2)
    return elements.van_der_waals_radius(element)


def assign(atom: Atom, residue: Residue) -> float:
    """Give an ion its formal charge and its radius. Return the charge."""
    charge = elements.ion_charge(atom.element, residue.name) if atom.charge is None else atom.charge
    if charge is None:
        raise InputError(
            f"the charge of {atom.element} in {residue.label} is not known. Give it with --charges "
            f"FILE, or leave it out with --drop {residue.name}"
        )
    atom.charge = charge
    atom.radius = radius(atom.element)
    return charge


def is_ion(residue: Residue) -> bool:
    """Whether the residue is one atom of a metal, a halogen or a noble gas."""
    if len(residue.atoms) != 1 or residue.links:
        return False
    element = residue.atoms[0].element
    return element in elements.HALOGENS or element not in elements.VALENCES
