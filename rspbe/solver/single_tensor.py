"""The long range as one Tucker tensor on a uniform grid, as the paper builds it.

Its ranks grow as the molecule's size over σ, so it suits small proteins only. It is the check on
the default, two-band tensor.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.memory import available_memory
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.errors import ResourceError
from rspbe.fem.faces import Faces
from rspbe.fem.jumps import Sources
from rspbe.molecule import Molecule
from rspbe.tensor import (
    Canonical,
    GaussianSum,
    Grid,
    canonical_to_tucker,
    kernels,
    reference_tensor,
    shift_and_window,
)
from rspbe.tensor.fast_sum.bands import inside

_SHIFTS = np.arange(-3, 5)  # the nodes around a charge, from which its window is interpolated
_NODES_PER_WIDTH = 4  # over 1/t of the sharpest long-range Gaussian
_SHORT_RANGE_SHARE = 10  # times the tolerance: what the short range may still have at σ
_RANKS_PER_WIDTH = 2.5  # before the core is truncated
_CORE_COPIES = 6  # that the reduction holds at once


class SingleTensor:
    """The long range of Σ z/r in e/Å around a surface. All ranks must make it together.

    Attributes
    ----------
    long : Tucker
    sigma : float
        In Å: the short range ends here.
    weights : ndarray, shape (N,)
        The charges.

    Raises
    ------
    ResourceError
        If the tensor would not fit in memory.
    """

    @stage("tensor")
    def __init__(self, molecule: Molecule, surface: Faces, tol: float) -> None:
        sources = Sources.of(molecule, surface)
        self.sigma = sources.sigma
        self.weights = sources.charges
        self._box = sources.box

        kernel = kernels.newton(self.sigma / 4, 2 * sources.diagonal, tol)
        long_terms, _ = kernel.split(self.sigma, _SHORT_RANGE_SHARE * tol / self.sigma)
        spacing = 1 / (_NODES_PER_WIDTH * long_terms.scales.max())
        grid = Grid.covering(sources.box, spacing, margin=len(_SHIFTS) * spacing)
        _require_memory(grid, long_terms, len(self.weights), Team(surface.comm))

        reference = reference_tensor(long_terms, grid.doubled())
        canonical = _windowed_sum(reference, sources.centres, self.weights, grid)
        self.long = canonical_to_tucker(canonical, tol, sweeps=0)

    @property
    def tucker_ranks(self) -> tuple[int, ...]:
        return self.long.ranks

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return self.long.shape

    def covers(self, points: ArrayLike) -> np.ndarray:
        """Which of the points (M, 3) lie in the box around the surface."""
        return inside(self._box, np.asarray(points))

    def evaluate(self, points: ArrayLike, *, long_range: bool) -> tuple[np.ndarray, np.ndarray]:
        """The long range's values (M,) and gradients (M, 3). It has no short range to add."""
        assert long_range
        if not np.size(points):
            return np.zeros(0), np.zeros((0, 3))
        return self.long(points), self.long.gradient(points)


def _windowed_sum(
    reference: Canonical, centres: np.ndarray, charges: np.ndarray, grid: Grid
) -> Canonical:
    """Shift and window the reference tensor for each charge, and sum.

    Moving the charges to nodes would cost more accuracy than any other step. So along each axis a
    window is interpolated between those of the nearest nodes, which leaves the rank as it is.
    """
    places = (centres - grid.origin) / grid.spacing
    below = np.floor(places).astype(int)
    factors = [np.zeros((n, len(charges) * reference.rank)) for n in grid.shape]
    for shift in _SHIFTS:
        others = _SHIFTS[shift != _SHIFTS]
        lagrange = np.prod([(places - below - other) / (shift - other) for other in others], axis=0)
        shifted = shift_and_window(reference, below + shift, charges, grid)
        for factor, window, weights in zip(factors, shifted.factors, lagrange.T, strict=True):
            factor += window * weights.repeat(reference.rank)
    return Canonical(shifted.weights, factors, grid)


def _require_memory(grid: Grid, terms: GaussianSum, charges: int, team: Team) -> None:
    canonical_rank = charges * terms.rank
    ranks = [min(n * _RANKS_PER_WIDTH / _NODES_PER_WIDTH, canonical_rank) for n in grid.shape]
    numbers = _CORE_COPIES * (math.prod(ranks) + sum(grid.shape) * canonical_rank)
    needed = 8 * numbers * team.size
    room = min(team.gather(available_memory(team.size)))
    if needed > room:
        raise ResourceError(
            f"a single tensor on {' × '.join(map(str, grid.shape))} nodes needs about "
            f"{needed / 1e9:.2g} GB, but {room / 1e9:.2g} GB is available. The default, "
            "--tensor two-band, gives the same energy"
        )
