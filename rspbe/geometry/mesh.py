"""A tetrahedral mesh of molecule and solvent, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.parallel import map_rows
from rspbe.errors import InputError, MeshError
from rspbe.geometry import _topology
from rspbe.geometry._folds import jacobian_bounds
from rspbe.geometry._repair import shapes

MOLECULE, SOLVENT, INTERFACE, BOUNDARY = 1, 2, 3, 4
"""The tags of the two volumes and the two surfaces, in mesh files and in DOLFINx."""

_FLATTEST_SHAPE = 1e-5
_MIRRORED = [1, 0, 2, 3, 4, 7, 8, 5, 6, 9]


@dataclass(frozen=True, eq=False, repr=False)
class TaggedMesh:
    """Ten-node tetrahedra, positively oriented. `from_arrays` makes one from any mesh.

    Attributes
    ----------
    nodes : ndarray, shape (n, 3)
        In Å: the vertices, then one node for each edge.
    cells : ndarray, shape (m, 10)
        In the node order of Basix.
    edges : ndarray, shape (e, 2)
        The vertices at the ends of each edge node's edge.
    inside : ndarray of bool, shape (m,)
        Which cells belong to the molecule.
    interface, boundary : ndarray, shape (f, 2)
        Faces as (cell, face of that cell): of the molecule's cells on its surface, and of the
        solvent's cells on the outer boundary.
    cavities : int
        The number of solvent regions that do not reach the outer boundary.
    """

    nodes: np.ndarray
    cells: np.ndarray
    edges: np.ndarray
    inside: np.ndarray
    interface: np.ndarray
    boundary: np.ndarray
    cavities: int

    @classmethod
    def from_arrays(
        cls, nodes: ArrayLike, cells: ArrayLike, inside: ArrayLike, *, fill_cavities: bool = False
    ) -> TaggedMesh:
        """From nodes (n, 3), cells (m, 4) or (m, 10) in Basix order, and a mask (m,)."""
        points, given = finite_array(nodes, "nodes", (None, 3)), np.array(cells, dtype=np.int64)
        labels = np.asarray(inside, dtype=bool)
        if given.ndim != 2 or given.shape[1] not in (4, 10) or labels.shape != given.shape[:1]:
            raise InputError("a mesh needs cells of shape (m, 4) or (m, 10), and m labels")
        if labels.all() or not labels.any():
            raise InputError("a mesh needs cells in both the molecule and the solvent")
        if given.min() < 0 or given.max() >= len(points):
            raise InputError("a cell refers to a node that does not exist")
        mirrored = shapes(points, given[:, :4].astype(np.int32)) < 0
        given[mirrored] = given[mirrored][:, _MIRRORED[: given.shape[1]]]
        used = np.unique(given[:, :4])
        centre = np.median(points[used], axis=0)
        used = used[_topology.spatial_order(points[used], centre, abs(points - centre).max() or 1)]
        renumber = np.zeros(len(points), np.int32)
        renumber[used] = np.arange(len(used))
        order = _topology.order_by_lowest_vertex(renumber[given[:, :4]], len(used))
        given = given[order]
        _require_shapes(points, given[:, :4].astype(np.int32))
        mesh = cls._straight(points[used], renumber[given[:, :4]], labels[order], fill_cavities)
        if given.shape[1] == 10:
            mesh.nodes[mesh.cells[:, 4:]] = points[given[:, 4:]]
        mesh.check()
        return mesh

    @classmethod
    def _straight(
        cls, vertices: np.ndarray, cells: np.ndarray, inside: np.ndarray, fill_cavities: bool
    ) -> TaggedMesh:
        neighbours = _topology.face_neighbours(cells, len(vertices))
        if (neighbours == -2).any():
            raise MeshError("the mesh failed its quality check: some of its cells overlap")
        boundary = _faces(neighbours == -1)
        if inside[boundary[:, 0]].any():
            raise InputError(
                "the solvent does not enclose the molecule: the two volumes must share their faces"
            )
        region = _topology.regions(neighbours, inside)
        buried = ~inside & ~np.isin(region, region[boundary[:, 0]])
        if fill_cavities:
            inside, buried = inside | buried, np.zeros_like(buried)
        nodes, edges = _topology.number_edges(cells, len(vertices))
        # A pocket below 1 Å³ is a sliver between surface points, and is not counted.
        volumes = np.linalg.det(vertices[cells[buried, 1:]] - vertices[cells[buried, :1]]) / 6
        cavities = int((np.bincount(region[buried], volumes) > 1.0).sum())
        return cls(
            nodes=_topology.with_midpoints(vertices, edges),
            cells=nodes,
            edges=edges,
            inside=inside,
            interface=_faces(inside[:, None] & ~inside.take(neighbours)),
            boundary=boundary,
            cavities=cavities,
        )

    def __repr__(self) -> str:
        return f"<TaggedMesh of {len(self.cells):,} cells and {len(self.nodes):,} nodes>"

    @property
    def vertex_count(self) -> int:
        return len(self.nodes) - len(self.edges)

    def triangles(self, faces: np.ndarray) -> np.ndarray:
        """The six nodes (f, 6) of `interface` or `boundary` faces, facing out of their cells."""
        return self.cells[faces[:, :1], _topology.FACES[faces[:, 1]]]

    def check(self) -> None:
        """Raise `MeshError` if a cell is degenerate: it would spoil the energy without a sign."""
        _require_shapes(self.nodes, self.cells[:, :4].copy())
        bounds = map_rows(lambda cells: jacobian_bounds(cells, self.nodes), self.cells)
        _refuse(self.nodes, self.cells, ~(bounds > 0), "folded by their curved edges")


def _faces(mask: np.ndarray) -> np.ndarray:
    """Rows (cell, face) where a mask (m, 4) is set: `np.argwhere`, which is slow on short rows."""
    return np.column_stack(np.divmod(np.flatnonzero(mask), 4))


def _require_shapes(nodes: np.ndarray, cells: np.ndarray) -> None:
    _refuse(nodes, cells, ~(shapes(nodes, cells) > _FLATTEST_SHAPE), "flat or inverted")


def _refuse(nodes: np.ndarray, cells: np.ndarray, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        x, y, z = nodes[cells[faulty.argmax()]].mean(axis=0)
        raise MeshError(
            f"the mesh failed its quality check: {faulty.sum()} cells are {fault}, "
            f"the first at ({x:.2f}, {y:.2f}, {z:.2f}) Å"
        )
