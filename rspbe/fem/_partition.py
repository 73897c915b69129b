"""Cut a mesh into one piece for each rank."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from rspbe._runtime.parallel import Team
from rspbe.geometry import TaggedMesh

_MESSAGE_TAG = 4712


class Numbering(NamedTuple):
    """A rank's nodes or vertices: the owned ones first, and then ghosts that other ranks own."""

    owned: int
    ghosts: np.ndarray
    """Their global numbers."""
    owners: np.ndarray


class Piece(NamedTuple):
    """One rank's cells. Indices are local unless they are called global."""

    nodes: np.ndarray
    node_ids: np.ndarray
    """Each node's index in the whole mesh."""
    node_numbering: Numbering
    vertex_numbering: Numbering
    cells: np.ndarray
    corners: np.ndarray
    """The cells (m, 4) in the numbering of the vertices."""
    first_cell: int
    regions: np.ndarray
    interface: np.ndarray
    boundary: np.ndarray
    """Both are six-node triangles (f, 6)."""
    halo: np.ndarray
    """The global node numbers of other ranks' cells that touch an owned node."""
    parents: np.ndarray
    """For each owned node, the global numbers of the two vertices whose mean it is."""


def scatter(mesh: TaggedMesh | None, comm: MPI.Intracomm) -> Piece:
    """Give each rank its piece of the mesh that rank 0 has. All ranks must call it."""
    channel = Team(comm).for_large_messages()
    if mesh is None:
        return channel.recv(source=0, tag=_MESSAGE_TAG)
    partition = _Partition(mesh, comm.size)
    for rank in range(1, comm.size):  # one at a time, to hold no more than one extra piece
        channel.send(partition.piece(rank), rank, tag=_MESSAGE_TAG)
    return partition.piece(0)


def _global_numbers(owner: np.ndarray) -> np.ndarray:
    """Number the items so that each rank's are consecutive, as PETSc needs."""
    numbers = np.empty(len(owner), np.int64)
    numbers[np.argsort(owner, kind="stable")] = np.arange(len(owner))
    return numbers


class _Partition:
    """Equal runs of cells, which are in Morton order. A node belongs to its lowest rank."""

    def __init__(self, mesh: TaggedMesh, ranks: int) -> None:
        self._mesh = mesh
        self._cuts = len(mesh.cells) * np.arange(ranks + 1) // ranks
        self._owner = np.zeros(len(mesh.nodes), np.int16 if ranks < 2**15 else np.int32)
        if ranks > 1:
            for rank in reversed(range(ranks)):
                self._owner[mesh.cells[self._cuts[rank] : self._cuts[rank + 1]]] = rank
        self._node_number = _global_numbers(self._owner)
        self._vertex_number = _global_numbers(self._owner[: mesh.vertex_count])
        vertex_parents = np.arange(mesh.vertex_count).repeat(2).reshape(-1, 2)
        self._parents = np.concatenate([vertex_parents, mesh.edges])

        # The cells with a node that a lower rank owns. Rank 0 has none.
        rank_of_cell = np.arange(ranks, dtype=self._owner.dtype).repeat(np.diff(self._cuts))
        later = np.arange(self._cuts[1], len(mesh.cells))
        is_foreign = self._owner[mesh.cells[self._cuts[1] :]] != rank_of_cell[later, None]
        shared = later[is_foreign.any(axis=1)]
        self._shared_cells = mesh.cells[shared]
        self._shared_rank = rank_of_cell[shared]
        self._local = np.empty(len(mesh.nodes), np.int32)

    def _localise(
        self, used: np.ndarray, rank: int, numbers: np.ndarray
    ) -> tuple[np.ndarray, Numbering]:
        """Put the owned of these nodes first, and note each one's place in `_local`."""
        is_owned = self._owner[used] == rank
        ghosts = used[~is_owned]
        ids = np.concatenate([used[is_owned], ghosts])
        self._local[ids] = np.arange(len(ids))
        owners = self._owner[ghosts].astype(np.int32)
        return ids, Numbering(int(is_owned.sum()), numbers[ghosts], owners)

    def piece(self, rank: int) -> Piece:
        mesh = self._mesh
        first, last = self._cuts[rank : rank + 2]
        cells = mesh.cells[first:last]
        is_used = np.zeros(len(mesh.nodes), bool)
        is_used[cells] = True
        used = np.flatnonzero(is_used)

        vertices = used[used < mesh.vertex_count]
        _, vertex_numbering = self._localise(vertices, rank, self._vertex_number)
        corners = self._local[cells[:, :4]]
        node_ids, node_numbering = self._localise(used, rank, self._node_number)

        def own_triangles(faces: np.ndarray) -> np.ndarray:
            is_own = (faces[:, 0] >= first) & (faces[:, 0] < last)
            return self._local[mesh.triangles(faces[is_own])]

        touches = (self._owner[self._shared_cells] == rank).any(axis=1)
        owned_ids = node_ids[: node_numbering.owned]
        return Piece(
            nodes=mesh.nodes[node_ids],
            node_ids=node_ids,
            node_numbering=node_numbering,
            vertex_numbering=vertex_numbering,
            cells=self._local[cells],
            corners=corners,
            first_cell=int(first),
            regions=mesh.regions[first:last],
            interface=own_triangles(mesh.interface),
            boundary=own_triangles(mesh.boundary),
            halo=self._node_number[self._shared_cells[touches & (self._shared_rank != rank)]],
            parents=self._vertex_number[self._parents[owned_ids]].astype(np.int32),
        )
