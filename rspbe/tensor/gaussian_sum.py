"""Sums of Gaussians and their splitting by range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError


@dataclass(frozen=True, eq=False)
class GaussianSum:
    r"""Separable approximation of a radial kernel, :math:`p(r) = \sum_k w_k e^{-t_k^2 r^2}`.

    Attributes
    ----------
    weights, scales : ndarray, shape (R,)
        :math:`w_k` and :math:`t_k \ge 0`, sorted from the widest term to the narrowest.
    r_min, r_max : float
        The distances between which it approximates its kernel.
    """

    weights: np.ndarray
    scales: np.ndarray
    r_min: float = 0.0
    r_max: float = math.inf

    def __post_init__(self) -> None:
        weights = finite_array(self.weights, "weights", (None,))
        scales = finite_array(self.scales, "scales", weights.shape)
        if (scales < 0).any():
            raise InputError("the scales of a Gaussian sum must not be negative")
        order = np.argsort(scales, kind="stable")
        vars(self).update(weights=weights[order], scales=scales[order])

    @property
    def rank(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"<GaussianSum of rank {self.rank} on [{self.r_min:g}, {self.r_max:g}]>"

    def __getitem__(self, terms: slice) -> GaussianSum:
        return replace(self, weights=self.weights[terms], scales=self.scales[terms])

    def __mul__(self, factor: float) -> GaussianSum:
        return replace(self, weights=self.weights * factor)

    __rmul__ = __mul__

    def __add__(self, other: GaussianSum) -> GaussianSum:
        return GaussianSum(
            np.concatenate([self.weights, other.weights]),
            np.concatenate([self.scales, other.scales]),
            max(self.r_min, other.r_min),
            min(self.r_max, other.r_max),
        )

    def terms(self, r: ArrayLike) -> np.ndarray:
        """The unweighted Gaussians at distances (...), shape (..., R).

        Parameters
        ----------
        r : array_like
            Distances, of any shape.
        """
        exponent = np.multiply.outer(np.asarray(r, dtype=float), self.scales) ** 2
        # Subnormal numbers would slow every later product a hundredfold.
        return np.where(exponent > 150, 0.0, np.exp(-np.minimum(exponent, 150)))

    def __call__(self, r: ArrayLike) -> np.ndarray:
        """p(r), in the shape of r.

        Parameters
        ----------
        r : array_like
            Distances, of any shape.
        """
        return self.terms(r) @ self.weights

    def derivative(self, r: ArrayLike) -> np.ndarray:
        """p′(r), in the shape of r.

        Parameters
        ----------
        r : array_like
            Distances, of any shape.
        """
        return -2 * np.asarray(r) * (self.terms(r) @ (self.weights * self.scales**2))

    def support(self, delta: float) -> float:
        """Return the distance beyond which every term is negligible.

        Parameters
        ----------
        delta : float
            The size below which a term is negligible.
        """
        large = abs(self.weights) > positive(delta, "delta")
        with np.errstate(divide="ignore"):
            reach = np.sqrt(np.log(abs(self.weights[large]) / delta)) / self.scales[large]
        return float(reach.max(initial=0.0))

    def long_rank(self, sigma: float, delta: float, criterion: str = "A") -> int:
        r"""R_l, the number of terms that matter beyond the distance `sigma`.

        A term is short-range if it and all narrower ones pass the criterion:
        (A) :math:`|w| e^{-t^2\sigma^2} \le \delta`, or
        (B) :math:`|w| \int_{|x| > \sigma} e^{-t^2 |x|^2} dx \le \delta` in three dimensions.

        Parameters
        ----------
        sigma : float
            The distance at which the short range is to end.
        delta : float
            The size below which a term is negligible.
        criterion : {"A", "B"}
            Whether `delta` bounds the value or the integral.

        Returns
        -------
        int
        """
        size = self.terms(positive(sigma, "sigma"))
        if criterion == "B":
            t = np.maximum(self.scales, 1e-60)
            tail = np.array([math.erfc(x) for x in t * sigma])
            size = 2 * np.pi * sigma * size / t**2 + np.pi**1.5 * tail / t**3
        elif criterion != "A":
            raise InputError(f"criterion must be 'A' or 'B', not {criterion!r}")
        matters = np.flatnonzero(abs(self.weights) * size > positive(delta, "delta"))
        return int(matters[-1]) + 1 if len(matters) else 0

    def split(
        self, sigma: float | Sequence[float], delta: float, criterion: str = "A"
    ) -> tuple[GaussianSum, ...]:
        """Divide the terms into ranges, as `long_rank` says.

        Parameters
        ----------
        sigma : float or sequence of float
            The distances at which the shorter ranges end.
        delta : float
            The size below which a term is negligible.
        criterion : {"A", "B"}
            Whether `delta` bounds the value or the integral.

        Returns
        -------
        tuple of GaussianSum
            The longest range first.
        """
        distances = sorted(np.atleast_1d(sigma), reverse=True)
        return self.split_at(*(self.long_rank(s, delta, criterion) for s in distances))

    def split_at(self, *long_ranks: int) -> tuple[GaussianSum, ...]:
        """Divide the terms into ranges by their count.

        Parameters
        ----------
        *long_ranks : int
            The number of terms before each cut.

        Returns
        -------
        tuple of GaussianSum
            The longest range first.
        """
        cuts = [0, *long_ranks, self.rank]
        if cuts != sorted(cuts):
            raise InputError(f"ranks {long_ranks} must increase and lie in 0 to {self.rank}")
        return tuple(self[first:last] for first, last in pairwise(cuts))
