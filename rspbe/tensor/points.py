"""Measures of a point set."""

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError


def separation_distance(points: ArrayLike) -> float:
    """Return the least distance between two of the points.

    Parameters
    ----------
    points : array_like, shape (N, d)
    """
    from scipy.spatial import KDTree

    points = finite_array(points, "points", (None, None))
    if len(points) < 2:
        raise InputError("a separation distance needs at least two points")
    return float(KDTree(points).query(points, k=2)[0][:, 1].min())


def fill_distance(points: ArrayLike, box: ArrayLike | None = None, tol: float = 1e-3) -> float:
    """Return the greatest distance from anywhere in a box to the nearest of the points.

    Parameters
    ----------
    points : array_like, shape (N, d)
    box : array_like, shape (2, d), optional
        Its low and high corner; by default the points' own.
    tol : float
        The value, from branch and bound, is too small by at most this fraction.
    """
    from scipy.spatial import KDTree

    points = finite_array(points, "points", (None, None))
    tol = positive(tol, "tol")
    if not len(points):
        raise InputError("a fill distance needs at least one point")
    corners = [points.min(axis=0), points.max(axis=0)] if box is None else box
    low, high = finite_array(corners, "box", (2, points.shape[1]))
    if (low > high).any():
        raise InputError("box must be the low corner, then the high corner")
    tree = KDTree(points)
    centres = ((low + high) / 2)[None]
    half = (high - low) / 2
    best = 0.0
    while len(centres):
        distances = tree.query(centres)[0]
        best = max(best, float(distances.max()))
        centres = centres[distances + np.linalg.norm(half) > best * (1 + tol)]
        step = np.where(np.arange(len(half)) == half.argmax(), half / 2, 0)
        centres = np.concatenate([centres - step, centres + step])
        half = half - step
    return best
