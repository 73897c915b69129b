"""Extrapolate between two meshes, estimate the error, and refine until it is small enough."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import MeshError, ResourceError, RspbeWarning

ORDER = 3.2
"""Of the energy's error in the mesh size, as measured on proteins and nucleic acids."""

NEGLIGIBLE_ENERGY = 0.05  # kJ/mol: a tolerance applies to no less

_UNCERTAINTY = 0.2  # of the correction: the order varies from one molecule to the next
_SAFETY = 1.2  # the estimate is to hold nine times in ten, but the tolerance always
_SCATTER = 2.5e-4  # relative, at a mesh size of 1 Å
_CREASE_SCATTER = 4e-3  # the same at probe 0, where each mesh bridges other crevices
_MOST_REFINEMENTS = 4
_MOST_RETRIES = 3


def extrapolate(sizes: Sequence[float], values: Sequence[Any]) -> Any:
    """Richardson's limit of values on a fine and a coarse mesh; a lone value is its own."""
    if len(sizes) == 1:
        return values[0]
    return values[0] + (values[0] - values[1]) / ((sizes[1] / sizes[0]) ** ORDER - 1)


def relative_noise(size: float, tol: float, probe: float) -> float:
    """The scatter between meshes of one size, and the errors of the tensor and the solver."""
    creases = _CREASE_SCATTER * max(1 - probe, 0) * size**2
    return _SCATTER * size**3 + creases + tol / 250


@dataclass(frozen=True)
class Evaluation:
    """An energy on each mesh, in kJ/mol."""

    values: Sequence[float]
    noise: float
    """The error that remains even if the two meshes happen to agree."""
    allowed: float
    shape_errors: Sequence[float]
    """On each mesh, the likely effect of its gap from the true surface."""
    solvent_share: float = 0.0
    """About eps_in/eps_out. The far solvent is refined more slowly, so its order is lower."""

    def error(self, sizes: Sequence[float]) -> float:
        """The estimate for the extrapolated value."""
        correction = extrapolate(sizes, self.values) - self.values[0]
        uncertainty = _UNCERTAINTY * (1 + 3 * min(self.solvent_share, 1))
        # Creases, as with a small probe, converge more slowly than extrapolation assumes, and
        # with the other sign, so two meshes can agree while both are wrong.
        creases = abs(extrapolate(sizes, self.shape_errors))
        return float(uncertainty * abs(correction) + creases + self.noise)


@dataclass(frozen=True)
class Outcome:
    sizes: list[float]
    value: float
    error: float | None
    shortfall: str | None = None
    """Why the tolerance was not met, if it was not."""


def _retrying(
    evaluate: Callable[[list[float]], Evaluation], sizes: list[float], factor: float
) -> tuple[list[float], Evaluation]:
    """A mesh can miss a small ball or keep a flat cell; one of another size seldom does too."""
    for _ in range(_MOST_RETRIES):
        try:
            return sizes, evaluate(sizes)
        except MeshError:
            sizes = [factor * size for size in sizes]
    return sizes, evaluate(sizes)


def refine(evaluate: Callable[[list[float]], Evaluation], sizes: list[float]) -> Outcome:
    """Call `evaluate` on ever finer pairs (fine, coarse). A lone size is evaluated once."""
    if len(sizes) == 1:
        return Outcome(sizes, evaluate(sizes).values[0], None)
    sizes, found = _retrying(evaluate, sizes, 0.8)
    reason = f"{_MOST_REFINEMENTS} refinements were not enough"
    for _ in range(_MOST_REFINEMENTS):
        if (excess := _SAFETY * found.error(sizes) / found.allowed) <= 1:
            break
        # Meshes that differ too little would extrapolate their noise.
        step = min(max((0.8 / excess) ** (1 / 3), 0.6), 0.72)
        try:
            sizes, found = _retrying(evaluate, [step * sizes[0], sizes[0]], 0.97)
        except ResourceError:
            reason = "a finer mesh would not fit in memory"
            break
    value, error = float(extrapolate(sizes, found.values)), found.error(sizes)
    if error <= found.allowed:
        return Outcome(sizes, value, error)
    shortfall = (
        f"the tolerance cannot be reached, as {reason}: the error estimate is "
        f"{error / found.allowed:.2g} times what it allows"
    )
    warnings.warn(shortfall, RspbeWarning, stacklevel=3)
    return Outcome(sizes, value, error, shortfall)
