"""The range-separated formats: a low-rank long range plus a cumulated short range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from rspbe.errors import InputError
from rspbe.tensor.base import Stencil, Tensor
from rspbe.tensor.canonical import Canonical
from rspbe.tensor.cumulated import Cumulated, with_long_range
from rspbe.tensor.low_rank import LowRank
from rspbe.tensor.train import TensorTrain
from rspbe.tensor.tucker import Tucker


class RangeSeparated(Tensor):
    """`long` + `short`. Every operation acts on the two parts.

    Parameters
    ----------
    long : LowRank
        The smooth long range.
    short : Cumulated
        The windows around the centres, on the same grid.
    """

    _level = 4
    _long_format: ClassVar[type] = LowRank

    def __init__(self, long: LowRank, short: Cumulated) -> None:
        if not isinstance(long, self._long_format) or not isinstance(short, Cumulated):
            raise InputError(
                f"{type(self).__name__} takes a {self._long_format.__name__} and a cumulated "
                f"tensor, not {type(long).__name__} and {type(short).__name__}"
            )
        long._ordered(short)
        self.long = long
        self.short = short
        self.grid = long.grid

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.long} + {self.short}>"

    @property
    def ranks(self) -> tuple[int, ...]:
        return self.long.ranks

    @property
    def storage(self) -> int:
        return self.long.storage + self.short.storage

    def round(self, tol: float) -> Self:
        """Return the tensor with lower ranks in its long range.

        Parameters
        ----------
        tol : float
            The error in the Frobenius norm, relative to the long range's own norm.
        """
        return type(self)(self.long.round(tol), self.short)

    def derivative(self, axis: int) -> Self:
        return type(self)(self.long.derivative(axis), self.short.derivative(axis))

    def __call__(self, points: ArrayLike) -> np.ndarray:
        return self.long(points) + self.short(points)

    def gradient(self, points: ArrayLike) -> np.ndarray:
        return self.long.gradient(points) + self.short.gradient(points)

    def _sample(self, stencils: Sequence[Stencil]) -> np.ndarray:
        return self.long._sample(stencils) + self.short._sample(stencils)

    def _block(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        return self.long._block(indices) + self.short._block(indices)

    def _scaled(self, factor: float) -> Self:
        return type(self)(self.long * factor, self.short * factor)

    def _sum(self) -> float:
        return self.long._sum() + self.short._sum()

    def _plus(self, other: Any) -> RangeSeparated:
        if isinstance(other, RangeSeparated):
            return range_separated(self.long + other.long, self.short + other.short)
        if isinstance(other, Cumulated):
            return range_separated(self.long, self.short + other)
        return range_separated(self.long + other, self.short)

    def _dot(self, other: Tensor) -> float:
        return other.dot(self.long) + other.dot(self.short)


class RSCanonical(RangeSeparated):
    """A canonical long range. It stores d R n + (d + 1) N + d R₀ w numbers.

    Parameters
    ----------
    long : Canonical
        The smooth long range.
    short : Cumulated
        The windows around the centres, on the same grid.
    """

    _long_format = Canonical
    long: Canonical


class RSTucker(RangeSeparated):
    """A Tucker long range. It stores rᵈ + d r n + (d + 1) N + d R₀ w numbers.

    Parameters
    ----------
    long : Tucker or QuantizedTucker
        The smooth long range.
    short : Cumulated
        The windows around the centres, on the same grid.
    """

    _long_format = Tucker
    long: Tucker


class RSTrain(RangeSeparated):
    """A tensor-train long range, for more than three dimensions.

    Parameters
    ----------
    long : TensorTrain
        The smooth long range.
    short : Cumulated
        The windows around the centres, on the same grid.
    """

    _long_format = TensorTrain
    long: TensorTrain


@with_long_range.register(LowRank)
def range_separated(long: LowRank, short: Cumulated) -> RangeSeparated:
    """The RS format that suits `long`."""
    formats = (RSCanonical, RSTucker, RSTrain)
    suited = (kind for kind in formats if isinstance(long, kind._long_format))
    return next(suited, RangeSeparated)(long, short)
