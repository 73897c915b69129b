"""Correct an energy for its mesh's error, and estimate the error that remains.

The elements make the energy too low by the energy of the potential's error, which is a nearly
fixed share of the gradient-recovery indicator. A mesh that strays from the exact surface errs too.
Each indicator's mean share gives a correction, and the spread of that share an error bar.
"""

from dataclasses import dataclass

import numpy as np

from rspbe.adaptivity import calibration
from rspbe.adaptivity.indicators import Indicators, Kind
from rspbe.meshing.size_field import SizeField, cube_centres
from rspbe.model import Model

_NEAREST_CHARGES = 16
_TINY = 1e-300  # keeps 0/0 at 0


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """The error of an energy on one mesh. Arrays have a value for each of the indicators' cubes.

    Attributes
    ----------
    corrections : ndarray
        What to add to the energy, in kJ/mol.
    error : float
        The estimated error of the corrected energy, in kJ/mol.
    variances : ndarray
        In proportion to each cube's part in the square of `error`.
    orders : ndarray
        The power of the mesh size by which that part falls.
    """

    indicators: Indicators
    corrections: np.ndarray
    error: float
    variances: np.ndarray
    orders: np.ndarray

    @property
    def correction(self) -> float:
        return float(self.corrections.sum())

    def at_charges(self, positions: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """Return c (N,) such that Σ z c is the correction. Each cube's is shared out as z²/d⁶."""
        from scipy.spatial import KDTree

        charged = np.flatnonzero(charges)
        neighbours = np.arange(1, min(_NEAREST_CHARGES, len(charged)) + 1)
        centres = cube_centres(self.indicators.cubes)
        distances, nearest = KDTree(positions[charged]).query(centres, neighbours)
        near_charges = charges[charged[nearest]]
        weights = near_charges * ((distances[:, :1] ** 2 + 1) / (distances**2 + 1)) ** 3
        totals = (weights * near_charges).sum(axis=1) + _TINY
        result = np.zeros(len(charges))
        np.add.at(result, charged[nearest], weights * (self.corrections / totals)[:, None])
        return result


def estimate_error(indicators: Indicators, size_field: SizeField, model: Model) -> ErrorEstimate:
    """Turn a mesh's indicators into a correction and an error bar."""
    sizes = size_field.at(cube_centres(indicators.cubes))
    creasing = 1 - model.probe / sizes  # from 0, where the mesh resolves the probe, to 1

    def blend(smooth: float, creased: float) -> np.ndarray:
        return np.interp(creasing, (0, 1), (smooth, creased))

    inside = indicators[Kind.INSIDE]
    outside = indicators[Kind.OUTSIDE]
    crevices = indicators[Kind.CREVICES]
    inside_share = map(blend, calibration.INSIDE_SMOOTH, calibration.INSIDE_CREASED)
    is_near = indicators[Kind.FACES] > 0
    outside_share = (
        np.where(is_near, near, far)
        for near, far in zip(calibration.SOLVENT_NEAR, calibration.SOLVENT_FAR, strict=True)
    )
    # The ions' term is largest where the solvent's indicator is.
    ions = indicators.ions * abs(outside) / (abs(outside).sum() + _TINY)
    ion_spread = calibration.ION_QUADRATURE_ERROR * sizes**calibration.ION_QUADRATURE_ORDER

    # Each source of error: its indicator, and the mean and the spread of its share.
    sources = [
        (inside, *inside_share),
        (outside, *outside_share),
        (indicators[Kind.DISPLACEMENT], *calibration.DISPLACEMENT),
        (crevices, *calibration.CREVICES[model.cavities]),
        (ions, 0.0, ion_spread),
    ]
    corrections = np.sum([indicator * mean for indicator, mean, _ in sources], axis=0)

    # A share that is off is off in all cubes alike, whereas the scatter differs in each.
    systematic = np.array([indicator * spread for indicator, _, spread in sources])
    totals = systematic.sum(axis=1)
    scatter = [
        calibration.RECOVERY_SCATTER,
        calibration.ROUGHNESS_SCATTER,
        calibration.CREVICE_SCATTER,
    ]
    scattering = [inside + outside, indicators[Kind.ROUGHNESS], crevices]
    random_variances = np.square(scatter) @ np.square(scattering)
    return ErrorEstimate(
        indicators,
        corrections,
        error=float(np.sqrt(totals @ totals + random_variances.sum())),
        variances=abs(totals) @ abs(systematic) + random_variances,
        orders=blend(calibration.SMOOTH_ORDER, calibration.CREASED_ORDER),
    )
