"""Refine a mesh where the error sits, until the estimate is small enough."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

from rspbe.adaptivity.calibration import CORRECTION_DISTRUST, SAFETY_FACTOR
from rspbe.adaptivity.estimator import ErrorEstimate
from rspbe.adaptivity.marking import refined_size_field
from rspbe.errors import ConvergenceError, MeshError, ResourceError, RspbeWarning
from rspbe.meshing.size_field import SizeField

_AIM = 0.75  # of what would just do, since one more mesh costs more than a finer one
_MOST_REFINEMENTS = 5
_MOST_RETRIES = 3
# A mesh that failed its checks is tried again with its size multiplied by these.
_FIRST_RETRY_FACTOR = 0.8
_LATER_RETRY_FACTOR = 0.97


@dataclass(frozen=True)
class Energy:
    """An energy, or a signed sum of energies, for one size field. All are in kJ/mol.

    Attributes
    ----------
    on_mesh : float
        The finite-element value, before any correction.
    estimate : ErrorEstimate or None
        None for a mesh or a mesh size of the user's.
    noise : float
        The error that the tensor and the linear solver leave.
    scale : float
        The energy to which the tolerance is relative.
    shortfall : str or None
        Why the tolerance was not met, if it was not.
    """

    size_field: SizeField
    on_mesh: float
    estimate: ErrorEstimate | None = None
    noise: float = 0.0
    scale: float = 0.0
    shortfall: str | None = None

    @property
    def correction(self) -> float | None:
        return self.estimate.correction if self.estimate else None

    @property
    def value(self) -> float:
        return self.on_mesh + (self.correction or 0.0)

    @property
    def error(self) -> float | None:
        return self.estimate.error + self.noise if self.estimate else None


def refine(solve: Callable[[SizeField], Energy], first: SizeField, tol: float) -> Energy:
    """Call `solve` on ever finer meshes until its error is within `tol` of its scale.

    If no mesh that can be made is fine enough, warn, and return the last result.

    Raises
    ------
    ConvergenceError
        If that result would have no correct digit.
    """
    energy = _with_retries(solve, first, _FIRST_RETRY_FACTOR)
    reason = f"{_MOST_REFINEMENTS} refinements were not enough"
    for _ in range(_MOST_REFINEMENTS):
        assert energy.estimate and energy.error is not None
        allowed = tol * energy.scale
        worst = SAFETY_FACTOR * energy.error + CORRECTION_DISTRUST * abs(energy.estimate.correction)
        if worst <= allowed:
            break
        finer = refined_size_field(energy.size_field, energy.estimate, _AIM * allowed / worst)
        try:
            energy = _with_retries(solve, finer, _LATER_RETRY_FACTOR)
        except ResourceError:
            reason = "a finer mesh would not fit in memory"
            break
        except MeshError:
            reason = "no finer mesh passed the quality check"
            break

    relative_error = (energy.error or 0) / energy.scale
    if relative_error <= tol:
        return energy
    if relative_error >= 1:
        raise ConvergenceError(
            f"the energy has no correct digit, as {reason}: the last mesh gave "
            f"{energy.value:.3g} ± {energy.error:.2g} kJ/mol"
        )
    shortfall = (
        f"the tolerance cannot be reached, as {reason}: the error estimate is "
        f"{relative_error / tol:.2g} times what it allows"
    )
    warnings.warn(shortfall, RspbeWarning, stacklevel=4)
    return replace(energy, shortfall=shortfall)


def _with_retries(
    solve: Callable[[SizeField], Energy], size_field: SizeField, factor: float
) -> Energy:
    """A mesh can miss a small ball or keep a flat cell; one of another size seldom does too."""
    for _ in range(_MOST_RETRIES):
        try:
            return solve(size_field)
        except MeshError:
            size_field = size_field.scaled(factor)
    return solve(size_field)
