"""Validation of arrays, with messages that name the argument."""

import numpy as np
from numpy.typing import ArrayLike

from rspbe.errors import InputError


def finite_array(values: ArrayLike, name: str, shape: tuple[int | None, ...] | None) -> np.ndarray:
    """A C-ordered float array of this shape; None stands for any length or any shape."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        array = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if shape is not None and (
        array.ndim != len(shape)
        or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        wanted = ", ".join("n" if n is None else str(n) for n in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {array.shape}")
    if not np.isfinite(array).all():
        index = ", ".join(str(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{name}[{index}] is not finite")
    # Compiled loops are specialised for writable arrays.
    return array if array.flags.writeable else array.copy()


def coincident_pair(points: np.ndarray) -> tuple[int, int] | None:
    """The indices of two equal rows of `points` (N, d), if there are any."""
    first = np.sort(points[:, 0])
    suspects = np.flatnonzero(np.isin(points[:, 0], first[1:][first[1:] == first[:-1]]))
    order = suspects[np.lexsort(points[suspects].T)]
    equal = np.flatnonzero((points[order[1:]] == points[order[:-1]]).all(axis=1))
    return (int(order[equal[0]]), int(order[equal[0] + 1])) if len(equal) else None
