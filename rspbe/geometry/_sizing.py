"""How fine the mesh is where."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rspbe._runtime.cell_lists import cell_list
from rspbe.geometry import _scatter
from rspbe.model import Model
from rspbe.molecule import Molecule

DEPTH_EXPONENT = 0.3
"""Depth matters less as the mesh gets finer, since its error falls faster."""

_CUTOFF = 4.0  # Å
_TYPICAL_STRENGTH = 0.2  # Å⁻⁶: on a protein, the mean spacing is then the mesh size
_WEAKEST_WEIGHT = 0.1  # so that every charge, however small, is safely inside the mesh
_COARSEST = 1.4
_TRUNCATION = 1e-3  # the tolerance below which the outer sphere must grow


@dataclass(frozen=True)
class Grading:
    """At a distance d from a surface of spacing h, the spacing is h (first + d/length)."""

    first: float
    length: float


@dataclass(frozen=True, eq=False)
class Layout:
    """What meshes must share for their errors to cancel, such as those of a complex's parts."""

    centre: np.ndarray
    radius: float
    """Of the outer sphere, in Å."""
    typical_charge: float
    solvent_coarsening: float

    @classmethod
    def of(cls, molecule: Molecule, model: Model, tol: float = 1.0) -> Layout:
        low, high = molecule.bounds
        half_diagonal = float(np.linalg.norm(high - low)) / 2
        squares = molecule.charges**2
        typical = np.sqrt((squares**2).sum() / squares.sum()) if (squares**2).any() else 1.0
        # The solvent's share of the error is about eps_in/eps_out, and goes as spacing⁴.
        contrast = model.eps_out / model.eps_in
        if model.eps_ref not in (None, model.eps_in):
            contrast = min(contrast, model.eps_ref / model.eps_in)
        coarsening = float(np.clip((contrast / 3) ** 0.25, 1.0, 2.0))
        # The outer condition misses a dipole's energy by (size/radius)³ of the solvent's share.
        radius = (8 if contrast > 10 else 24) * max(_TRUNCATION / tol, 1) ** (1 / 3)
        radius = radius * half_diagonal + 2 * model.ion_radius
        if model.nonlinear and model.kappa:
            coarsening = min(coarsening, 1.3)
            # The outer condition is also linear, so it must lie beyond the ion cloud.
            radius = max(radius, min(half_diagonal + 4 / model.kappa, 50 * radius))
        return cls((low + high) / 2, radius, float(typical), coarsening)

    def serves(self, other: Layout) -> bool:
        """Whether a mesh of this layout is at least as large, and its solvent as fine."""
        return self.radius >= other.radius and self.solvent_coarsening <= other.solvent_coarsening

    def gradings(self, mesh_size: float) -> tuple[Grading, Grading]:
        """Inside and outside."""
        length = 1.8 * mesh_size**DEPTH_EXPONENT
        coarsening = self.solvent_coarsening
        return Grading(0.6, length), Grading(0.55 * coarsening**1.7, 1.15 * length)


class Sizing:
    """The surface spacing: mesh size × (Σ z²/d⁶)^−0.11, as the error sits next to charges."""

    def __init__(self, molecule: Molecule, layout: Layout) -> None:
        charged = molecule.charges != 0
        weights = np.maximum((molecule.charges / layout.typical_charge) ** 2, _WEAKEST_WEIGHT)
        # A small ball needs a fine mesh even if it has no charge.
        relevant = charged | (molecule.radii > 0) & (molecule.radii < 1)
        self._sources = np.column_stack([molecule.positions, weights])[relevant]
        self._cells = cell_list(self._sources[:, :3], 2.0, np.full(relevant.sum(), _CUTOFF))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The spacing at surface points (M, 3), in units of the mesh size."""
        strength, depth = _scatter.nearby_strength(points, self._sources, _CUTOFF, self._cells)
        factor = (strength / _TYPICAL_STRENGTH + 1e-9) ** -0.11
        return np.clip(np.minimum(factor, 1.4 * depth), 0.01, _COARSEST)
