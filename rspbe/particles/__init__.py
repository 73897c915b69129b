"""Potentials, energies and forces of particles, and scattered-data fitting, on RS tensors."""

from typing import TYPE_CHECKING

from rspbe._runtime.lazy import lazy_exports
from rspbe.particles.potentials import CoulombPotential, YukawaPotential

if TYPE_CHECKING:
    from rspbe.particles.interpolation_matrix import InterpolationMatrix
    from rspbe.particles.scattered import Interpolant, fit

__all__ = ["CoulombPotential", "Interpolant", "InterpolationMatrix", "YukawaPotential", "fit"]

# These need much of SciPy, which a solve does not.
__getattr__ = lazy_exports(
    __name__,
    {".interpolation_matrix": "InterpolationMatrix", ".scattered": "Interpolant fit"},
)
