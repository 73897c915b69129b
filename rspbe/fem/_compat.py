"""Every way around DOLFINx's public interface, and why it is taken.

Each shortcut stays only as long as it saves about 5 % of a whole run, which
`benchmarks/shortcuts.py` measures. pyproject.toml pins DOLFINx's version, and
tests/fem/test_compat.py compares each shortcut with the public route.
"""

import numpy as np
import ufl
from dolfinx import cpp, fem
from dolfinx import mesh as dmesh
from mpi4py import MPI
from petsc4py import PETSc

from rspbe.fem import _sparsity
from rspbe.fem._partition import Numbering, Piece
from rspbe.fem.forms import P2, P2_GEOMETRY

_INDEX_MAP_TAG = 4711


def _index_map(numbering: Numbering, comm: MPI.Intracomm) -> cpp.common.IndexMap:
    owned, ghosts, owners = numbering
    return cpp.common.IndexMap(comm, owned, ghosts, owners, _INDEX_MAP_TAG)


def p2_space(piece: Piece, comm: MPI.Intracomm) -> fem.FunctionSpace:
    """The P2 space on a new mesh, whose degrees of freedom are numbered as the piece's nodes.

    This replaces `create_mesh` and `functionspace`, which would find the edges, the faces and a
    good order all over again.
    """
    cell_count = len(piece.cells)
    node_map = _index_map(piece.node_numbering, comm)
    topology = cpp.mesh.Topology(
        dmesh.CellType.tetrahedron,
        _index_map(piece.vertex_numbering, comm),
        cpp.common.IndexMap(comm, cell_count),
        cpp.graph.AdjacencyList_int32(piece.corners),
        piece.first_cell + np.arange(cell_count),
    )
    element = fem.coordinate_element(P2.basix_element)._cpp_object
    geometry = cpp.mesh.Geometry_float64(
        node_map, piece.cells, element, piece.nodes, piece.node_ids
    )
    mesh = dmesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), ufl.Mesh(P2_GEOMETRY))

    finite_element = fem.finiteelement(mesh.topology.cell_type, P2, np.float64)._cpp_object
    layout = cpp.fem.create_element_dof_layout(finite_element, [])
    dofmap = cpp.fem.DofMap(layout, node_map, 1, cpp.graph.AdjacencyList_int32(piece.cells), 1)
    space = cpp.fem.FunctionSpace_float64(mesh._cpp_object, finite_element, dofmap)
    return fem.FunctionSpace(mesh, P2, space)


def empty_matrix(space: fem.FunctionSpace, halo: np.ndarray) -> PETSc.Mat:
    """A matrix of zeros with the P2 pattern. All ranks must call it.

    This replaces `create_matrix`, which sorts every cell's entries and then has PETSc insert the
    rows one by one.
    """
    index_map = space.dofmap.index_map
    numbers = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
    own, others = _sparsity.pattern(space.dofmap.list, halo, numbers, index_map.local_range)
    sizes = ((index_map.size_local, None),) * 2
    comm = space.mesh.comm
    matrix = PETSc.Mat().createAIJWithArrays(
        sizes, own if comm.size == 1 else (own, others), comm=comm
    )
    mapping = PETSc.LGMap().create(numbers.astype(PETSc.IntType), comm=comm)
    matrix.setLGMap(mapping, mapping)
    return matrix


def add_to_matrix(matrix: PETSc.Mat, form: fem.Form) -> None:
    """Add a bilinear form's entries, as `dolfinx.fem.petsc.assemble_matrix` does.

    This one is not for speed. Importing that module makes the symbols of PETSc's HDF5 global, after
    which h5py and other packages with an HDF5 of their own can no longer be imported.
    """
    constants = fem.pack_constants(form)
    coefficients = fem.pack_coefficients(form)
    cpp.fem.petsc.assemble_matrix(matrix, form._cpp_object, constants, coefficients, [], False)
