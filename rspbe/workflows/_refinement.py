"""Refine a mesh where the error sits, until the estimate is small enough."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

from rspbe.errors import MeshError, ResourceError, RspbeWarning
from rspbe.meshing.size_field import SizeField
from rspbe.workflows._adaptation import adapted
from rspbe.workflows._estimate import Assessment

NEGLIGIBLE_ENERGY = 0.05  # kJ/mol: a tolerance applies to no less

# The estimate is to hold nine times in ten, but the tolerance always. So it leaves room for more.
# Of the estimate, and of the correction.
_SAFETY = 1.25
_DISTRUST = 0.15
_AIM = 0.75  # of what would just do, since one more mesh costs more than a finer one
_MOST_REFINEMENTS = 5
_MOST_RETRIES = 3


@dataclass(frozen=True)
class Evaluation:
    """An energy on one mesh, in kJ/mol."""

    energy: float
    assessment: Assessment | None = None
    """None for a mesh or a mesh size of the user's."""
    noise: float = 0.0
    """The error of the tensor and the solver."""
    allowed: float = 0.0

    @property
    def value(self) -> float:
        return self.energy + (self.assessment.correction if self.assessment else 0.0)

    @property
    def error(self) -> float | None:
        return self.assessment.bound + self.noise if self.assessment else None


@dataclass(frozen=True)
class Outcome:
    resolution: SizeField
    found: Evaluation
    shortfall: str | None = None
    """Why the tolerance was not met, if it was not."""


type _Evaluate = Callable[[SizeField], Evaluation]


def _retrying(evaluate: _Evaluate, resolution: SizeField, factor: float) -> Outcome:
    """A mesh can miss a small ball or keep a flat cell; one of another size seldom does too."""
    for _ in range(_MOST_RETRIES):
        try:
            return Outcome(resolution, evaluate(resolution))
        except MeshError:
            resolution = resolution.scaled(factor)
    return Outcome(resolution, evaluate(resolution))


def refine(evaluate: _Evaluate, first: SizeField) -> Outcome:
    """Call `evaluate` on ever finer meshes."""
    last = _retrying(evaluate, first, 0.8)
    reason = f"{_MOST_REFINEMENTS} refinements were not enough"
    for _ in range(_MOST_REFINEMENTS):
        found = last.found
        assert found.assessment and found.error is not None
        worst = _SAFETY * found.error + _DISTRUST * abs(found.assessment.correction)
        if worst <= found.allowed:
            break
        finer = adapted(last.resolution, found.assessment, _AIM * found.allowed / worst)
        try:
            last = _retrying(evaluate, finer, 0.97)
        except ResourceError:
            reason = "a finer mesh would not fit in memory"
            break
        except MeshError:
            reason = "no finer mesh passed the quality check"
            break
    if (excess := (last.found.error or 0) / last.found.allowed) <= 1:
        return last
    shortfall = (
        f"the tolerance cannot be reached, as {reason}: the error estimate is "
        f"{excess:.2g} times what it allows"
    )
    warnings.warn(shortfall, RspbeWarning, stacklevel=3)
    return Outcome(last.resolution, last.found, shortfall)
