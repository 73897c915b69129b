"""Correct an energy for its mesh's error, and estimate the error that remains.

The elements make the energy too low by the energy of the potential's error, which is a nearly
fixed share of the gradient's misfit. A mesh that strays from the true surface errs too. The
shares were fitted to sequences of meshes; docs/accuracy.md checks them on other molecules.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rspbe.meshing.size_field import SizeField, cube_centres
from rspbe.model import Model
from rspbe.workflows._error_map import FACES, INNER, MISSED, OUTER, ROUGHNESS, SHAPE, ErrorMap

# Each measure's share in the error, and the spread of that share. The inner ones are for a smooth
# surface, and for creases that the mesh cannot round, where the field is singular.
_INNER_SHARES = (0.49, 0.46)
_INNER_SPREADS = (0.035, 0.11)
_ORDERS = (3.3, 1.7)
# Next to the surface, and beyond.
_OUTER_SHARES = (0.6, 0.75)
_OUTER_SPREAD = 0.13
_SHAPE_SHARE = -0.83
_SHAPE_SPREAD = 0.25
# With filled cavities, a missed pocket may or may not be one that should be filled.
_MISSED = {"solvent": (-0.24, 0.065), "fill": (-0.12, 0.16)}
_SCATTER = (0.2, 0.3, 0.25)  # of the misfit, the roughness and the missed energy in each cube
_ION_QUADRATURE = 6e-3  # relative, at a mesh size of 1 Å
_NEAREST_CHARGES = 16


@dataclass(frozen=True, eq=False)
class Assessment:
    """The error of one mesh. Energies are in kJ/mol, and arrays have a value for each cube."""

    errors: ErrorMap
    corrections: np.ndarray
    bound: float
    """The estimate of the error after the correction."""
    doubts: np.ndarray
    """In proportion to each cube's part in `bound`."""
    orders: np.ndarray
    """The power of the mesh size by which that part falls."""

    @property
    def correction(self) -> float:
        return float(self.corrections.sum())

    def at_charges(self, positions: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """c (N,) such that Σ z c is the correction. Each cube's is shared out as z²/d⁶."""
        from scipy.spatial import KDTree

        charged = np.flatnonzero(charges)
        result = np.zeros(len(charges))
        ranks = np.arange(1, min(_NEAREST_CHARGES, len(charged)) + 1)
        gaps, nearest = KDTree(positions[charged]).query(cube_centres(self.errors.cubes), ranks)
        near = charges[charged[nearest]]
        weights = near * ((gaps[:, :1] ** 2 + 1) / (gaps**2 + 1)) ** 3
        total = (weights * near).sum(axis=1) + 1e-300
        np.add.at(result, charged[nearest], weights * (self.corrections / total)[:, None])
        return result


def assess(errors: ErrorMap, resolution: SizeField, model: Model) -> Assessment:
    inner, outer, shape, rough, missed = errors.sums.T[[INNER, OUTER, SHAPE, ROUGHNESS, MISSED]]
    sizes = resolution.at(cube_centres(errors.cubes))
    share, spread, orders = (
        np.interp(1 - model.probe / sizes, (0, 1), pair)
        for pair in (_INNER_SHARES, _INNER_SPREADS, _ORDERS)
    )
    # The ions' term is largest where the solvent's misfit is.
    ions = errors.ions * abs(outer) / (abs(outer).sum() + 1e-300)
    parts = [
        (inner, share, spread),
        (outer, np.where(errors.sums[:, FACES] > 0, *_OUTER_SHARES), _OUTER_SPREAD),
        (shape, _SHAPE_SHARE, _SHAPE_SPREAD),
        (missed, *_MISSED[model.cavities]),
        (ions, 0.0, _ION_QUADRATURE * sizes**1.5),
    ]
    systematic = np.array([measure * spread for measure, _, spread in parts])
    totals = systematic.sum(axis=1)
    variances = np.square(_SCATTER) @ np.square([inner + outer, rough, missed])
    return Assessment(
        errors,
        corrections=np.sum([measure * share for measure, share, _ in parts], axis=0),
        bound=float(np.sqrt(totals @ totals + variances.sum())),
        doubts=abs(totals) @ abs(systematic) + variances,
        orders=orders,
    )


def numerical_noise(tol: float) -> float:
    """The error that the tensor and the solver leave, relative to the terms of the energy."""
    return min(tol, 0.01) / 1000
