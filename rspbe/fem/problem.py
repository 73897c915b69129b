"""The regularised Poisson-Boltzmann problem on one mesh.

With ℓ = −U on the surface and 0 at every other node, the unknown ũ solves a(ũ, v) = f(v) with
f(v) = −ε_in ∮ ∂ₙU v − ε_in ∫ ∇ℓ·∇v. It equals u^r on the surface and in the solvent, and
ũ + ℓ is the reaction potential inside. docs/method.md derives the energy.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.fem import _locate, _multigrid
from rspbe.fem._domain import Domain, accumulated, ghosted
from rspbe.fem._faces import Faces
from rspbe.fem._indicator import gradient_misfits
from rspbe.fem._newton import IonCloud, ion_cloud, solve_nonlinear
from rspbe.fem._system import System, stiffness_matrix
from rspbe.fem.forms import lifting_form
from rspbe.fem.jumps import Jumps, jump_conditions, layer_potential
from rspbe.geometry.mesh import TaggedMesh
from rspbe.geometry.surface import AccessibleSurface
from rspbe.model import Model
from rspbe.tensor.kernel_sum import KernelSum

_POLISH = 1e-10  # relative error in energy; that of the potential is its square root


@dataclass(frozen=True, eq=False)
class Sources:
    """What the charges contribute to the problem."""

    jumps: Jumps
    load: np.ndarray
    """f at the owned nodes."""
    constant: float
    """The part of 8πl × the energy that does not depend on ũ."""


@dataclass(frozen=True, eq=False)
class State:
    """A solved problem. Energies are in kJ/mol, and `nodal` is ũ in kT/e."""

    problem: Problem
    model: Model
    sources: Sources
    nodal: np.ndarray
    energy: float
    iterations: int
    cloud: IonCloud | None

    @property
    def scale(self) -> float:
        """From the equation's integrals to kJ/mol."""
        return self.model.thermal_energy / (4 * np.pi * self.model.vacuum_bjerrum_length)

    @property
    def reaction(self) -> np.ndarray:
        """ũ + ℓ at the nodes: the reaction potential in the molecule's cells."""
        return self.nodal + self.sources.jumps.lifting


