"""Extrapolate between two meshes, estimate the error, and refine until it is small enough."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import MeshError, ResourceError

ORDER = 3.2
"""Of the energy's error in the mesh size, as measured on proteins and nucleic acids."""

_UNCERTAINTY = 0.33  # of the correction: the order varies from one molecule to the next
_SHAPE_SHARE = 0.7
_MOST_REFINEMENTS = 4
_MOST_RETRIES = 3


def extrapolate(sizes: Sequence[float], values: Sequence[Any]) -> Any:
    """Richardson's limit of values on a fine and a coarse mesh; a lone value is its own."""
    if len(sizes) == 1:
        return values[0]
    return values[0] + (values[0] - values[1]) / ((sizes[1] / sizes[0]) ** ORDER - 1)


@dataclass(frozen=True)
class Evaluation:
    """An energy on each mesh, in kJ/mol."""

    values: Sequence[float]
    noise: float
    """The error that remains even if the two meshes happen to agree."""
    allowed: float
    shape_errors: Sequence[float]
    """On each mesh, the estimated effect of its gap from the true surface."""


@dataclass(frozen=True)
class Outcome:
    sizes: list[float]
    value: float
    error: float | None
    shortfall: str | None = None
    """Why the tolerance was not met, if it was not."""


def refine(evaluate: Callable[[list[float]], Evaluation], sizes: list[float]) -> Outcome:
    """Call `evaluate` on ever finer pairs (fine, coarse). A lone size is evaluated once."""
    if len(sizes) == 1:
        return Outcome(sizes, evaluate(sizes).values[0], None)
    for retry in range(_MOST_RETRIES + 1):
        try:
            found = evaluate(sizes)
            break
        except MeshError:  # as when the coarse mesh misses a small ball
            if retry == _MOST_RETRIES:
                raise
            sizes = [0.8 * size for size in sizes]
    for refinements in range(_MOST_REFINEMENTS + 1):
        value = float(extrapolate(sizes, found.values))
        # Creases, as with a small probe, converge more slowly than extrapolation assumes, and
        # with the other sign, so two meshes can agree while both are wrong.
        creases = _SHAPE_SHARE * abs(extrapolate(sizes, found.shape_errors))
        error = float(_UNCERTAINTY * abs(value - found.values[0]) + creases + found.noise)
        if error <= found.allowed:
            return Outcome(sizes, value, error)
        reason = f"{refinements} refinements were not enough"
        if refinements == _MOST_REFINEMENTS:
            break
        # Meshes that differ too little would extrapolate their noise.
        step = min(max((0.8 * found.allowed / error) ** (1 / 3), 0.6), 0.72)
        try:
            finer = [step * sizes[0], sizes[0]]
            found, sizes = evaluate(finer), finer
        except ResourceError:
            reason = "a finer mesh would not fit in memory"
            break
    shortfall = (
        f"the tolerance cannot be reached, as {reason}: the error estimate is "
        f"{error / found.allowed:.2g} times what it allows"
    )
    return Outcome(sizes, value, error, shortfall)
