"""Cumulated canonical tensors: sums of small canonical tensors, each in its own window."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError
from rspbe.tensor.base import Stencil, Tensor
from rspbe.tensor.canonical import Canonical
from rspbe.tensor.fast_sum.near_band import NearBand, radial_table
from rspbe.tensor.gaussian_sum import GaussianSum
from rspbe.tensor.grid import Grid
from rspbe.tensor.low_rank import LowRank


def _meeting(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """For each box of `first` (N, 2, d), the boxes of `second` that share a node with it."""
    from scipy.spatial import KDTree

    if not len(first) or not len(second):
        return
    reach = ((first[:, 1] - first[:, 0]).max(axis=1) + (second[:, 1] - second[:, 0]).max()) / 2
    tree = KDTree(second.mean(axis=1))
    for index, box in enumerate(first):
        near = np.array(tree.query_ball_point(box.mean(axis=0), reach[index], p=np.inf), int)
        near = near[((second[near, 0] < box[1]) & (second[near, 1] > box[0])).all(axis=1)]
        if len(near):
            yield index, near


def _rows(sides: Sequence[np.ndarray], box: np.ndarray) -> list[np.ndarray]:
    return [side[low:high] for side, low, high in zip(sides, *box, strict=True)]


@functools.singledispatch
def with_long_range(long: LowRank, short: Cumulated) -> Tensor:
    """Their sum is a range-separated tensor, so the module of that format registers this."""
    raise TypeError(f"expected a low-rank tensor, not {type(long).__name__}")


class Cumulated(Tensor):
    """Σ_ν c_ν U_ν, where U_ν is a canonical tensor that vanishes outside a window."""

    _level = 3
    weights: np.ndarray

    @property
    @abstractmethod
    def _windows(self) -> np.ndarray:
        """The first and the past-the-end node (N, 2, d) of each window, within the grid."""

    @abstractmethod
    def _at(self, index: int, nodes: Sequence[np.ndarray]) -> Canonical:
        """U_ν on the product of some nodes of each axis, all within its window."""

    def _local(self, index: int) -> Canonical:
        """U_ν on its window."""
        return self._at(index, [np.arange(*ends) for ends in self._windows[index].T])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape}, {len(self.weights)} windows>"

    @property
    def is_separated(self) -> bool:
        """Whether no two windows share a node: strict, as opposed to soft, separation."""
        return all(len(met) == 1 for _, met in _meeting(self._windows, self._windows))

    def _sample(self, stencils: Sequence[Stencil]) -> np.ndarray:
        first = np.column_stack([stencil.first for stencil in stencils])
        widths = [stencil.weights.shape[1] for stencil in stencils]
        values = np.zeros(len(first))
        for index, met in _meeting(self._windows, np.stack([first, first + widths], axis=1)):
            parts = [stencil.select(met) for stencil in stencils]
            nodes = [part.first[:, None] + np.arange(part.weights.shape[1]) for part in parts]
            within = [
                np.clip(n, a, b - 1) for n, a, b in zip(nodes, *self._windows[index], strict=True)
            ]
            local = self._at(index, [n.ravel() for n in within])
            rows = [
                np.einsum(
                    "mp,mpr->mr", part.weights * (n == kept), factor.reshape(*n.shape, local.rank)
                )
                for part, n, kept, factor in zip(parts, nodes, within, local.factors, strict=True)
            ]
            values[met] += self.weights[index] * local._combine(rows)
        return values

    def _block(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        block = np.zeros([len(index) for index in indices])
        low, high = (np.array([pick(index) for index in indices]) for pick in (np.min, np.max))
        windows = self._windows
        for term in np.flatnonzero(((windows[:, 0] <= high) & (windows[:, 1] > low)).all(axis=1)):
            hits = [(i >= a) & (i < b) for i, a, b in zip(indices, *windows[term], strict=True)]
            if all(hit.any() for hit in hits):
                nodes = [index[hit] for index, hit in zip(indices, hits, strict=True)]
                block[np.ix_(*hits)] += self.weights[term] * self._at(int(term), nodes)._expand()
        return block

    def _sum(self) -> float:
        return sum(weight * self._local(index)._sum() for index, weight in enumerate(self.weights))

    def _dot(self, other: Cumulated | LowRank) -> float:
        total = 0.0
        if isinstance(other, LowRank):
            sides = other._sides()
            for index, (weight, window) in enumerate(zip(self.weights, self._windows, strict=True)):
                total += weight * self._local(index)._dot(other._with_sides(_rows(sides, window)))
            return total
        theirs = functools.lru_cache(1024)(other._local)
        for index, met in _meeting(self._windows, other._windows):
            mine = self._local(index)
            window = self._windows[index]
            for partner in met:
                box = other._windows[partner]
                common = np.array([np.maximum(window[0], box[0]), np.minimum(window[1], box[1])])
                left = mine
                right = theirs(partner)
                ours = _rows(left.factors, common - window[0])
                others = _rows(right.factors, common - box[0])
                gram = np.prod([a.T @ b for a, b in zip(ours, others, strict=True)], axis=0)
                product = left.weights @ gram @ right.weights
                total += self.weights[index] * other.weights[partner] * product
        return total

    def _plus(self, other: Cumulated | LowRank) -> Tensor:
        if isinstance(other, LowRank):
            return with_long_range(other, self)
        terms = [tensor._local(i) for tensor in (self, other) for i in range(len(tensor.weights))]
        corners = np.concatenate([self._windows[:, 0], other._windows[:, 0]])
        return _from_corners(terms, corners, np.append(self.weights, other.weights), self.grid)

    def derivative(self, axis: int) -> CumulatedCanonical:
        terms = []
        corners = self._windows[:, 0].copy()
        n = self.shape[self._axis(axis)]
        for index, (low, high) in enumerate(self._windows[:, :, axis]):
            local = self._local(index)
            sides = list(local.factors)
            corners[index, axis] = max(low - 2, 0)
            # Two zeros make the difference at the padded ends vanish, as it must.
            padded = np.pad(sides[axis], ((min(low, 2), min(n - high, 2)), (0, 0)))
            sides[axis] = np.gradient(padded, self.grid.spacing[axis], axis=0)
            terms.append(local._with_sides(sides))
        return _from_corners(terms, corners, self.weights, self.grid)

    def to_canonical(self) -> Canonical:
        """The same tensor with all its N R₀ terms on the whole grid."""
        weights = [np.zeros(0)]
        factors = [[np.zeros((n, 0))] for n in self.shape]
        for index, window in enumerate(self._windows):
            local = self._local(index)
            weights.append(self.weights[index] * local.weights)
            for axis, (low, high) in enumerate(window.T):
                padding = (low, self.shape[axis] - high), (0, 0)
                factors[axis].append(np.pad(local.factors[axis], padding))
        return Canonical(np.concatenate(weights), [np.hstack(f) for f in factors], self.grid)


class CumulatedCanonical(Cumulated):
    """Windows centred on nodes.

    Parameters
    ----------
    terms
        One canonical tensor for all centres (the uniform case), or one for each. The node
        ``shape // 2`` of a term lies on its centre; what sticks out of the grid is cut off.
    centres, weights
        Node indices (N, d) and c_ν (N,).
    strict
        Refuse windows that overlap.
    """

    def __init__(
        self,
        terms: Canonical | Sequence[Canonical],
        centres: ArrayLike,
        weights: ArrayLike,
        grid: Grid,
        *,
        strict: bool = False,
    ) -> None:
        self.grid = grid
        self.centres = grid._checked(centres)
        self.weights = finite_array(weights, "weights", (len(self.centres),))
        self.terms = (terms,) if isinstance(terms, Canonical) else tuple(terms)
        if len(self.terms) not in (1, len(self.centres)):
            raise InputError(f"expected 1 or {len(self.centres)} terms, not {len(self.terms)}")
        if not all(isinstance(term, Canonical) and term.ndim == grid.ndim for term in self.terms):
            raise InputError(f"each term must be a canonical tensor of {grid.ndim} dimensions")
        shapes = np.array([term.shape for term in self.terms], int).reshape(-1, grid.ndim)
        self._corners = self.centres - shapes // 2
        self._boxes = np.clip(np.stack([self._corners, self._corners + shapes], 1), 0, self.shape)
        if strict and not self.is_separated:
            raise InputError("windows overlap: narrow them, or allow soft separation")

    @property
    def is_uniform(self) -> bool:
        return len(self.terms) == 1

    @property
    def storage(self) -> int:
        """(d + 1) N + d R₀ w for the uniform case, with windows of w nodes a side."""
        return self.centres.size + self.weights.size + sum(term.storage for term in self.terms)

    @property
    def _windows(self) -> np.ndarray:
        return self._boxes

    def _at(self, index: int, nodes: Sequence[np.ndarray]) -> Canonical:
        term = self.terms[0 if self.is_uniform else index]
        axes = zip(term.factors, nodes, self._corners[index], strict=True)
        return term._with_sides([factor[n - corner] for factor, n, corner in axes])

    def _scaled(self, factor: float) -> CumulatedCanonical:
        return CumulatedCanonical(self.terms, self.centres, factor * self.weights, self.grid)

    def _plus(self, other: Any) -> Tensor:
        if isinstance(other, CumulatedCanonical) and self.is_uniform and self.terms == other.terms:
            centres = np.concatenate([self.centres, other.centres])
            weights = np.append(self.weights, other.weights)
            return CumulatedCanonical(self.terms, centres, weights, self.grid)
        return super()._plus(other)


def _from_corners(
    terms: Sequence[Canonical], corners: np.ndarray, weights: np.ndarray, grid: Grid
) -> CumulatedCanonical:
    halves = np.array([term.shape for term in terms], int).reshape(-1, grid.ndim) // 2
    return CumulatedCanonical(terms, corners + halves, weights, grid)


class CumulatedGaussians(Cumulated):
    """The uniform case with centres off the grid: Σ_ν c_ν p(|x − x_ν|) for a short kernel p.

    `centres` are coordinates (N, d), and a window holds the nodes within `radius` along each
    axis. The factors are made when they are needed. Values off the grid come from the Gaussians
    themselves, within `radius` of a centre, so they need no fine grid.

    Parameters
    ----------
    kernel : GaussianSum
        The short-range kernel p.
    centres : array_like, shape (N, d)
    weights : array_like, shape (N,)
    grid : Grid
    radius : float
        The half-width of a window, in the unit of the grid.
    """

    def __init__(
        self, kernel: GaussianSum, centres: ArrayLike, weights: ArrayLike, grid: Grid, radius: float
    ) -> None:
        self.kernel = kernel
        self.grid = grid
        self.radius = positive(radius, "radius")
        self.centres = finite_array(centres, "centres", (None, grid.ndim))
        self.weights = finite_array(weights, "weights", (len(self.centres),))
        index = grid._fractional(self.centres)
        reach = self.radius / grid.spacing
        nearest = grid.nearest(self.centres)
        low = np.minimum(np.ceil(index - reach), nearest)
        high = np.maximum(np.floor(index + reach), nearest) + 1
        self._boxes = np.clip(np.stack([low, high], axis=1), 0, self.shape).astype(int)

    @property
    def storage(self) -> int:
        """(d + 1) N + 2 R₀."""
        return self.centres.size + self.weights.size + 2 * self.kernel.rank

    @property
    def _windows(self) -> np.ndarray:
        return self._boxes

    def _at(self, index: int, nodes: Sequence[np.ndarray]) -> Canonical:
        axes = zip(self.grid.origin - self.centres[index], self.grid.spacing, nodes, strict=True)
        return Canonical(self.kernel.weights, [self.kernel.terms(x + h * n) for x, h, n in axes])

    def _scaled(self, factor: float) -> CumulatedGaussians:
        weights = factor * self.weights
        return CumulatedGaussians(self.kernel, self.centres, weights, self.grid, self.radius)

    def _plus(self, other: Any) -> Tensor:
        if not isinstance(other, CumulatedGaussians):
            return super()._plus(other)
        radius = max(self.radius, other.radius)
        if self.radius == other.radius and all(
            np.array_equal(getattr(self.kernel, name), getattr(other.kernel, name))
            for name in ("weights", "scales")
        ):
            centres = np.concatenate([self.centres, other.centres])
            weights = np.append(self.weights, other.weights)
            return CumulatedGaussians(self.kernel, centres, weights, self.grid, radius)
        return super()._plus(other)

    @functools.cached_property
    def _near_band(self) -> tuple[NearBand, Any]:
        centres = np.pad(self.centres, ((0, 0), (0, 3 - self.ndim)))
        table = radial_table(self.kernel, self.radius, 1e-9, self.kernel.weights.sum())
        return NearBand(centres, self.weights, self.radius), table

    def _evaluate(self, points: ArrayLike) -> np.ndarray:
        """The value and the gradient, shape (M, 1 + d)."""
        self.grid._fractional(points)
        points = finite_array(points, "points", None)
        if self.ndim <= 3 and len(self.centres):
            band, table = self._near_band
            padded = np.pad(points, ((0, 0), (0, 3 - self.ndim)))
            return band.evaluate(padded, table)[:, : 1 + self.ndim]
        result = np.zeros((len(points), 1 + self.ndim))
        balls = np.stack([self.centres - self.radius, self.centres + self.radius], axis=1)
        for index, met in _meeting(balls, np.stack([points, points], axis=1)):
            offsets = points[met] - self.centres[index]
            r = np.linalg.norm(offsets, axis=1)
            slope = self.kernel.derivative(r) / np.maximum(r, 1e-300)
            result[met] += self.weights[index] * np.c_[self.kernel(r), slope[:, None] * offsets]
        return result

    def __call__(self, points: ArrayLike) -> np.ndarray:
        return self._evaluate(points)[:, 0]

    def gradient(self, points: ArrayLike) -> np.ndarray:
        return self._evaluate(points)[:, 1:]
