"""The jump conditions and the weak form, for a script that brings its own DOLFINx mesh."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx import mesh as dmesh

from rspbe._runtime.parallel import Team
from rspbe.errors import InputError
from rspbe.fem._faces import Faces
from rspbe.fem._system import outer_centre
from rspbe.fem.forms import ION_ELEMENT
from rspbe.fem.jumps import jump_conditions, surface_tensor
from rspbe.geometry.mesh import MOLECULE
from rspbe.geometry.surface import AccessibleSurface
from rspbe.geometry.topology import FACES
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.tensor import KernelSum

_QUADRATURE_DEGREE = 6


class Forms(NamedTuple):
    """a(u, v) = f(v), in UFL. Its solution is u^r on the surface and in the solvent, in kT/e."""

    bilinear: ufl.Form
    linear: ufl.Form


@dataclass(frozen=True, eq=False)
class InterfaceData:
    """What the charges impose on the molecular surface Γ. Potentials are in kT/e.

    Attributes
    ----------
    space
        The P2 space of the functions and forms.
    lifting, normal_derivative
        The L² projections on Γ of −U and of ∂ₙU; they are 0 at all other nodes.
    dx_molecule, dx_solvent, ds_interface, ds_boundary
        Measures. Γ is seen from the molecule's side.
    tensor
        The RS tensor whose long range gave U.
    """

    space: fem.FunctionSpace
    lifting: fem.Function
    normal_derivative: fem.Function
    dx_molecule: ufl.Measure
    dx_solvent: ufl.Measure
    ds_interface: ufl.Measure
    ds_boundary: ufl.Measure
    tensor: KernelSum
    model: Model
    _molecule: Molecule
    _centre: np.ndarray
    _surface_term: float

    def ion_access(self) -> fem.Function:
        """χ at quadrature points: 1 outside the ion-exclusion layer and 0 within."""
        access = fem.Function(fem.functionspace(self.space.mesh, ION_ELEMENT))
        access.x.array[:] = 1.0
        if self.model.ion_radius:
            balls = AccessibleSurface(self._molecule, self.model.ion_radius, margin=0.1)
            points = access.function_space.tabulate_dof_coordinates()
            access.x.array[:] = balls.depth(points) < 0
        return access

    def forms(self) -> Forms:
        """The linearised equation, with a Robin condition in place of the infinite solvent."""
        mesh = self.space.mesh
        model = self.model
        u = ufl.TrialFunction(self.space)
        v = ufl.TestFunction(self.space)
        eps_in, eps_out, kappa, centre = (
            fem.Constant(mesh, value)
            for value in (model.eps_in, model.eps_out, model.kappa, self._centre)
        )
        offset = ufl.SpatialCoordinate(mesh) - centre
        r = ufl.sqrt(ufl.dot(offset, offset))
        robin = (kappa + 1 / r) * ufl.dot(offset, ufl.FacetNormal(mesh)) / r
        stiffness = ufl.inner(ufl.grad(u), ufl.grad(v))
        bilinear = (
            eps_in * stiffness * self.dx_molecule
            + eps_out * stiffness * self.dx_solvent
            + eps_out * kappa**2 * self.ion_access() * u * v * self.dx_solvent(metadata={})
            + eps_out * robin * u * v * self.ds_boundary
        )
        return Forms(bilinear, self._load(v))

    def _load(self, v: Any) -> ufl.Form:
        eps_in = fem.Constant(self.space.mesh, self.model.eps_in)
        lifted = ufl.inner(ufl.grad(self.lifting), ufl.grad(v)) * self.dx_molecule
        return -eps_in * self.normal_derivative * v * self.ds_interface - eps_in * lifted

    def solvation_energy(self, solution: fem.Function) -> float:
        """In kJ/mol, from the solution of `forms`. Collective."""
        model = self.model
        slope = ufl.grad(self.lifting)
        eps_in = fem.Constant(self.space.mesh, model.eps_in)
        form = self._load(solution) - eps_in * ufl.inner(slope, slope) * self.dx_molecule
        total = Team(self.space.mesh.comm).sum(fem.assemble_scalar(fem.form(form)))
        total += model.eps_in * self._surface_term
        return model.thermal_energy / (8 * np.pi * model.vacuum_bjerrum_length) * total


def _faces_by_side(mesh: dmesh.Mesh, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The faces (cell, face of it) of owned cells on Γ, and on the outer boundary."""
    mesh.topology.create_connectivity(3, 2)
    facets = mesh.topology.connectivity(3, 2).array.reshape(-1, 4)[: len(inside)]
    counts = la.vector(mesh.topology.index_map(2), 2)
    np.add.at(counts.array, 2 * facets + inside[:, None], 1)
    counts.scatter_reverse(la.InsertMode.add)
    counts.scatter_forward()
    solvent = counts.array[2 * facets]
    molecule = counts.array[2 * facets + 1]
    if any(Team(mesh.comm).gather(((molecule == 1) & (solvent == 0)).any())):
        raise InputError("the solvent does not enclose the molecule: they must share their faces")
    interface = inside[:, None] & (solvent == 1)
    return np.argwhere(interface), np.argwhere((solvent == 1) & (molecule == 0))


