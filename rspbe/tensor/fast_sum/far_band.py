"""The sum of the wide Gaussians of many particles, as one Tucker tensor.

Each Gaussian is interpolated by B-splines in both its arguments, so charges need not lie on
nodes: g(x − y) ≈ Σ B_i(x) T_ij B_j(y) with a Toeplitz matrix T. The charges are spread once,
and each term applies its three T in a basis of their leading eigenvectors.
"""

import functools
from typing import NamedTuple

import numpy as np

from rspbe._runtime.parallel import map_rows
from rspbe.errors import ToleranceError
from rspbe.tensor.base import Stencil
from rspbe.tensor.fast_sum import _splines
from rspbe.tensor.gaussian_sum import GaussianSum
from rspbe.tensor.grid import Grid
from rspbe.tensor.low_rank import left_singular
from rspbe.tensor.tucker import Tucker, multiply_modes

MAX_NODES = 2e8
_SMALL_CORE = 28**3
_FILTER_MARGIN = 200  # nodes over which the inverse spline filter decays below rounding


def spline_order(tol: float) -> int:
    return 8 if tol > 3e-8 else 12


@functools.cache
def _error_curve(order: int) -> tuple[np.ndarray, np.ndarray]:
    """log(error of interpolating exp(−t²r²)) against t × spacing: its spectrum's aliases."""
    widths = np.geomspace(1e-3, 2.0, 120)
    k = np.minimum(np.outer(widths, np.linspace(0, 14, 100)), 40.0)
    spectrum = np.exp(-((k / (2 * widths[:, None])) ** 2))
    aliased = (np.minimum(k, np.pi) / (2 * np.pi - np.minimum(k, np.pi))) ** order
    return np.log(6 * (spectrum * aliased).sum(axis=1) / spectrum.sum(axis=1)), widths


def resolving_spacing(terms: GaussianSum, error: float, order: int) -> float:
    """The largest spacing at which each term is interpolated within `error`."""
    with np.errstate(divide="ignore"):
        widths = np.interp(np.log(error / abs(terms.weights)), *_error_curve(order))
        return float((widths / terms.scales).min(initial=np.inf))


def _toeplitz_columns(terms: GaussianSum, spacing: float, n: int, order: int) -> np.ndarray:
    """The first column of each term's T, shape (R, n): its samples, deconvolved twice."""
    half = n + _FILTER_MARGIN
    offsets = abs(np.arange(2 * half) - half)[::-1]
    samples = terms.terms(spacing * np.roll(offsets, half + 1)).T
    # Poisson's formula gives the spectrum of the sampled spline of twice the order.
    frequency = np.arange(half + 1) / (2 * half)
    symbol = sum(np.sinc(frequency + alias) ** (2 * order) for alias in range(-4, 5))
    return np.fft.irfft(np.fft.rfft(samples) / symbol)[:, :n]


class _Factor(NamedTuple):
    """One term's T along one axis, as its leading eigenvectors and eigenvalues."""

    vectors: np.ndarray
    values: np.ndarray
    importance: float
    """The term's weight over the allowed error."""


def _apply_terms(weights: np.ndarray, axes: list[list[_Factor]], density: np.ndarray) -> Tucker:
    """Σ w (T ⊗ T ⊗ T) density, in a basis that suits all terms.

    Only the narrowest terms need all of that basis. The others recurse into a smaller one.
    """
    bases = []
    for factors in axes:
        stacked = np.hstack([f.vectors * (f.values * f.importance) for f in factors])
        basis, sizes = left_singular(stacked)
        bases.append(basis[:, sizes > 0.5])
    axes = [
        [f._replace(vectors=basis.T @ f.vectors) for f in factors]
        for basis, factors in zip(bases, axes, strict=True)
    ]
    density = multiply_modes(density, [basis.T for basis in bases])
    wide = max(len(weights) - 2, 0) if density.size > _SMALL_CORE else 0
    if wide:
        rest = _apply_terms(weights[:wide], [factors[:wide] for factors in axes], density)
        core = multiply_modes(rest.core, rest.factors)
    else:
        core = np.zeros(density.shape)
    for weight, *factors in list(zip(weights, *axes, strict=True))[wide:]:
        first, *others = ((f.vectors * f.values) @ f.vectors.T for f in factors)
        core += multiply_modes(density, [weight * first, *others])
    return Tucker(core, bases)


class FarBand:
    """Σ_ν z_ν p(|x − x_ν|) for x in a box; each pair errs by about `error` × |z_ν|."""

    def __init__(
        self,
        terms: GaussianSum,
        centres: np.ndarray,
        weights: np.ndarray,
        box: np.ndarray,
        error: float,
        order: int,
    ) -> None:
        extent = box[1] - box[0]
        self.spacing = min(resolving_spacing(terms, error, order), max(extent.max(), 1e-30))
        self.origin = box[0] - 0.01 * self.spacing
        self._order = (0,) * order
        sizes = np.floor(extent / self.spacing + 0.02) + order
        if sizes.prod() > MAX_NODES:
            raise ToleranceError(
                f"one Tucker tensor would need a grid of {sizes.prod():.2g} nodes here: "
                "raise the tolerance or sigma, or allow a near band"
            )
        density = np.zeros(sizes.astype(int))
        _splines.spread((centres - self.origin) / self.spacing, weights, density, self._order)
        self.tucker = self._convolve(terms, density, error)
        """The spline coefficients."""

    def _convolve(self, terms: GaussianSum, density: np.ndarray, error: float) -> Tucker:
        columns = _toeplitz_columns(terms, self.spacing, max(density.shape), len(self._order))
        importance = np.maximum(abs(terms.weights) / error, 2.0)

        @functools.cache
        def decompose(n: int) -> list[_Factor]:
            lags = abs(np.arange(n)[:, None] - np.arange(n))
            factors = []
            for column, weight in zip(columns, importance, strict=True):
                values, vectors = np.linalg.eigh(column[lags])
                kept = abs(values) > max(0.5 / weight, 1e-15 * values[-1])
                factors.append(_Factor(vectors[:, kept], values[kept], weight))
            return factors

        return _apply_terms(terms.weights, [decompose(n) for n in density.shape], density)

    def truncate(self, tol: float) -> None:
        """Lower the ranks, with this relative error. Call it before any evaluation."""
        self.tucker = self.tucker.round(tol)

    @functools.cached_property
    def _coefficients(self) -> np.ndarray:
        """Expanded once, so that a point costs order³ and not r³. The grid has O(N) nodes."""
        return multiply_modes(self.tucker.core, self.tucker.factors)

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """The value and the gradient (M, 4) at points (M, 3), which must lie in the box."""
        arguments = self.origin, self.spacing, self._coefficients, self._order
        return map_rows(lambda block: _splines.interpolate(block, *arguments), points)

    def on_grid(self, grid: Grid) -> Tucker:
        """The values on a grid of any fineness within the box, at the cost O(n r)."""
        sides = []
        for axis, origin, factor in zip(grid.axes, self.origin, self.tucker.factors, strict=True):
            x = (axis - origin) / self.spacing
            rows = _splines.basis_rows(x, self._order)
            sides.append(Stencil(np.floor(x).astype(int), rows).apply(factor))
        return Tucker(self.tucker.core, sides, grid)
