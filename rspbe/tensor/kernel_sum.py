"""The range-separated sum of a kernel over particles, evaluated anywhere at O(1) a point."""

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.cell_lists import bounding_box
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError, ToleranceError
from rspbe.tensor.fast_sum.bands import Planner, inside
from rspbe.tensor.gaussian_sum import GaussianSum
from rspbe.tensor.low_rank import ROUNDING

TIGHTEST_TOLERANCE = 1e-13
_TRUNCATION_SHARE = 0.3  # of the tolerance; the interpolation has an error too
_SORT_ABOVE = 30_000  # points: beyond this, the order of access to the grid matters


class KernelSum:
    r""":math:`P(x) = \sum_\nu z_\nu p(|x - x_\nu|)` in three dimensions, as an RS tensor.

    The short range holds the terms that vanish beyond `sigma`. The long range has a far band,
    which is a Tucker tensor on a spline grid, and a near band, which is summed over close pairs.

    Parameters
    ----------
    kernel
        p, valid out to the diagonal of the box.
    centres, weights
        x_ν (N, 3) and z_ν (N,).
    tol
        Each pair errs by about `tol` times the kernel's terms where the bands meet.
    box
        The low and the high corner (2, 3) of where P is wanted. It grows to hold the centres.
    sigma
        The support of the short range. By default the short range is empty.
    near_band
        False puts the whole long range in one Tucker tensor, whose ranks grow as box/sigma.
    expected_points
        How many evaluations to plan for; by default N. It affects the speed alone.
    truncate
        Lower the far band's Tucker ranks as far as `tol` allows. This makes no evaluation faster,
        as those use the expanded grid.
    """

    def __init__(
        self,
        kernel: GaussianSum,
        centres: ArrayLike,
        weights: ArrayLike,
        tol: float = 1e-6,
        *,
        box: ArrayLike | None = None,
        sigma: float | None = None,
        near_band: bool = True,
        expected_points: int | None = None,
        truncate: bool = False,
    ) -> None:
        self.centres = finite_array(centres, "centres", (None, 3))
        self.weights = finite_array(weights, "weights", (len(self.centres),))
        self.kernel = kernel
        self.sigma = sigma
        self.tol = positive(tol, "tol", 0.5)
        if not len(self.centres):
            raise InputError("a kernel sum needs at least one centre")
        if tol < TIGHTEST_TOLERANCE:
            raise ToleranceError(f"tol = {tol:g} is below the limit of {TIGHTEST_TOLERANCE:g}")
        wanted = [] if box is None else [finite_array(box, "box", (2, 3))]
        self.box = bounding_box(self.centres, *wanted)
        diameter = float(np.linalg.norm(self.box[1] - self.box[0]))
        if diameter > kernel.r_max * (1 + 1e-9):
            raise InputError(
                f"the kernel is valid to r = {kernel.r_max:g}, but the box spans {diameter:g}"
            )
        self.long_rank = kernel.rank if sigma is None else self._rank_beyond(sigma)
        self._planner = Planner(kernel, self.long_rank, tol, diameter or min(kernel.r_max, 1.0))
        order = self._local_order(self.centres)
        self._bands = self._planner.build(
            self.centres[order],
            self.weights[order],
            self.box,
            expected_points or len(self.centres),
            cut=None if near_band else self.long_rank,
        )
        if truncate and self._bands.far:
            self._bands.far.truncate(max(_TRUNCATION_SHARE * tol, ROUNDING))

    def _rank_beyond(self, sigma: float) -> int:
        size = float(abs(self.kernel(positive(sigma, "sigma"))))
        return self.kernel.long_rank(sigma, max(self.tol * size / 100, 1e-300))

    @property
    def tucker_ranks(self) -> tuple[int, ...]:
        """The ranks of the far band."""
        return self._bands.far.tucker.ranks if self._bands.far else (0, 0, 0)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        """The shape of the far band's spline grid, which those ranks compress."""
        return self._bands.far.tucker.shape if self._bands.far else (0, 0, 0)

    @property
    def far_rank(self) -> int:
        """How many of the kernel's terms are in the far band."""
        return self._bands.cut

    @property
    def near_radius(self) -> float:
        """The distance beyond which the far band alone is the whole kernel."""
        return min(float(self._planner.reach[self.far_rank]), self._planner.diameter)

    def __repr__(self) -> str:
        return (
            f"<KernelSum of {len(self.centres)} centres: {self.far_rank} far terms of Tucker ranks "
            f"{self.tucker_ranks}, {self.long_rank - self.far_rank} near, "
            f"{self.kernel.rank - self.long_rank} short>"
        )

    def _local_order(self, points: np.ndarray) -> np.ndarray | slice:
        if len(points) < _SORT_ABOVE:
            return slice(None)
        keys = np.minimum((points[:, :2] - self.box[0, :2]) * (40 / self._planner.diameter), 63)
        return np.argsort(keys.astype(np.uint16) @ np.array([64, 1], np.uint16), kind="stable")

    def covers(self, points: ArrayLike) -> np.ndarray:
        """Tell which points lie in the box.

        Parameters
        ----------
        points : array_like, shape (M, 3)

        Returns
        -------
        ndarray of bool, shape (M,)
        """
        return inside(self.box, finite_array(points, "points", (None, 3)))

    def evaluate(
        self, points: ArrayLike, *, long_range: bool = False, omit_self: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate the sum and its gradient.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            Within the box.
        long_range : bool
            Leave out the short range.
        omit_self : bool
            Leave out a centre's own term at points closer to it than the kernel's `r_min`.

        Returns
        -------
        values : ndarray, shape (M,)
        gradients : ndarray, shape (M, 3)

        Raises
        ------
        InputError
            If a point lies outside the box.
        """
        points = finite_array(points, "points", (None, 3))
        if not (covered := inside(self.box, points)).all():
            raise InputError(f"point {covered.argmin()} lies outside the kernel sum's box")
        stop = self.long_rank if long_range else self.kernel.rank
        result = np.empty((len(points), 4))
        order = self._local_order(points)
        result[order] = self._planner.evaluate(self._bands, points[order], stop, omit_self)
        return result[:, 0], result[:, 1:]

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Evaluate the sum.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            Within the box.

        Returns
        -------
        ndarray, shape (M,)
        """
        return self.evaluate(points)[0]

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """Evaluate the gradient of the sum.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            Within the box.

        Returns
        -------
        ndarray, shape (M, 3)
        """
        return self.evaluate(points)[1]
