"""Cells by the cube of space that they lie in.

The cubes are anchored at the origin, so work that goes tile by tile gives the same mesh on any
number of ranks, and for two molecules wherever they are the same.
"""

import numpy as np

from rspbe._runtime.cell_lists import cube
from rspbe._runtime.jit import compiled

_CACHED_EDGE = 16.0  # Å: the cells of such a tile fit a core's cache
_KEY_BITS = 21


@compiled
def tile_keys(points: np.ndarray, cells: np.ndarray, edge: float) -> np.ndarray:
    """A number (m,) for the tile of each cell's centre. They rise with x, then y, then z."""
    keys = np.zeros(len(cells), np.int64)
    span = 1 << _KEY_BITS
    for c in range(len(cells)):
        for axis in range(3):
            total = 0.0
            for k in range(4):
                total += points[np.uint32(cells[c, k]), axis]
            keys[c] = (keys[c] << _KEY_BITS) + (cube(total, 4 * edge) + span // 2) % span
    return keys


def worst_first(
    points: np.ndarray, cells: np.ndarray, quality: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """The `chosen` cells' numbers, tile by tile, and within a tile by rising quality."""
    return chosen[np.lexsort((quality[chosen], tile_keys(points, cells[chosen], _CACHED_EDGE)))]


@compiled
def off_seams(cells: np.ndarray, tiles: np.ndarray, nodes: int) -> np.ndarray:
    """Which ten-node cells share no edge with a cell of another tile."""
    tile_at = np.full(nodes, -1, np.int64)
    on_seam = np.zeros(nodes, np.bool_)
    for c in range(len(cells)):
        for k in range(4, 10):
            node = np.uint32(cells[c, k])
            on_seam[node] |= tile_at[node] not in (-1, tiles[c])
            tile_at[node] = tiles[c]
    result = np.ones(len(cells), np.bool_)
    for c in range(len(cells)):
        for k in range(4, 10):
            result[c] &= not on_seam[np.uint32(cells[c, k])]
    return result


def dealt(tiles: np.ndarray, ranks: int) -> np.ndarray:
    """A rank for each item (m,) of these tiles: whole tiles, in runs of about equal size."""
    sample = np.sort(tiles[:: 1 + len(tiles) // (1000 * ranks)])
    keys, first, counts = np.unique(sample, return_index=True, return_counts=True)
    owners = ((2 * first + counts) * ranks // (2 * len(sample))).astype(np.int32)
    return owners[np.searchsorted(keys[:-1], tiles)]
