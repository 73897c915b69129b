"""A tagged mesh, distributed over the ranks as a DOLFINx mesh and P2 space.

The mesher already knows the edges, the faces and a good order. Handing them to DOLFINx's
constructors saves `create_mesh` and `functionspace` from finding them again.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem, la
from dolfinx import mesh as dmesh
from mpi4py import MPI
from mpi4py.util import pkl5

from rspbe._runtime.parallel import map_rows
from rspbe.geometry.mesh import MOLECULE, SOLVENT, TaggedMesh

P2 = basix.ufl.element("Lagrange", "tetrahedron", 2)
P2_GEOMETRY = basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,))

_INDEX_MAP_TAG = 4711


class _Numbering(NamedTuple):
    """Local entities: the owned ones first, then ghosts with their global numbers and owners."""

    owned: int
    ghosts: np.ndarray
    owners: np.ndarray

    def index_map(self, comm: MPI.Comm) -> Any:
        return cpp.common.IndexMap(comm, self.owned, self.ghosts, self.owners, _INDEX_MAP_TAG)


class _Piece(NamedTuple):
    """One rank's cells, in local numbers."""

    nodes: np.ndarray
    node_ids: np.ndarray
    node_numbering: _Numbering
    vertex_numbering: _Numbering
    cells: np.ndarray
    corners: np.ndarray
    first_cell: int
    inside: np.ndarray
    interface: np.ndarray
    boundary: np.ndarray
    halo: np.ndarray
    """The global node numbers of other ranks' cells that touch an owned node."""
    parents: np.ndarray
    """For each owned node, the global numbers of the two vertices whose mean it is."""


def _global_numbers(owner: np.ndarray) -> np.ndarray:
    numbers = np.empty(len(owner), np.int64)
    numbers[np.argsort(owner, kind="stable")] = np.arange(len(owner))
    return numbers


class _Partition:
    """Equal runs of cells, which are in Morton order. A node belongs to its lowest rank."""

    def __init__(self, mesh: TaggedMesh, ranks: int) -> None:
        self._mesh = mesh
        vertices = mesh.vertex_count
        self._cuts = len(mesh.cells) * np.arange(ranks + 1) // ranks
        self._owner = np.zeros(len(mesh.nodes), np.int16 if ranks < 2**15 else np.int32)
        for rank in reversed(range(ranks if ranks > 1 else 0)):
            self._owner[mesh.cells[self._cuts[rank] : self._cuts[rank + 1]]] = rank
        self._node_number = _global_numbers(self._owner)
        self._vertex_number = _global_numbers(self._owner[:vertices])
        self._parents = np.concatenate([np.arange(vertices).repeat(2).reshape(-1, 2), mesh.edges])
        holder = np.arange(ranks, dtype=self._owner.dtype).repeat(np.diff(self._cuts))
        later = np.arange(self._cuts[1], len(holder))
        shared = later[
            (self._owner[mesh.cells[self._cuts[1] :]] != holder[later, None]).any(axis=1)
        ]
        self._shared = mesh.cells[shared]
        self._shared_rank = holder[shared]
        self._local = np.empty(len(mesh.nodes), np.int32)

    def _localise(
        self, used: np.ndarray, rank: int, numbers: np.ndarray
    ) -> tuple[np.ndarray, _Numbering]:
        mine = self._owner[used] == rank
        ids = np.concatenate([used[mine], used[~mine]])
        ghosts = used[~mine]
        self._local[ids] = np.arange(len(ids))
        owners = self._owner[ghosts].astype(np.int32)
        return ids, _Numbering(int(mine.sum()), numbers[ghosts], owners)

    def piece(self, rank: int) -> _Piece:
        mesh = self._mesh
        (first, last) = self._cuts[rank : rank + 2]
        cells = mesh.cells[first:last]
        present = np.zeros(len(mesh.nodes), bool)
        present[cells] = True
        used = np.flatnonzero(present)
        _, vertices = self._localise(used[used < mesh.vertex_count], rank, self._vertex_number)
        corners = self._local[cells[:, :4]]
        ids, nodes = self._localise(used, rank, self._node_number)
        interface, boundary = (
            self._local[mesh.triangles(faces[(faces[:, 0] >= first) & (faces[:, 0] < last)])]
            for faces in (mesh.interface, mesh.boundary)
        )
        owners = self._owner[self._shared]
        mine_too = (owners == rank).any(axis=1) & (self._shared_rank != rank)
        return _Piece(
            *(mesh.nodes[ids], ids, nodes, vertices, self._local[cells], corners, int(first)),
            *(mesh.inside[first:last], interface, boundary),
            self._node_number[self._shared[mine_too]],
            self._vertex_number[self._parents[ids[: nodes.owned]]].astype(np.int32),
        )