def interface_data(
    mesh: dmesh.Mesh,
    cell_tags: dmesh.MeshTags,
    molecule: Molecule,
    model: Model | None = None,
    *,
    molecule_tag: int = MOLECULE,
    tol: float = 1e-5,
    near_band: bool = True,
) -> InterfaceData:
    """Evaluate the long range of the molecule's RS tensor on Γ. Collective.

    The mesh has flat or quadratic tetrahedra, in Å. Cells tagged `molecule_tag` are the molecule
    and all others solvent. `tol` and `near_band` are those of `rspbe.tensor.KernelSum`.
    """
    model = model or Model()
    team = Team(mesh.comm)
    if mesh.topology.cell_type != dmesh.CellType.tetrahedron or cell_tags.dim != 3:
        raise InputError("interface data needs a mesh of tetrahedra, and tags of its cells")
    if model.nonlinear or model.eps_ref not in (None, model.eps_in):
        raise InputError("the forms are those of the linear equation, with eps_ref = eps_in")
    molecule._require_distinct_charges()
    owned = mesh.topology.index_map(3).size_local
    inside = np.isin(np.arange(owned), cell_tags.find(molecule_tag))
    interface, boundary = _faces_by_side(mesh, inside)
    if not team.sum(len(interface)):
        raise InputError(f"no cell with the molecule's tag, {molecule_tag}, borders on solvent")

    space = fem.functionspace(mesh, ("Lagrange", 2))
    nodes = space.tabulate_dof_coordinates()

    def quadrature(faces: np.ndarray) -> Faces:
        cells = space.dofmap.list[faces[:, 0]]
        triangles = np.take_along_axis(cells, FACES[faces[:, 1]], axis=1)
        mirrored = np.linalg.det(nodes[cells[:, 1:4]] - nodes[cells[:, :1]]) < 0
        triangles[mirrored] = triangles[mirrored][:, [0, 2, 1, 3, 5, 4]]
        return Faces(space, nodes, triangles, _QUADRATURE_DEGREE)

    surface = quadrature(interface)
    tensor = surface_tensor(molecule, surface, tol, near_band)
    jumps = jump_conditions(surface, tensor, model)
    lifting = fem.Function(space, name="lifting")
    derivative = fem.Function(space, name="dU_dn")
    lifting.x.array[:] = jumps.lifting
    derivative.x.array[:] = surface.solve_mass(jumps.flux_load)

    def measures(kind: str, degree: int, *entities: np.ndarray) -> list[ufl.Measure]:
        data = [(tag, e.astype(np.int32).ravel()) for tag, e in enumerate(entities, 1)]
        measure = ufl.Measure(kind, mesh, subdomain_data=data)
        return [measure(tag, degree=degree) for tag, _ in data]

    dx = measures("dx", 2, np.flatnonzero(inside), np.flatnonzero(~inside))
    ds = measures("ds", _QUADRATURE_DEGREE, interface, boundary)
    centre = outer_centre(quadrature(boundary))
    return InterfaceData(
        *(space, lifting, derivative, dx[0], dx[1], ds[0], ds[1]),
        *(tensor, model, molecule, centre, jumps.surface_term),
    )
