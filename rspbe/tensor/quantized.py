"""Tucker tensors whose long vectors are held in the quantised tensor-train (QTT) format."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe.errors import InputError
from rspbe.tensor.grid import Grid
from rspbe.tensor.low_rank import checked_tolerance
from rspbe.tensor.train import TensorTrain
from rspbe.tensor.tucker import Tucker, unfold


class QuantizedTucker(Tucker):
    """A Tucker tensor that stores O(log n) numbers for each smooth factor.

    Each of `trains` has shape (2, …, 2, r): the binary digits of the row, then the column.
    Operations unpack the factors for their duration and return a plain `Tucker`.

    Parameters
    ----------
    core : array_like, shape (r_1, …, r_d)
    trains : sequence of d TensorTrain
    grid : Grid, optional
        The coordinates of the nodes; by default their indices.
    """

    def __init__(
        self, core: ArrayLike, trains: Sequence[TensorTrain], grid: Grid | None = None
    ) -> None:
        self.core = finite_array(core, "core", tuple(train.shape[-1] for train in trains))
        self.trains = tuple(trains)
        self.grid = Tucker(self.core, self.factors, grid).grid

    @property
    def factors(self) -> tuple[np.ndarray, ...]:  # type: ignore[override]
        return tuple(train.full().reshape(-1, train.shape[-1]) for train in self.trains)

    @property
    def storage(self) -> int:
        return self.core.size + sum(train.storage for train in self.trains)


def quantize(tensor: Tucker, tol: float) -> QuantizedTucker:
    """Compress the factors of a Tucker tensor as quantised tensor trains.

    Parameters
    ----------
    tensor : Tucker
        Its sizes must be powers of 2.
    tol : float
        The relative error in the Frobenius norm.

    Returns
    -------
    QuantizedTucker
    """
    if any(n & (n - 1) for n in tensor.shape):
        raise InputError(f"QTT needs mode sizes that are powers of 2, not {tensor.shape}")
    share = checked_tolerance(tol) / (1.1 * tensor.ndim + 1)
    tensor = tensor.round(share)
    core = tensor.core
    trains = []
    for axis, factor in enumerate(tensor.factors):
        # Weighted by the core's slices, a factor's error is the tensor's error.
        weights = np.maximum(np.linalg.norm(unfold(tensor.core, axis), axis=1), 1e-300)
        digits = (2,) * int(math.log2(len(factor)))
        *head, last = TensorTrain.from_array((factor * weights).reshape(*digits, -1), share).cores
        trains.append(TensorTrain([*head, last / weights[:, None]]))
    return QuantizedTucker(core, trains, tensor.grid)
