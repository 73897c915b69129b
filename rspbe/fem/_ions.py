"""The mobile ions, sampled at quadrature points of the solvent."""

from typing import Any

import dolfinx.fem.petsc
import numpy as np
from dolfinx import cpp, fem

from rspbe import units
from rspbe._runtime.jit import vectorised
from rspbe._runtime.parallel import map_rows
from rspbe.fem._domain import P2, Domain, accumulated, space_with_dofmap
from rspbe.fem.forms import ION_ELEMENT, ION_POINTS, ION_WEIGHTS, ion_form
from rspbe.geometry.surface import AccessibleSurface
from rspbe.model import Model

_TABLE = np.ascontiguousarray(P2.basix_element.tabulate(1, ION_POINTS)[..., 0])
_BASIS = _TABLE[0]

LARGEST_EXPONENT = 18.0
"""Beyond this, exp continues as a parabola. No real solution gets near it: 1 M would be 7e7 M."""


@vectorised
def _map(cells: np.ndarray, nodes: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points (m, q, 3) and Jacobian determinants (m, q)."""
    count = table.shape[1]
    points = np.empty((len(cells), count, 3))
    volumes = np.empty((len(cells), count))
    x = np.empty((3, 10))
    t = np.empty((4, 3))
    for c in range(len(cells)):
        for k in range(10):
            for axis in range(3):
                x[axis, k] = nodes[cells[c, k], axis]
        for q in range(count):
            for row in range(4):
                for axis in range(3):
                    total = 0.0
                    for k in range(10):
                        total += table[row, q, k] * x[axis, k]
                    t[row, axis] = total
            points[c, q, 0] = t[0, 0]
            points[c, q, 1] = t[0, 1]
            points[c, q, 2] = t[0, 2]
            volumes[c, q] = (
                t[1, 0] * (t[2, 1] * t[3, 2] - t[2, 2] * t[3, 1])
                - t[1, 1] * (t[2, 0] * t[3, 2] - t[2, 2] * t[3, 0])
                + t[1, 2] * (t[2, 0] * t[3, 1] - t[2, 1] * t[3, 0])
            )
    return points, volumes


def boltzmann(exponent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """eˣ − 1 − x and its first two derivatives, safe from overflow."""
    capped = np.minimum(exponent, LARGEST_EXPONENT)
    beyond = exponent - capped
    grown = np.expm1(capped)
    curvature = grown + 1
    slope = grown + curvature * beyond
    return grown - capped + beyond * (grown + slope) / 2, slope, curvature


def charge_terms(model: Model) -> list[tuple[float, float]]:
    """For each ion, its charge and 4π × Bjerrum length × density, in 1/Å²."""
    factor = 4 * np.pi * model.vacuum_bjerrum_length * units.MOLAR
    return [(charge, factor * molar) for charge, molar in model.species]


class IonRegion:
    """The cells that ions reach. Values at their quadrature points have shape (m, q)."""

    def __init__(self, domain: Domain, exclusion: AccessibleSurface | None) -> None:
        def sample(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            points, volumes = _map(cells, domain.nodes, _TABLE)
            weights = volumes * ION_WEIGHTS
            if exclusion is None:
                return weights, np.ones_like(weights)
            # Each point stands for a small volume, of which ions reach a share. A sharp 0 or 1
            # would be right on average too, but noisier.
            width = np.minimum(np.cbrt(volumes / (6 * len(_BASIS))), 2 * exclusion.margin)
            depth = exclusion.depth(points.reshape(-1, 3)).reshape(weights.shape)
            return weights, np.clip(0.5 - depth / width, 0, 1)

        solvent = np.flatnonzero(~domain.inside)
        weights, access = map_rows(sample, domain.cells[solvent])
        reached = access.any(axis=1)
        self._domain = domain
        self._cells = domain.cells[solvent[reached]]
        self._access = access[reached]
        self.weights = weights[reached] * self._access

        mask = np.zeros(len(domain.cells), bool)
        dofs = np.arange(self._access.size, dtype=np.int32)
        mask[solvent[reached]] = True
        dofmap = np.zeros((len(mask), len(_BASIS)), np.int32)  # the other cells are never read
        dofmap[mask] = dofs.reshape(-1, len(_BASIS))
        index_map = cpp.common.IndexMap(domain.comm, len(dofs))
        self._screening = fem.Function(
            space_with_dofmap(domain.mesh, ION_ELEMENT, index_map, dofmap)
        )
        self._form = ion_form(domain, mask, self._screening)

    def interpolate(self, nodal: np.ndarray) -> np.ndarray:
        return nodal[self._cells] @ _BASIS.T

    def load(self, values: np.ndarray) -> np.ndarray:
        """∫ χ values v for every basis function. Collective."""
        shares = (self.weights * values) @ _BASIS
        local = np.bincount(self._cells.ravel(), shares.ravel(), len(self._domain.nodes))
        return accumulated(self._domain.space, local.astype(float, copy=False))

    def add_to(self, matrix: Any, screening: np.ndarray | float) -> None:
        """Add ∫ χ screening u v."""
        self._screening.x.array[:] = (self._access * screening).ravel()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._form)
