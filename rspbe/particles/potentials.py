"""Free-space potentials, energies and forces of point charges."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import coincident_pair, finite_array
from rspbe._runtime.cell_lists import bounding_box
from rspbe._runtime.jit import vectorised
from rspbe._runtime.scalars import number, positive
from rspbe.errors import InputError, ToleranceError
from rspbe.tensor import GaussianSum, Grid, KernelSum, RangeSeparated, kernels, rs_tensor
from rspbe.tensor.kernel_sum import TIGHTEST_TOLERANCE

_LOWEST_TOLERANCE = 1e-10
_GRADIENT_MARGIN = 14  # gradients err this much more than the kernel sum's tolerance
_CLOSEST = 1e-9  # of the set's diameter: closer points count as one
_CHECKED_CHARGES = 48
_CANCELLATION = 1e-3  # an energy or force below this share of its terms counts as that share


@vectorised
def _exact_rows(rows: np.ndarray, columns: np.ndarray, z: np.ndarray, kappa: float) -> np.ndarray:
    """The potential and its gradient at a few charges, from all others in `columns` (3, N)."""
    result = np.zeros((len(rows), 4))
    (xs, ys, zs) = (columns[0], columns[1], columns[2])
    for m, row in enumerate(rows):
        value = gx = gy = gz = 0.0
        for n in range(len(z)):
            dx = xs[n] - xs[row]
            dy = ys[n] - ys[row]
            dz = zs[n] - zs[row]
            r = np.sqrt(dx * dx + dy * dy + dz * dz)
            inverse = 1 / r if r > 0 else 0.0
            term = z[n] * inverse * (np.exp(-kappa * r) if kappa else 1.0)
            slope = term * inverse * (inverse + kappa)
            value = value + term
            gx = gx + slope * dx
            gy = gy + slope * dy
            gz = gz + slope * dz
        result[m, 0] = value
        result[m, 1] = gx
        result[m, 2] = gy
        result[m, 3] = gz
    return result


class _PairPotential(ABC):
    """What the Coulomb and the Yukawa potential share: p(r) = exp(−κr)/r."""

    kappa: float

    def __init__(self, positions: ArrayLike, charges: ArrayLike, tol: float = 1e-6) -> None:
        self.positions = finite_array(positions, "positions", (None, 3)).copy()
        self.charges = finite_array(charges, "charges", (len(self.positions),)).copy()
        self.tol = positive(tol, "tol", 0.5)
        if not len(self.positions):
            raise InputError("a potential needs at least one charge")
        if self.tol < _LOWEST_TOLERANCE:
            raise ToleranceError(f"tol = {tol:g} is below the limit of {_LOWEST_TOLERANCE:g}")
        self._charged = np.flatnonzero(self.charges) if self.charges.any() else np.arange(1)
        self._centres = self.positions[self._charged]
        self._weights = self.charges[self._charged]
        if pair := coincident_pair(self._centres):
            first, second = self._charged[list(pair)]
            raise InputError(f"charges {first} and {second} are at one position")
        self._diameter = float(np.linalg.norm(np.ptp(bounding_box(self._centres), axis=0))) or 1.0
        self.tensor = self._build(self.tol / _GRADIENT_MARGIN)
        """The RS tensor, over the charges' box."""
        self._wider = self.tensor
        self._at_charges: tuple[KernelSum, np.ndarray, np.ndarray, np.ndarray] | None = None

    @abstractmethod
    def _kernel(self, r_min: float, r_max: float, tol: float) -> GaussianSum: ...

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with tol {self.tol:g}: {self.tensor}>"

    def _build(self, tol: float, box: np.ndarray | None = None, points: int = 0) -> KernelSum:
        span = self._diameter if box is None else float(np.linalg.norm(box[1] - box[0]))
        kernel = self._kernel(_CLOSEST * self._diameter, 1.001 * span, max(tol / 10, 3e-14))
        return KernelSum(kernel, self._centres, self._weights, tol, box=box, expected_points=points)

    def evaluate(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate the potential and its gradient. At a charge, its own infinite term is left out.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            In Å.

        Returns
        -------
        potential : ndarray, shape (M,)
            In e/Å.
        gradient : ndarray, shape (M, 3)
            In e/Å².
        """
        points = finite_array(points, "points", (None, 3))
        if not self._wider.covers(points).all():
            margin = 0.05 * self._diameter * np.array([[-1], [1]])
            box = bounding_box(self.tensor.box, points) + margin
            self._wider = self._build(self.tensor.tol, box, max(len(points), len(self._centres)))
        return self._wider.evaluate(points, omit_self=True)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Evaluate the potential.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            In Å.

        Returns
        -------
        ndarray, shape (M,)
            In e/Å.
        """
        return self.evaluate(points)[0]

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """Evaluate the gradient of the potential.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            In Å.

        Returns
        -------
        ndarray, shape (M, 3)
            In e/Å².
        """
        return self.evaluate(points)[1]

    def _verified(self, error: Callable[..., float], name: str) -> tuple[np.ndarray, np.ndarray]:
        """Potentials and gradients at the charges, tightened until `error` is within `tol`.

        Sums can cancel to any degree, so no tolerance chosen in advance is always enough.
        """
        count = len(self._centres)
        rows = np.random.default_rng(0).choice(count, min(count, _CHECKED_CHARGES), replace=False)
        while True:
            if self._at_charges is None or self._at_charges[0] is not self.tensor:
                self._require_resolved()
                values, gradients = self.tensor.evaluate(self._centres, omit_self=True)
                exact = _exact_rows(rows, self._centres.T.copy(), self._weights, self.kappa)
                misses = (np.c_[values[rows], gradients[rows]] - exact) * self._weights[rows, None]
                self._at_charges = self.tensor, values, gradients, misses
            _, values, gradients, misses = self._at_charges
            if (excess := error(values, gradients, misses) / self.tol) <= 1:
                return values, gradients
            if self.tensor.tol <= TIGHTEST_TOLERANCE:
                raise ToleranceError(f"the {name} cannot be had to a relative tol = {self.tol:g}")
            self.tensor = self._build(max(self.tensor.tol / (3 * excess), TIGHTEST_TOLERANCE))

    def _require_resolved(self) -> None:
        """Charges within the kernel's r_min of each other would be taken for one."""
        closest = self.tensor.kernel.r_min
        order = np.argsort(self._centres @ [0.6, 0.48, 0.64])
        along = self._centres[order] @ [0.6, 0.48, 0.64]
        lag = 1
        while len(near := np.flatnonzero(along[lag:] - along[:-lag] < closest)):
            gaps = np.linalg.norm(
                self._centres[order[near]] - self._centres[order[near + lag]], axis=1
            )
            if gaps.min() < closest:
                first, second = self._charged[order[near[gaps.argmin()] + np.array([0, lag])]]
                raise InputError(f"charges {first} and {second} are at one position, or nearly so")
            lag += 1

    def energy(self) -> float:
        """E_N = ½ Σ z_j z_k p(r_jk) over j ≠ k, in e²/Å, with relative error `tol`.

        It is ½ Σ z_j (P_l(x_j) − z_j p_l(0)) from the long range, plus the close pairs.
        """
        if len(self._centres) < 2:
            return 0.0

        def error(values: np.ndarray, _: np.ndarray, misses: np.ndarray) -> float:
            terms = self._weights * values
            sampled = misses[:, 0]
            unseen = (1 - len(sampled) / len(terms)) / len(sampled)
            bound = len(terms) * (abs(sampled.mean()) + 4 * sampled.std() * unseen**0.5)
            return bound / max(abs(terms.sum()), _CANCELLATION * abs(terms).sum(), 1e-300)

        return float(self._weights @ self._verified(error, "energy")[0]) / 2

    def forces(self) -> np.ndarray:
        """−∂E_N/∂x_j (N, 3) in e²/Å², with relative error `tol` in the root mean square."""
        forces = np.zeros_like(self.positions)
        if len(self._centres) < 2:
            return forces

        def error(values: np.ndarray, gradients: np.ndarray, misses: np.ndarray) -> float:
            squares = self._weights**2
            size = squares @ np.einsum("ij,ij->i", gradients, gradients)
            floor = squares @ values**2 * (_CANCELLATION / self._diameter) ** 2
            bound = len(squares) * (misses[:, 1:] ** 2).sum(axis=1).mean()
            return 1.25 * np.sqrt(bound / max(size, floor, 1e-300))

        forces[self._charged] = -self._weights[:, None] * self._verified(error, "forces")[1]
        return forces

    def energy_change(self, index: int, position: ArrayLike) -> float:
        """The change of E_N if one charge moves, at O(1) cost within the charges' box.

        Its error is `tol` times that charge's own energy in the others' potential.

        Parameters
        ----------
        index : int
            Which charge moves.
        position : array_like, shape (3,)
            Where it goes, in Å.

        Returns
        -------
        float
            In e²/Å.
        """
        if index not in range(len(self.positions)):
            raise InputError(f"index must lie in 0 to {len(self.positions) - 1}, not {index}")
        old = self.positions[index]
        new = finite_array(position, "position", (3,))
        charge = self.charges[index]
        step = float(np.linalg.norm(new - old))
        if charge == 0 or step < self.tensor.kernel.r_min:
            return 0.0
        if self._occupied(new):
            raise InputError(f"charge {index} would come to lie on another")
        before, after = self([old, new])
        return float(charge * (after - charge * np.exp(-self.kappa * step) / step - before))

    def _occupied(self, point: np.ndarray) -> bool:
        if not self.tensor.covers([point])[0]:
            return False
        with_self, without = (self.tensor.evaluate([point], omit_self=o)[0] for o in (False, True))
        return bool(
            with_self[0] != without[0] and abs(with_self[0] - without[0]) > 1 / self._diameter
        )

    def to_tensor(self, grid: Grid, **options: Any) -> RangeSeparated:
        """The potential on a grid that holds the charges; the options are those of `rs_tensor`.

        Within a hundredth of a cell of a charge, it levels off at a finite value.

        Parameters
        ----------
        grid : Grid
            In Å.
        **options
            Passed to `rspbe.tensor.rs_tensor`.

        Returns
        -------
        RangeSeparated
            In e/Å.
        """
        span = float(np.linalg.norm(np.ptp(grid.bounds, axis=0)))
        kernel = self._kernel(grid.spacing.min() / 100, span, self.tol / 3)
        return rs_tensor(kernel, self._centres, self._weights, grid, self.tol / 2, **options)


class CoulombPotential(_PairPotential):
    """The potential Σ z/r of point charges in e/Å, as a range-separated tensor.

    Parameters
    ----------
    positions : array_like, shape (N, 3)
        In Å.
    charges : array_like, shape (N,)
        In e.
    tol : float
        The relative error of potentials, energies and forces.

    Raises
    ------
    InputError
        If the arrays are not finite or their shapes differ.
    ToleranceError
        If `tol` is too small to be reached.

    Examples
    --------
    >>> import rspbe
    >>> pair = rspbe.CoulombPotential([[0, 0, 0], [4, 0, 0]], [1, -1])
    >>> round(rspbe.units.COULOMB * pair.energy(), 1)  # from e²/Å to kJ/mol
    -347.3
    """

    kappa = 0.0

    def _kernel(self, r_min: float, r_max: float, tol: float) -> GaussianSum:
        return kernels.newton(r_min, r_max, tol)


class YukawaPotential(_PairPotential):
    """The screened potential Σ z exp(−κr)/r in e/Å, with the methods of `CoulombPotential`.

    Parameters
    ----------
    positions : array_like, shape (N, 3)
        In Å.
    charges : array_like, shape (N,)
        In e.
    kappa : float
        The inverse Debye length in 1/Å.
    tol : float
        The relative error of potentials, energies and forces.

    Raises
    ------
    InputError
        If the arrays are not finite or their shapes differ.
    ToleranceError
        If `tol` is too small to be reached.
    """

    def __init__(
        self, positions: ArrayLike, charges: ArrayLike, kappa: float, tol: float = 1e-6
    ) -> None:
        self.kappa = number(kappa, "kappa", 0)
        super().__init__(positions, charges, tol)

    def _kernel(self, r_min: float, r_max: float, tol: float) -> GaussianSum:
        return kernels.yukawa(self.kappa, r_min, r_max, tol)
