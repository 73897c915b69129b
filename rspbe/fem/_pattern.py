"""An empty PETSc matrix with the P2 pattern, made faster than DOLFINx's general routine can."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._jit import compiled
from .._team import map_rows
from ..geometry._topology import group
from ._domain import Domain


@compiled
def _columns(
    rows: np.ndarray, cells: np.ndarray, start: np.ndarray, order: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The length of each row, and its sorted columns."""
    most = 0
    for row in rows:
        most += 9 * (start[row + 1] - start[row]) + 1
    lengths, columns = np.empty(len(rows), np.int32), np.empty(most + 1, numbers.dtype)
    seen, unsorted = np.full(len(numbers), -1, np.int32), np.empty(most + 1, numbers.dtype)
    first = 0
    for index, row in enumerate(rows):
        count = 0
        for slot in range(start[row], start[row + 1]):
            cell = order[slot] // 10
            for k in range(10):
                node = np.uint32(cells[cell, k])
                unsorted[np.uint32(count)] = numbers[node]
                count += seen[node] != row
                seen[node] = row
        for i in range(count):  # rows are short, and counting ranks needs no branches
            rank = np.int32(0)
            for j in range(count):
                rank = np.int32(rank + (unsorted[j] < unsorted[i]))
            columns[first + rank] = unsorted[i]
        lengths[index], first = count, first + count
    return lengths, columns[:first]


def _split(offsets: np.ndarray, columns: np.ndarray, first: int, last: int) -> tuple:
    """Empty CSR arrays for the columns that this rank owns, counted from 0, and for the others."""
    is_own = (columns >= first) & (columns < last)
    own, others = columns[is_own] - first, np.flatnonzero(~is_own)
    before = np.searchsorted(others, offsets).astype(offsets.dtype)
    return (
        (offsets - before, own, np.zeros(len(own))),
        (before, columns[others], np.zeros(len(others))),
    )


def empty_matrix(domain: Domain) -> Any:
    """Collective."""
    index_map = domain.space.dofmap.index_map
    local = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
    # Other ranks' cells add to our rows too, and bring nodes that are not even ghosts here.
    first, last = index_map.local_range
    halo = domain.halo.ravel()
    foreign = (halo < first) | (halo >= last)
    further = np.setdiff1d(halo[foreign], index_map.ghosts)
    numbers = np.concatenate([local, further]).astype(PETSc.IntType)
    sorter = np.argsort(numbers[domain.owned :])
    halo_nodes = halo - first
    position = np.searchsorted(numbers[domain.owned :], halo[foreign], sorter=sorter)
    halo_nodes[foreign] = domain.owned + sorter[position]
    cells = np.concatenate([domain.cells, halo_nodes.reshape(-1, 10)], dtype=np.int32)

    start, order = group(cells.ravel(), len(numbers))
    lengths, columns = map_rows(
        lambda rows: _columns(rows, cells, start, order, numbers), np.arange(domain.owned)
    )
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(PETSc.IntType)
    sizes = ((domain.owned, None),) * 2
    arrays: tuple = offsets, columns, np.zeros(len(columns))
    if domain.comm.size > 1:
        arrays = _split(offsets, columns, first, last)
    # PETSc takes these arrays as they are; from a pattern, it would insert each row in turn.
    matrix = PETSc.Mat().createAIJWithArrays(sizes, arrays, comm=domain.comm)
    mapping = PETSc.LGMap().create(numbers[: len(local)], comm=domain.comm)
    matrix.setLGMap(mapping, mapping)
    return matrix
