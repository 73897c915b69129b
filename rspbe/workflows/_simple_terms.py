"""The energies that need no mesh."""

from __future__ import annotations

from rspbe import units
from rspbe._runtime.progress import stage
from rspbe.geometry.surface import AccessibleSurface
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.particles import CoulombPotential
from rspbe.workflows.result import Nonpolar

CANCELLING_TOLERANCE = 1e-8
"""For Coulomb energies whose difference is wanted."""


@stage("coulomb")
def coulomb_energy(molecule: Molecule, eps_in: float, tol: float = 1e-6) -> float:
    """E_N/ε_in in kJ/mol."""
    molecule._require_distinct_charges()
    potential = CoulombPotential(molecule.positions, molecule.charges, tol)
    return units.COULOMB * potential.energy() / eps_in


def nonpolar(molecule: Molecule, model: Model) -> Nonpolar | None:
    if not (model.gamma or model.pressure):
        return None
    with stage("surface"):
        area, volume = AccessibleSurface(molecule, model.probe, margin=0.1).area_and_volume()
    return Nonpolar(model.gamma * area + model.pressure * volume, area, volume)
