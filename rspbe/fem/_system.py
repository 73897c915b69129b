"""The matrix of the regularised equation and its preconditioner, kept between solves."""

import functools
from collections.abc import Callable

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.fem._domain import Domain
from rspbe.fem._faces import Faces
from rspbe.fem._ions import IonRegion
from rspbe.fem._multigrid import multigrid_cg
from rspbe.fem._pattern import empty_matrix
from rspbe.fem.forms import stiffness_form
from rspbe.geometry.surface import AccessibleSurface


def outer_centre(boundary: Faces) -> np.ndarray:
    """The centroid of the outer boundary. Collective."""
    moments = boundary.weights @ np.column_stack([boundary.points, np.ones(len(boundary.points))])
    total = Team(boundary.comm).sum(moments)
    return total[:3] / total[3]


def robin_coefficient(boundary: Faces, centre: np.ndarray, kappa: float) -> np.ndarray:
    """−∂ₙu/u for u = exp(−κr)/r about the centre: it stands in for the infinite solvent."""
    offsets = boundary.points - centre
    r = np.linalg.norm(offsets, axis=1)
    return (kappa + 1 / r) * np.maximum(np.einsum("ij,ij->i", offsets, boundary.normals), 0) / r


def stiffness_matrix(domain: Domain, eps_in: float, eps_out: float) -> PETSc.Mat:
    """∫ ε ∇u·∇v, still open for additions. Collective."""
    matrix = empty_matrix(domain)
    dolfinx.fem.petsc.assemble_matrix(matrix, stiffness_form(domain, eps_in, eps_out))
    return matrix


class System:
    """a(u, v) = ∫ ε ∇u·∇v + ∫ χ screening u v + ε_out ∮ robin u v. Collective throughout."""

    @stage("assembly")
    def __init__(
        self,
        domain: Domain,
        eps_in: float,
        eps_out: float,
        exclusion: Callable[[], AccessibleSurface] | None,
    ) -> None:
        self.domain = domain
        self._eps_out = eps_out
        self._exclusion = exclusion
        self.boundary = Faces(domain.space, domain.nodes, domain.boundary, 4)
        self.centre = outer_centre(self.boundary)
        self.matrix = stiffness_matrix(domain, eps_in, eps_out)
        self.screening: np.ndarray | float = 0.0
        self.robin = np.zeros(len(self.boundary.points))
        self._kappa: float | None = None
        self.solution, self.right = self.matrix.createVecs()

    @functools.cached_property
    def ions(self) -> IonRegion:
        return IonRegion(self.domain, self._exclusion() if self._exclusion else None)

    @functools.cached_property
    def solver(self) -> PETSc.KSP:
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        return multigrid_cg(self.matrix, self.domain)

    @stage("assembly")
    def set_ions(self, kappa: float, screening: np.ndarray | None = None) -> None:
        """Change the ion terms by adding the difference, so that no second matrix is kept.

        By default the screening is that of the linear equation, ε_out κ².
        """
        if kappa == self._kappa and screening is None and np.ndim(self.screening) == 0:
            return
        wanted = self._eps_out * kappa**2 if screening is None else screening
        if kappa or self._kappa:
            self.ions.add_to(self.matrix, wanted - self.screening)
        robin = self._eps_out * robin_coefficient(self.boundary, self.centre, kappa)
        rows = self.boundary.triangles.astype(PETSc.IntType)
        if len(rows):
            blocks = self.boundary.mass_blocks(robin - self.robin)
            self.matrix.setValuesLocalRCV(rows, rows, blocks, addv=True)
        self.matrix.assemble()
        self.screening = wanted
        self.robin = robin
        self._kappa = kappa

    def times(self, vector: PETSc.Vec) -> PETSc.Vec:
        product = vector.duplicate()
        self.matrix.mult(vector, product)
        return product

    def destroy(self) -> None:
        """Free PETSc's objects now: under MPI it would keep them until its next collection."""
        if "solver" in vars(self):
            self.solver.destroy()
        for item in (self.matrix, self.solution, self.right):
            item.destroy()