def _scatter(mesh: TaggedMesh | None, comm: MPI.Intracomm) -> _Piece:
    channel = pkl5.Intracomm(comm)  # has no limit of 2 GB
    if mesh is None:
        return channel.recv(source=0, tag=_INDEX_MAP_TAG + 1)
    partition = _Partition(mesh, comm.size)
    for rank in range(1, comm.size):
        channel.send(partition.piece(rank), rank, tag=_INDEX_MAP_TAG + 1)
    return partition.piece(0)


def space_with_dofmap(mesh: dmesh.Mesh, element: Any, index_map: Any, dofs: np.ndarray) -> Any:
    """A scalar function space whose cells have the given degrees of freedom (m, k)."""
    finite_element = fem.finiteelement(mesh.topology.cell_type, element, np.float64)._cpp_object
    layout = cpp.fem.create_element_dof_layout(finite_element, [])
    dofmap = cpp.fem.DofMap(layout, index_map, 1, cpp.graph.AdjacencyList_int32(dofs), 1)
    compiled = cpp.fem.FunctionSpace_float64(mesh._cpp_object, finite_element, dofmap)
    return fem.FunctionSpace(mesh, element, compiled)


class Domain:
    """Collective. Rank 0 passes the mesh and the others None.

    A node's local number is also that of its degree of freedom in `space`.
    """

    def __init__(self, mesh: TaggedMesh | None, comm: MPI.Intracomm) -> None:
        self.cavities: int = comm.bcast(mesh and mesh.cavities)
        piece = _scatter(mesh, comm)
        self.comm = comm
        self.cells = piece.cells
        self.inside = piece.inside
        self.parents = piece.parents
        self.halo = piece.halo
        self.interface = piece.interface
        self.boundary = piece.boundary
        self.owned = piece.node_numbering.owned
        self.owned_vertices = piece.vertex_numbering.owned
        self.node_ids = piece.node_ids

        count = len(piece.cells)
        node_map = piece.node_numbering.index_map(comm)
        topology = cpp.mesh.Topology(
            dmesh.CellType.tetrahedron,
            piece.vertex_numbering.index_map(comm),
            cpp.common.IndexMap(comm, count),
            cpp.graph.AdjacencyList_int32(piece.corners),
            piece.first_cell + np.arange(count),
        )
        element = fem.coordinate_element(P2.basix_element)._cpp_object
        geometry = cpp.mesh.Geometry_float64(
            node_map, piece.cells, element, piece.nodes, piece.node_ids
        )
        compiled = cpp.mesh.Mesh_float64(comm, topology, geometry)
        self.mesh = dmesh.Mesh(compiled, ufl.Mesh(P2_GEOMETRY))
        self.nodes: np.ndarray = self.mesh.geometry.x
        self.space = space_with_dofmap(self.mesh, P2, node_map, piece.cells)
        self.cell_count: int = self.mesh.topology.index_map(3).size_global
        self.unknowns: int = node_map.size_global

    @functools.cached_property
    def cell_tags(self) -> dmesh.MeshTags:
        values = np.where(self.inside, MOLECULE, SOLVENT).astype(np.int32)
        return dmesh.meshtags(self.mesh, 3, np.arange(len(values), dtype=np.int32), values)

    def centres(self, corners: np.ndarray) -> np.ndarray:
        """The mean position (m, 3) of each row of nodes."""
        return map_rows(
            lambda rows: sum(self.nodes.take(nodes, axis=0) for nodes in rows.T) / rows.shape[1],
            corners,
        )

    def nodes_of(self, cells: np.ndarray) -> np.ndarray:
        """A mask of the nodes of these rows of nodes, on whichever rank they are. Collective."""
        marks = np.zeros(len(self.nodes))
        marks[cells] = 1
        return accumulated(self.space, marks) > 0


def accumulated(space: Any, local: np.ndarray) -> np.ndarray:
    """Add the ranks' shares of a vector; the result has its ghosts filled. Collective."""
    if space.mesh.comm.size == 1:
        return local
    vector = la.vector(space.dofmap.index_map)
    vector.array[:] = local
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array


def ghosted(space: Any, owned: np.ndarray) -> np.ndarray:
    """A copy of the owned values of a vector, followed by its ghosts. Collective."""
    ghosts = np.zeros(space.dofmap.index_map.num_ghosts)
    return accumulated(space, np.concatenate([owned, ghosts]))
