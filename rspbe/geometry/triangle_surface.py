"""A triangulated surface that the user brings."""

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.cell_lists import cell_list
from rspbe._runtime.parallel import map_rows
from rspbe.errors import InputError
from rspbe.geometry import _triangles

# A rotation by no special angle, so that rays miss the edges of axis-aligned surfaces.
_TILT = np.linalg.qr(np.array([[0.83, 0.21, 0.52], [-0.37, 0.91, 0.13], [0.29, -0.43, 0.77]]))[0]


class TriangleSurface:
    """A closed surface of flat triangles, to use in place of rspbe's own molecular surface.

    Parameters
    ----------
    vertices : array_like, shape (n, 3)
        In Å. Repeated vertices are merged.
    triangles : array_like of int, shape (t, 3)
        Indices of vertices, in any orientation.

    Raises
    ------
    InputError
        If the surface is open or crosses itself.
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        points = finite_array(vertices, "vertices", (None, 3))
        given = finite_array(triangles, "triangles", (None, 3)).astype(np.int64)
        if not len(given) or given.min() < 0 or given.max() >= len(points):
            raise InputError(
                "the surface has no triangles, or one with a vertex that does not exist"
            )
        # Adding 0 turns −0.0 into 0.0, so that the two are merged.
        self.vertices, merged = np.unique(points[given.ravel()] + 0.0, axis=0, return_inverse=True)
        merged = merged.reshape(-1, 3)
        has_area = (merged != np.roll(merged, 1, axis=1)).all(axis=1)
        self.triangles = merged[has_area]
        if len(self.triangles) < 4:
            raise InputError("the surface is open: it has fewer than four triangles")
        self._require_closed()

        self._corners = self.vertices[self.triangles]
        lengths = longest_edges(self._corners)
        self.reach = float(np.median(lengths))
        """How far from the surface `signed_distance` is exact, in Å: a typical edge's length."""
        self.probe = self.reach
        """The size in Å of the smallest pocket that the triangles can describe."""
        centres = self._corners.mean(axis=1)
        radii = np.linalg.norm(self._corners - centres[:, None], axis=2).max(axis=1)
        self._require_no_crossing(centres, radii + lengths.max())
        self._nearby = cell_list(centres, 1.5 * self.reach, radii + self.reach)
        self._tilted = self._corners @ _TILT
        self._shadows = cell_list(self._tilted.mean(axis=1) * [1, 1, 0], self.reach, radii)

    def _require_closed(self) -> None:
        edges = np.sort(np.stack([self.triangles, np.roll(self.triangles, 1, axis=1)], 2), axis=2)
        edges, counts = np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)
        loose = edges[counts % 2 == 1]
        if len(loose):
            raise InputError(
                f"the surface is open: {len(loose)} edges lack a second triangle, the first at "
                + _place(self.vertices[loose[0]])
            )

    def _require_no_crossing(self, centres: np.ndarray, reach: np.ndarray) -> None:
        nearby = cell_list(centres, 2 * self.reach, reach)
        crossing = _triangles.crossing_triangles(self.triangles, self._corners, nearby)
        if crossing.any():
            raise InputError(
                f"the surface crosses itself: {crossing.sum()} triangles intersect others, the "
                f"first at {_place(self._corners[crossing.argmax()])}"
            )

    @property
    def area(self) -> float:
        """The surface's area in Å²."""
        a, b, c = self._corners.transpose(1, 0, 2)
        return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)

    def encloses(self, points: np.ndarray) -> np.ndarray:
        """Tell which points lie within the surface.

        Parameters
        ----------
        points : ndarray, shape (M, 3)
            In Å.

        Returns
        -------
        ndarray of bool, shape (M,)
        """
        return map_rows(
            lambda block: _triangles.enclosed(block @ _TILT, self._tilted, self._shadows), points
        )

    def signed_distance(self, points: ArrayLike) -> np.ndarray:
        """Measure how far points are from the surface, up to `reach`.

        Parameters
        ----------
        points : array_like, shape (M, 3)
            In Å.

        Returns
        -------
        ndarray, shape (M,)
            In Å, and negative inside.
        """
        points = finite_array(points, "points", (None, 3))
        distance = _triangles.distances(points, self._corners, self._nearby, self.reach)
        return np.where(self.encloses(points), -distance, distance)


def longest_edges(corners: np.ndarray) -> np.ndarray:
    """The length (t,) of each triangle's longest edge, from its corners (t, 3, 3)."""
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)


def _place(points: np.ndarray) -> str:
    return "({:.2f}, {:.2f}, {:.2f}) Å".format(*points.mean(axis=0))
