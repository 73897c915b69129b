"""Validation of numbers. It needs no NumPy, which keeps `rspbe --help` quick."""

import math
from typing import SupportsFloat

from rspbe.errors import InputError


def number(
    value: SupportsFloat, name: str, low: float = -math.inf, high: float = math.inf
) -> float:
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


def positive(value: SupportsFloat, name: str, high: float = math.inf) -> float:
    """A finite float in (0, high]."""
    result = number(value, name, high=high)
    if result <= 0:
        raise InputError(f"{name} must be positive, but is {result:g}")
    return result
