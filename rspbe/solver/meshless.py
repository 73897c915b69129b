"""The energies that need no mesh."""

from dataclasses import dataclass

from rspbe import units
from rspbe._runtime.progress import stage
from rspbe.geometry.surface import AccessibleSurface
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.particles import CoulombPotential

CANCELLING_TOLERANCE = 1e-8
"""For Coulomb energies whose difference is wanted."""

_AREA_MARGIN = 0.1  # Å: an area needs no distances far from the surface


@dataclass(frozen=True)
class Nonpolar:
    """The non-polar solvation energy, γ × area + p × volume.

    Attributes
    ----------
    energy : float
        In kJ/mol.
    accessible_area, accessible_volume : float
        Of the solvent-accessible surface, in Å² and Å³.
    """

    energy: float
    accessible_area: float
    accessible_volume: float


@stage("coulomb")
def coulomb_energy(molecule: Molecule, eps_in: float, tol: float = 1e-6) -> float:
    """E_N/ε_in in kJ/mol."""
    molecule._require_distinct_charges()
    potential = CoulombPotential(molecule.positions, molecule.charges, tol)
    return units.COULOMB * potential.energy() / eps_in


def nonpolar(molecule: Molecule, model: Model) -> Nonpolar | None:
    """None if the model has no such term."""
    if not (model.gamma or model.pressure):
        return None
    with stage("surface"):
        area, volume = AccessibleSurface(molecule, model.probe, _AREA_MARGIN).area_and_volume()
    return Nonpolar(model.gamma * area + model.pressure * volume, area, volume)
