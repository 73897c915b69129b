"""Validation of arguments, with messages that name the argument."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError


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


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite float in [low, high]."""
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if result < low:
        rule = "must not be negative" if low == 0 else f"must be at least {low:g}"
        raise InputError(f"{name} {rule}, but is {result:g}")
    if result > high:
        raise InputError(f"{name} must be at most {high:g}, but is {result:g}")
    return result


def positive(value: Any, name: str, high: float = math.inf) -> float:
    """A finite float in (0, high]."""
    result = number(value, name, high=high)
    if result <= 0:
        raise InputError(f"{name} must be positive, but is {result:g}")
    return result


def coincident_pair(points: np.ndarray) -> tuple[int, int] | None:
    """The indices of two equal rows of `points` (N, d), if there are any."""
    first = np.sort(points[:, 0])
    suspects = np.flatnonzero(np.isin(points[:, 0], first[1:][first[1:] == first[:-1]]))
    order = suspects[np.lexsort(points[suspects].T)]
    equal = np.flatnonzero((points[order[1:]] == points[order[:-1]]).all(axis=1))
    return (int(order[equal[0]]), int(order[equal[0] + 1])) if len(equal) else None
