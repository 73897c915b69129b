"""Interpolation of scattered data by radial basis functions."""

import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import CubicHermiteSpline
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.spatial import KDTree

from rspbe._runtime.arrays import coincident_pair, finite_array
from rspbe._runtime.scalars import positive
from rspbe.errors import ConvergenceError, InputError
from rspbe.particles.interpolation_matrix import InterpolationMatrix
from rspbe.tensor import GaussianSum, Grid, KernelSum, RangeSeparated, rs_tensor
from rspbe.tensor.kernel_sum import TIGHTEST_TOLERANCE

_NEIGHBOURS = 40
_DISTANT_POINTS = 12
_RESTART = 200
_RESTARTS = 5


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


class Interpolant:
    """P(x) = Σ c_j p(|x − x_j|), held as an RS tensor. Up to d = 3, a value costs O(1).

    Parameters
    ----------
    kernel : GaussianSum
        The radial function p.
    centres : array_like, shape (N, d)
    coefficients : array_like, shape (N,)
    grid : Grid
        P can be evaluated within its box.
    tol : float
        The relative error of the values.
    """

    def __init__(
        self,
        kernel: GaussianSum,
        centres: ArrayLike,
        coefficients: ArrayLike,
        grid: Grid,
        tol: float = 1e-6,
    ) -> None:
        self.kernel = kernel
        self.grid = grid
        self.tol = positive(tol, "tol", 0.5)
        self.centres = finite_array(centres, "centres", (None, grid.ndim))
        self.coefficients = finite_array(coefficients, "coefficients", (len(self.centres),))
        grid._fractional(self.centres)
        self.iterations: int | None = None
        """Of the `fit` that made it."""

    @functools.cached_property
    def tensor(self) -> RangeSeparated:
        """P on the grid, for slices, integrals, scalar products and saving."""
        tol = max(self.tol, 100 * TIGHTEST_TOLERANCE)
        return rs_tensor(self.kernel, self.centres, self.coefficients, self.grid, tol)

    @functools.cached_property
    def _sum(self) -> KernelSum:
        # Fitted coefficients cancel, which magnifies the error of each term.
        tol = max(self.tol / 1000, TIGHTEST_TOLERANCE)
        centres = _in_space(self.centres)
        box = _in_space(self.grid.bounds)
        return KernelSum(self.kernel, centres, self.coefficients, tol, box=box)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Evaluate P.

        Parameters
        ----------
        points : array_like, shape (M, d)

        Returns
        -------
        ndarray, shape (M,)
        """
        points = finite_array(points, "points", (None, self.grid.ndim))
        return self._sum(_in_space(points)) if self.grid.ndim <= 3 else self.tensor(points)

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """Evaluate ∇P.

        Parameters
        ----------
        points : array_like, shape (M, d)

        Returns
        -------
        ndarray, shape (M, d)
        """
        points = finite_array(points, "points", (None, self.grid.ndim))
        if self.grid.ndim > 3:
            return self.tensor.gradient(points)
        return self._sum.gradient(_in_space(points))[:, : self.grid.ndim]


def _cardinal_functions(kernel: GaussianSum, points: np.ndarray) -> sparse.csc_array:
    """An approximate inverse: column j interpolates the unit value at x_j on its neighbours.

    A few distant points keep that interpolant small far away, even if the kernel grows.
    """
    count = len(points)
    near = KDTree(points).query(points, k=list(range(1, min(_NEIGHBOURS, count) + 1)))[1]
    distant = []
    gaps = np.linalg.norm(points - points.mean(axis=0), axis=1)
    for _ in range(_DISTANT_POINTS):
        distant.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[distant[-1]], axis=1))
    distant = list(dict.fromkeys(distant))
    sets = np.hstack([near, np.tile(distant, (count, 1))])
    repeated = np.hstack([np.zeros_like(near, bool), (near[:, :, None] == distant).any(axis=1)])
    span = float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0
    radii = np.concatenate([[0], np.geomspace(1e-7 * span, 1.001 * span, 4000)])
    profile = CubicHermiteSpline(radii, kernel(radii), kernel.derivative(radii))
    columns = np.empty(sets.shape)
    unit = np.eye(sets.shape[1])
    for first in range(0, count, 500):
        part = slice(first, first + 500)
        local = points[sets[part]]
        matrices = profile(np.linalg.norm(local[:, :, None] - local[:, None], axis=3))
        matrices += 1e-11 * abs(matrices).max() * unit
        spare = repeated[part, :, None] | repeated[part, None]
        columns[part] = np.linalg.solve(np.where(spare, unit, matrices), unit[0])
    start = sets.shape[1] * np.arange(count + 1)
    return sparse.csc_array((columns.ravel(), sets.ravel(), start), (count, count))


def _matrix(kernel: GaussianSum, points: np.ndarray, grid: Grid, tol: float) -> LinearOperator:
    nodes = grid.nearest(points)
    on_nodes = (abs(grid.points(nodes) - points) <= 1e-12 * np.ptp(grid.bounds, axis=0)).all()
    if on_nodes and (grid.size <= 1000 * len(points) or grid.ndim > 3):
        return InterpolationMatrix(kernel, grid, nodes)
    if grid.ndim > 3:
        raise InputError("in more than three dimensions, the points must be nodes of the grid")
    centres = _in_space(points)
    accuracy = max(tol / 1e4, TIGHTEST_TOLERANCE)
    return LinearOperator(
        (len(points),) * 2, lambda c: KernelSum(kernel, centres, c, accuracy)(centres), dtype=float
    )


def fit(
    kernel: GaussianSum, points: ArrayLike, values: ArrayLike, grid: Grid, tol: float = 1e-8
) -> Interpolant:
    """Interpolate scattered values with radial functions, by preconditioned GMRES.

    Parameters
    ----------
    kernel : GaussianSum
        It must be valid from r = 0.
    points : array_like, shape (N, d)
        Within the grid's box. Points on nodes use `InterpolationMatrix`; others, up to d = 3, use a
        `KernelSum` for each product.
    values : array_like, shape (N,)
    grid : Grid
    tol : float
        The largest relative residual.

    Returns
    -------
    Interpolant

    Raises
    ------
    ConvergenceError
        If the iteration does not reach `tol`.
    """
    points = finite_array(points, "points", (None, grid.ndim))
    values = finite_array(values, "values", (len(points),))
    tol = positive(tol, "tol", 0.5)
    if not len(points) or kernel.r_min > 0:
        raise InputError("a fit needs at least one point, and a kernel that is valid from r = 0")
    if pair := coincident_pair(points):
        raise InputError(f"points {pair[0]} and {pair[1]} coincide")
    matrix = _matrix(kernel, points, grid, tol)
    history = list[float]()
    try:
        inverse = _cardinal_functions(kernel, points)
    except np.linalg.LinAlgError:
        raise ConvergenceError("the interpolation matrix is singular") from None
    # Preconditioning on the right leaves the residual that of the data.
    operator = LinearOperator(matrix.shape, lambda y: matrix @ (inverse @ y), dtype=float)
    solution, _ = gmres(
        *(operator, values),
        rtol=tol / 2,
        restart=_RESTART,
        maxiter=_RESTARTS,
        callback=history.append,
        callback_type="pr_norm",
    )
    miss = np.linalg.norm(operator @ solution - values)
    if not miss <= tol * np.linalg.norm(values):
        raise ConvergenceError(
            f"the fit stalled at a relative residual of {miss / np.linalg.norm(values):.1e}: the "
            "matrix is ill-conditioned, so choose a narrower kernel or a larger tol"
        )
    result = Interpolant(kernel, points, inverse @ solution, grid, tol)
    result.iterations = len(history)
    return result
