"""The measures of an energy's error, summed over the cubes of space."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from rspbe.meshing.size_field import cubes_at, summed_by_cube

INNER, OUTER, SHAPE, ROUGHNESS, MISSED, CELLS, FACES = _COLUMNS = range(7)


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """Sums (n, 7) over cubes (n, 3). The first five are in kJ/mol.

    ==============  ==========================================================================
    INNER, OUTER    the misfit of the gradient in the molecule, and in the solvent
    SHAPE           ∫ the dielectric pressure × how far the mesh lies outside the true surface
    ROUGHNESS       the same with that distance's absolute value
    MISSED          the field's energy at crevices and voids that the mesh has filled in
    CELLS, FACES    the numbers of cells and of surface triangles
    ==============  ==========================================================================
    """

    cubes: np.ndarray
    sums: np.ndarray
    ions: float = 0.0
    """The mobile ions' term of the energy in kJ/mol, if their boundary cuts through cells."""

    @classmethod
    def binned(cls, points: np.ndarray, columns: Mapping[int, np.ndarray]) -> ErrorMap:
        """From the values (M,) of some columns at points (M, 3)."""
        cubes, sums = summed_by_cube(cubes_at(points), list(columns.values()))
        rows = np.zeros((len(cubes), len(_COLUMNS)))
        rows[:, list(columns)] = sums
        return cls(cubes, rows)

    @classmethod
    def combination(cls, terms: Iterable[tuple[float, ErrorMap]]) -> ErrorMap:
        """For Σ factor × energy. Errors cancel in the cubes where the meshes agree."""
        terms = list(terms)
        is_energy = np.array(_COLUMNS) < CELLS
        cubes = np.concatenate([each.cubes for _, each in terms])
        rows = np.concatenate([each.sums * np.where(is_energy, f, 1) for f, each in terms])
        return cls(*summed_by_cube(cubes, rows.T), sum(f * each.ions for f, each in terms))