class Problem:
    """One mesh, and all that can be kept when charges or ions change. Collective throughout."""

    def __init__(
        self,
        mesh: TaggedMesh | None,
        comm: MPI.Intracomm,
        exclusion: Callable[[], AccessibleSurface] | None,
        quadrature_degree: int = 5,
    ) -> None:
        with stage("distribution"):
            self.domain = domain = Domain(mesh, comm)
        with stage("assembly"):
            self.surface = Faces(domain.space, domain.nodes, domain.interface, quadrature_degree)
        self._team = Team(comm)
        self._exclusion = exclusion
        self._systems: dict[tuple[float, float], System] = {}

    @functools.cached_property
    def area_and_volume(self) -> tuple[float, float]:
        surface = self.surface
        origin = self._team.gather(self.domain.nodes[0])[0]
        heights = np.einsum("ij,ij->i", surface.points - origin, surface.normals)
        area, volume = self._team.sum(np.array([surface.weights.sum(), surface.weights @ heights]))
        return float(area), float(volume) / 3

    @functools.cached_property
    def _on_surface(self) -> np.ndarray:
        return self.domain.nodes_of(self.domain.interface)

    @functools.cached_property
    def _lifting(self) -> tuple[fem.Function, fem.Form]:
        domain = self.domain
        function = fem.Function(self.domain.space)
        touching = domain.inside & self._on_surface[domain.cells].any(axis=1)
        return function, lifting_form(domain, touching, function)

    def _interior_stiffness(self, nodal: np.ndarray) -> np.ndarray:
        """∫ ∇nodal·∇v over the molecule's cells that touch the surface."""
        function, form = self._lifting
        function.x.array[:] = nodal
        local = np.zeros(len(nodal))
        fem.assemble_vector(local, form)
        return accumulated(self.domain.space, local)

    def system(self, model: Model) -> System:
        key = model.eps_in, model.eps_out
        if key not in self._systems:
            if len(self._systems) > 1:  # a solvent and a reference state are all that is kept
                del self._systems[next(iter(self._systems))]
            self._systems[key] = System(self.domain, *key, self._exclusion)
        return self._systems[key]

    def release(self) -> None:
        """Free the matrices. They are assembled again if they are needed."""
        for system in self._systems.values():
            system.destroy()
        self._systems.clear()

    def encloses(self, points: np.ndarray) -> np.ndarray:
        """Which of the points (M, 3) lie in the molecule's cells."""
        nothing = np.zeros(len(self.domain.nodes))
        rows, found = _locate.sample(self.domain, points, nothing, nothing)
        return found & (rows[:, _locate.INSIDE] > 0)

    def sources(self, tensor: KernelSum, model: Model) -> Sources:
        jumps = jump_conditions(self.surface, tensor, model)
        owned = self.domain.owned
        with stage("assembly"):
            lifted = self._interior_stiffness(jumps.lifting)[:owned]
        constant = jumps.surface_term - self._team.sum(lifted @ jumps.lifting[:owned])
        load = -model.eps_in * (jumps.flux_load[:owned] + lifted)
        return Sources(jumps, load, model.eps_in * constant)

    @stage("solve")
    def solve(
        self, sources: Sources, model: Model, tol: float, guess: np.ndarray | None = None
    ) -> State:
        """Solve until the iteration's relative error in the energy is about `tol`."""
        system = self.system(model)
        system.right.array[:] = sources.load
        system.solution.array[:] = 0.0 if guess is None else guess[: self.domain.owned]
        contrast = max(abs(1 - model.eps_in / model.eps_out), 0.01)
        error = tol * contrast * model.eps_in * abs(sources.jumps.surface_term)
        nonlinear = model.nonlinear and model.kappa > 0 and error > 0
        if nonlinear:
            iterations = solve_nonlinear(system, model, error, warm=guess is not None)
        else:
            system.set_ions(model.kappa)
            iterations = _multigrid.solve(system.solver, system.right, system.solution, error)
        nodal = ghosted(self.domain.space, system.solution.array_r)
        # This form is stationary at the solution, so the solver's error enters it squared.
        u = system.solution
        doubled = 2 * system.right.dot(u) - system.times(u).dot(u) + sources.constant
        cloud = ion_cloud(system, model, nodal) if model.kappa else None
        if cloud and nonlinear:
            doubled += cloud.assembled - 2 * cloud.osmotic
        energy = model.thermal_energy / (8 * np.pi * model.vacuum_bjerrum_length) * doubled
        return State(self, model, sources, nodal, energy, iterations, cloud)

    def polish(self, state: State) -> State:
        """Iterate further: potentials converge more slowly than the energy."""
        return self.solve(state.sources, state.model, _POLISH, state.nodal)

    def _reaction_flux(self, state: State) -> np.ndarray:
        """∂ₙ of the reaction potential inside, at the surface's quadrature points."""
        load = self._interior_stiffness(state.reaction)
        return self.surface.interpolate(self.surface.solve_mass(load))

    def misfits(self, state: State) -> np.ndarray:
        """For each cell, an energy in kJ/mol that is in proportion to the elements' error there."""
        domain = self.domain
        model = state.model
        squares = gradient_misfits(domain, state.nodal, state.reaction)
        return state.scale / 2 * np.where(domain.inside, model.eps_in, model.eps_out) * squares

    def pressure(self, state: State) -> np.ndarray:
        """The dielectric pressure ε_in (1 − ε_in/ε_out) E_n²/8π at the surface's quadrature points.

        It is in kJ/(mol·Å³): the energy rises by this much as the molecule gains volume.
        """
        model = state.model
        field = self._reaction_flux(state) + state.sources.jumps.normal_derivative
        return state.scale / 2 * model.eps_in * (1 - model.eps_in / model.eps_out) * field**2

    def energy_density(self, state: State, tensor: KernelSum, points: np.ndarray) -> np.ndarray:
        """ε_in |E|²/8π in kJ/(mol·Å³) at points (M, 3) near the surface; 0 in solvent cells."""
        rows, _ = _locate.sample(self.domain, points, state.nodal, state.reaction)
        inside = (rows[:, _locate.INSIDE] > 0) & tensor.covers(points)
        coulomb = self._team.map_rows(
            lambda block: tensor.evaluate(block, long_range=True)[1], points[inside]
        )
        model = state.model
        density = np.zeros(len(points))
        field = rows[inside, _locate.GRADIENT]
        field += model.vacuum_bjerrum_length / model.eps_in * coulomb
        density[inside] = state.scale / 2 * model.eps_in * (field**2).sum(axis=1)
        return density

    def reaction_at(self, state: State, points: np.ndarray, tol: float) -> np.ndarray:
        """The reaction potential in kT/e at points (N, 3) within the molecule.

        This is the derivative of the discrete energy by a charge there: Green's formula, with the
        flux that the discrete solution implies. So it converges as fast as the energy.
        """
        jumps = state.sources.jumps
        surface = self.surface
        single = 2 * self._reaction_flux(state) + jumps.normal_derivative
        double = jumps.value - 2 * surface.interpolate(state.nodal)
        return layer_potential(surface, single, double, points, tol) / (8 * np.pi)

    def harmonic_extension(self, lifting: np.ndarray) -> np.ndarray:
        """u^h: harmonic in the molecule, equal to `lifting` on the surface, and 0 outside."""
        domain = self.domain
        matrix = stiffness_matrix(domain, 1.0, 0.0)
        matrix.assemble()
        solution, right = matrix.createVecs()
        fixed = np.flatnonzero(domain.nodes_of(domain.cells[~domain.inside])[: domain.owned])
        rows = (fixed + matrix.getOwnershipRange()[0]).astype(np.int32)
        solution.array[:] = lifting[: domain.owned]
        matrix.zeroRowsColumns(rows, 1.0, solution, right)
        error = 1e-3 * _POLISH * right.dot(right)
        _multigrid.solve(_multigrid.multigrid_cg(matrix, domain), right, solution, error)
        solution.array[fixed] = lifting[fixed]
        return ghosted(domain.space, solution.array_r)
