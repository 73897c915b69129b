"""Repair flat cells on an interface that must not change, as under a planar pair of triangles.

Such a cell has an edge that is not in the interface. A new vertex on that edge, moved a little
into the cell's own side, gives every piece a volume.
"""

import numpy as np

from rspbe.geometry.quality import shapes
from rspbe.geometry.topology import EDGES, group

_FLAT = 1e-4
_STEPS = (0.3, 0.1, 0.03, 0.01, 0.001)  # of the way towards a vertex of the edge's ring


def _best_split(
    points: np.ndarray, ring: np.ndarray, edge: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The worst shape, the new vertex, and the pieces, in which −1 stands for that vertex."""
    pieces = np.concatenate([np.where(ring == end, -1, ring) for end in edge])
    used, local = np.unique(pieces, return_inverse=True)
    trial = points[used]
    middle = points[edge].mean(axis=0)
    best = -np.inf, middle
    for target in [*trial[1:], trial[1:].mean(axis=0)]:
        for step in _STEPS:
            trial[0] = point = middle + step * (target - middle)
            worst = shapes(trial, local.reshape(-1, 4).astype(np.int32)).min()
            best = max(best, (worst, point), key=lambda pair: pair[0])
    return *best, pieces


def open_flat_cells(
    points: np.ndarray, cells: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """New points, cells and labels. Of flat cells that touch each other, one is repaired a call."""
    shape = shapes(points, cells)
    (start, order) = group(cells.ravel(), len(points))
    kept = np.ones(len(cells), bool)
    new_points = [points]
    new_cells = list[np.ndarray]()
    new_labels = list[np.ndarray]()
    for flat in np.flatnonzero(shape < _FLAT):
        options = []
        for edge in cells[flat, EDGES]:
            ring = np.intersect1d(*(order[start[end] : start[end + 1]] // 4 for end in edge))
            if kept[ring].all() and (inside[ring] == inside[flat]).all():
                worst, point, pieces = _best_split(points, cells[ring], edge)
                if worst > 2 * max(shape[ring].min(), 1e-12):
                    options.append((worst, point, pieces, ring))
        if options:
            _, point, pieces, ring = max(options, key=lambda option: option[0])
            kept[ring] = False
            new_cells.append(np.where(pieces < 0, len(points) + len(new_cells), pieces))
            new_points.append(point[None])
            new_labels.append(np.full(len(pieces), inside[flat]))
    cells = np.concatenate([cells[kept], *new_cells], dtype=np.int32)
    return np.concatenate(new_points), cells, np.concatenate([inside[kept], *new_labels])
