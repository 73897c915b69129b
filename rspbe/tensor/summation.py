"""Put kernels, and their sums over particles, on tensor grids."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError, ToleranceError
from rspbe.tensor.base import INTERPOLATION_NODES
from rspbe.tensor.canonical import Canonical
from rspbe.tensor.cumulated import Cumulated, CumulatedCanonical, CumulatedGaussians
from rspbe.tensor.fast_sum.bands import Planner
from rspbe.tensor.fast_sum.far_band import FarBand
from rspbe.tensor.gaussian_sum import GaussianSum
from rspbe.tensor.grid import Grid
from rspbe.tensor.kernel_sum import TIGHTEST_TOLERANCE
from rspbe.tensor.low_rank import LowRank
from rspbe.tensor.range_separated import RangeSeparated, range_separated
from rspbe.tensor.reduction import canonical_to_train, canonical_to_tucker, tucker_to_canonical
from rspbe.tensor.train import TensorTrain
from rspbe.tensor.tucker import Tucker

FORMATS = ("canonical", "tucker", "train")


def _cell_integrals(kernel: GaussianSum, x: np.ndarray, width: float) -> np.ndarray:
    from scipy.special import erf, erfc

    t = np.maximum(kernel.scales, 1e-100)
    low = np.outer(abs(x) - width / 2, t)
    high = np.outer(abs(x) + width / 2, t)
    # Take the form that does not cancel.
    difference = np.where(low > 0.5, erfc(low) - erfc(high), erf(high) - erf(low))
    return math.sqrt(math.pi) / (2 * t) * difference


def reference_tensor(kernel: GaussianSum, grid: Grid, method: str = "collocation") -> Canonical:
    """Put a kernel about the origin on a grid.

    Parameters
    ----------
    kernel : GaussianSum
    grid : Grid
    method : {"collocation", "projection"}
        Take its values at the nodes, or its integrals over the cells, which are finite even for
        1/r.

    Returns
    -------
    Canonical
        Of the kernel's rank.
    """
    if method == "collocation":
        factors = [kernel.terms(axis) for axis in grid.axes]
    elif method == "projection":
        factors = [
            _cell_integrals(kernel, *pair) for pair in zip(grid.axes, grid.spacing, strict=True)
        ]
    else:
        raise InputError(f"method must be 'collocation' or 'projection', not {method!r}")
    return Canonical(kernel.weights, factors, grid)


def shift_and_window(
    reference: Canonical, indices: ArrayLike, weights: ArrayLike, grid: Grid
) -> Canonical:
    """Sum shifted copies of a reference tensor: Σ_ν z_ν W_ν(reference).

    Parameters
    ----------
    reference : Canonical
        Of rank R, on ``grid.doubled()``.
    indices : array_like of int, shape (N, d)
        The nodes on which the copies are centred.
    weights : array_like, shape (N,)
    grid : Grid

    Returns
    -------
    Canonical
        Of rank N R.
    """
    if reference.grid != grid.doubled():
        raise InputError("the reference tensor must be on grid.doubled()")
    nodes = grid._checked(indices)
    factors = [
        factor[np.arange(n)[:, None] + (n - 1 - column)].reshape(n, len(nodes) * reference.rank)
        for factor, n, column in zip(reference.factors, grid.shape, nodes.T, strict=True)
    ]
    charges = finite_array(weights, "weights", (len(nodes),))
    return Canonical(np.kron(charges, reference.weights), factors, grid)


def _interpolable_rank(kernel: GaussianSum, grid: Grid, tol: float) -> int:
    """How many terms the grid's interpolation resolves, by the remainder of Lagrange's formula."""
    if min(grid.shape) < INTERPOLATION_NODES:
        return int((kernel.scales == 0).sum())
    widest = (tol / 1000) ** (1 / INTERPOLATION_NODES) / grid.spacing.max()
    return int((kernel.scales <= widest).sum())


def _converted(long: LowRank, form: str, tol: float) -> LowRank:
    if isinstance(long, Canonical):
        if form == "train":
            return canonical_to_train(long, tol)
        long = canonical_to_tucker(long, tol, sweeps=0)
    assert isinstance(long, Tucker)
    if form == "canonical":
        return tucker_to_canonical(long, tol)
    if form == "train":
        return TensorTrain([np.zeros((1, n, 1)) for n in long.shape])._adopt(long).round(tol)
    return long.round(tol)


def rs_tensor(
    kernel: GaussianSum,
    centres: ArrayLike,
    weights: ArrayLike,
    grid: Grid,
    tol: float = 1e-6,
    *,
    format: str | None = None,
    sigma: float | None = None,
    long_rank: int | None = None,
    snap: bool = False,
) -> RangeSeparated:
    """Σ_ν z_ν p(|x − x_ν|) on a grid, as an `RSTucker`, `RSCanonical` or `RSTrain`.

    Parameters
    ----------
    centres, weights
        x_ν (N, d) within the grid's box, and z_ν (N,).
    tol
        The relative error, in the Frobenius norm, beyond that of the kernel.
    format
        Of the long range: "tucker" (the default up to d = 3), "canonical" or "train".
    sigma, long_rank
        Split by criterion (A) at this distance, or after this many terms. By default the split
        balances the cost of both ranges, and the long range is smooth enough to interpolate.
    snap
        Move each centre to its nearest node, so that one reference tensor serves every window.
    """
    points = finite_array(centres, "centres", (None, grid.ndim))
    charges = finite_array(weights, "weights", (len(points),))
    form = format or ("tucker" if grid.ndim <= 3 else "train")
    if form not in FORMATS:
        raise InputError(f"format must be one of {FORMATS}, not {format!r}")
    if not len(points) or (sigma is not None and long_rank is not None):
        raise InputError("give at least one centre, and at most one of sigma and long_rank")
    if positive(tol, "tol", 0.5) < 100 * TIGHTEST_TOLERANCE:
        raise ToleranceError(f"tol = {tol:g} is below the limit of {100 * TIGHTEST_TOLERANCE:g}")
    nodes = grid.nearest(points)
    diameter = float(np.linalg.norm(np.ptp(grid.bounds, axis=0)))
    if diameter > kernel.r_max * (1 + 1e-9):
        raise InputError(
            f"the kernel is valid to r = {kernel.r_max:g}; the grid spans {diameter:g}"
        )
    points = grid.points(nodes) if snap else points

    planner = Planner(kernel, _interpolable_rank(kernel, grid, tol), tol / 30, diameter)
    if sigma is not None:
        long_rank = kernel.long_rank(sigma, tol * float(abs(kernel(sigma))) / 10 + 1e-300)
    elif long_rank is None:
        long_rank = _default_split(planner, points, grid)
    long_terms, short_terms = kernel.split_at(long_rank)
    error = planner.errors[long_rank]

    long: LowRank
    if grid.ndim == 3 and long_rank:
        band = FarBand(long_terms, points, charges, grid.bounds, error, planner.order)
        long = band.on_grid(grid)
    else:
        offsets = [
            np.subtract.outer(x, column) for x, column in zip(grid.axes, points.T, strict=True)
        ]
        factors = [long_terms.terms(x).reshape(len(x), len(points) * long_rank) for x in offsets]
        long = Canonical(np.kron(charges, long_terms.weights), factors, grid)
    radius = float(np.clip(short_terms.support(error), 1e-9 * diameter, diameter))
    if snap:
        half = np.minimum(radius // grid.spacing, np.array(grid.shape) - 1)
        window = Grid(2 * half + 1, grid.spacing, -half * grid.spacing)
        short: Cumulated = CumulatedCanonical(
            reference_tensor(short_terms, window), nodes, charges, grid
        )
    else:
        short = CumulatedGaussians(short_terms, points, charges, grid, radius)
    return range_separated(_converted(long, form, tol / 3), short)


def _default_split(planner: Planner, points: np.ndarray, grid: Grid) -> int:
    if grid.ndim == 3:
        return planner.choose_cut(points, grid.bounds, len(points), levels=False)[0]
    # Elsewhere ranks are dearer: let the windows reach across a few neighbours.
    edge = float(np.ptp(grid.bounds, axis=0).max())
    reach = edge * min(4 / len(points) ** (1 / grid.ndim), 0.5)
    return min(planner.long_rank, int((planner.reach > reach).sum()))
