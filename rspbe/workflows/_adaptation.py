"""Choose the next mesh, so that each of its cells is about as doubtful as any other."""

import numpy as np

from rspbe.meshing.size_field import (
    CubeValues,
    SizeField,
    cube_centres,
    cube_keys,
    with_neighbours,
)
from rspbe.workflows._error_map import CELLS, FACES
from rspbe.workflows._estimate import Assessment

_SMALLEST_FACTOR = 0.45  # in one step: the error of a much finer mesh cannot be foreseen
_FACTOR_STEP = 0.1  # of its logarithm, so that the solver's rounding hardly changes the mesh
_SMOOTHING = 2  # cubes
_SMOOTH_ORDER = 3.3


def _equalising_factors(
    doubts: np.ndarray, density: np.ndarray, orders: np.ndarray, share: float
) -> np.ndarray:
    """The factors on the mesh size that leave `share` of the doubt with the fewest cells.

    A factor g multiplies a region's doubt by g^order and its cells by g⁻³, so the best one goes as
    `density`, the doubt per cell, to the power −1/(order + 3).
    """
    logs = np.log(density + 1e-300)
    low = logs.max() - 25
    high = logs.max()
    for _ in range(30):
        level = (low + high) / 2
        factors = np.exp(np.clip((level - logs) / (orders + 3), np.log(_SMALLEST_FACTOR), 0))
        enough = doubts @ factors**orders <= share * doubts.sum()
        low, high = (level, high) if enough else (low, level)
    return np.exp(_FACTOR_STEP * np.round(np.log(factors) / _FACTOR_STEP))


def adapted(resolution: SizeField, found: Assessment, share: float) -> SizeField:
    """A resolution on which the doubt should fall to `share` of what was found."""
    cubes = found.errors.cubes
    sums = found.errors.sums
    shell = with_neighbours(cubes[sums[:, FACES] > 0])
    near = np.isin(cube_keys(cubes), cube_keys(shell))

    def smoothed(values: np.ndarray) -> np.ndarray:
        return CubeValues(cubes[near], values[near], _SMOOTHING)(cube_centres(shell))

    # Deep in the molecule and in the solvent, one factor holds for all cells.
    far = found.doubts[~near].sum()
    doubts = smoothed(found.doubts)
    cells = smoothed(sums[:, CELLS])
    orders = smoothed(found.orders * found.doubts) / (doubts + 1e-300)
    density = np.append(doubts / (cells + 1e-9), far / max(sums[~near, CELLS].sum(), 1))
    doubts *= found.doubts[near].sum() / (doubts.sum() + 1e-300)
    factors = _equalising_factors(
        np.append(doubts, far), density, np.append(orders, _SMOOTH_ORDER), share
    )
    return resolution.refined(float(factors[-1]), shell, factors[:-1])
