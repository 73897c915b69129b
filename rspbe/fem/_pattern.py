"""An empty PETSc matrix with the P2 pattern, made faster than DOLFINx's general routine can."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from rspbe._runtime.jit import compiled
from rspbe._runtime.parallel import map_rows
from rspbe.fem._domain import Domain
from rspbe.geometry.topology import group


@compiled
def _columns(
    rows: np.ndarray,
    cells: np.ndarray,
    around: tuple[np.ndarray, np.ndarray],
    numbers: np.ndarray,
    owned: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's count of columns that this rank owns, and those columns in order and from 0.

    Then the same for the other columns, which keep their global numbers.
    """
    start, order = around
    most = 0
    for row in rows:
        most += 9 * (start[row + 1] - start[row]) + 1
    own_counts = np.empty(len(rows), np.int32)
    own = np.empty(most + 1, numbers.dtype)
    other_counts = np.zeros(len(rows), np.int32)
    others = np.empty(most + 1, numbers.dtype)
    seen = np.full(len(numbers), -1, np.int32)
    unsorted = np.empty(most + 1, np.int32)
    own_end = others_end = 0
    for index, row in enumerate(rows):
        count = 0
        for slot in range(start[row], start[row + 1]):
            cell = order[slot] // 10
            for k in range(10):
                node = np.uint32(cells[cell, k])
                unsorted[np.uint32(count)] = node
                count += seen[node] != row
                seen[node] = row
        for i in range(count):  # rows are short, and counting ranks needs no branches
            rank = np.int32(0)
            for j in range(count):
                rank = np.int32(rank + (unsorted[j] < unsorted[i]))
            own[own_end + rank] = unsorted[i]
        while own[own_end + count - 1] >= owned:  # ghosts come last
            count -= 1
            column = numbers[own[own_end + count]]
            place = others_end
            while place > others_end - other_counts[index] and others[place - 1] > column:
                others[place] = others[place - 1]
                place -= 1
            others[place] = column
            others_end += 1
            other_counts[index] += 1
        own_counts[index] = count
        own_end += count
    return own_counts, own[:own_end], other_counts, others[:others_end]


def _zeros(counts: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """The three arrays of a CSR matrix."""
    offsets = np.concatenate([[0], np.cumsum(counts)]).astype(PETSc.IntType)
    return offsets, columns, np.zeros(len(columns))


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

    around = group(cells.ravel(), len(numbers))
    pattern = map_rows(
        lambda rows: _columns(rows, cells, around, numbers, domain.owned), np.arange(domain.owned)
    )
    own = _zeros(*pattern[:2])
    sizes = ((domain.owned, None),) * 2
    arrays = own if domain.comm.size == 1 else (own, _zeros(*pattern[2:]))
    # PETSc takes these arrays as they are; from a pattern, it would insert each row in turn.
    matrix = PETSc.Mat().createAIJWithArrays(sizes, arrays, comm=domain.comm)
    mapping = PETSc.LGMap().create(numbers[: len(local)], comm=domain.comm)
    matrix.setLGMap(mapping, mapping)
    return matrix
