"""The solvation energy of one molecule, to a tolerance."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from rspbe._runtime.mpi import communicator, load_solver
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import timed
from rspbe.geometry import TaggedMesh, TriangleSurface
from rspbe.meshing.grading import OuterDomain
from rspbe.meshing.mesher import Mesher
from rspbe.meshing.size_field import SizeField
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.workflows._building import discretise
from rspbe.workflows._estimate import assess, numerical_noise
from rspbe.workflows._inputs import checked_inputs, widest_cloud
from rspbe.workflows._refinement import NEGLIGIBLE_ENERGY, Evaluation, Outcome, refine
from rspbe.workflows._simple_terms import coulomb_energy, nonpolar
from rspbe.workflows.cost import DEFAULT_TOLERANCE, CostModel, checked_tolerance, first_size
from rspbe.workflows.meshing import given_mesh, has_own_geometry, surface_mesh
from rspbe.workflows.result import FreeEnergyTerms, MeshSummary, TensorSummary
from rspbe.workflows.solution import Solution

if TYPE_CHECKING:
    from rspbe.fem.problem import State
    from rspbe.workflows._discretisation import Discretisation, Level

_CANCELLATION = 0.1  # an energy below this share of its terms counts as that share


class Solver:
    """Solves one geometry again and again, and keeps what still holds.

    New charges keep the mesh, the matrices and the preconditioner. New ions also keep the
    tensor. The arguments are those of `solve`, and every call is collective.
    """

    _geometry: tuple[float, str, float]
    _layout: OuterDomain

    def __init__(
        self,
        molecule: Molecule,
        model: Model | None = None,
        tol: float = DEFAULT_TOLERANCE,
        *,
        mesh_size: float | None = None,
        mesh: TaggedMesh | None = None,
        surface: TriangleSurface | None = None,
        comm: Any = None,
    ) -> None:
        self.molecule = molecule
        self.model = checked_inputs(molecule, model)
        self.tol = checked_tolerance(tol)
        self._mesh_size = mesh_size
        self._team = Team(communicator(comm))
        self._given = self._team.from_root(lambda: has_own_geometry(mesh_size, mesh, surface))
        self._mesh = mesh
        self._surface = surface
        self._kept: Discretisation | None = None
        self._resolution = SizeField(0.0)  # stands for a mesh of the user's
        self._coulomb = functools.lru_cache(1)(lambda molecule: coulomb_energy(molecule, 1.0))

    def _prepare(self, molecule: Molecule, model: Model) -> None:
        """Keep the mesh if it suits this model, and else start afresh."""
        layout = OuterDomain.around(molecule, model, self.tol)
        geometry = model.probe, model.cavities, model.ion_radius
        if self._kept and geometry == self._geometry and self._layout.serves(layout):
            return
        if (own := OuterDomain.around(molecule, self.model, self.tol)).serves(layout):
            layout = own  # so that the points of a scan all share the first mesh
        self._kept = None
        self._geometry = geometry
        self._layout = layout
        if not self._given:
            self._mesher = Mesher(molecule, model, self._team, layout)
            cost = CostModel.of(self._mesher, model)
            self._resolution = SizeField(first_size(cost, self.tol, self._mesh_size))

    def _discretised(self, wanted: SizeField, molecule: Molecule, model: Model) -> Discretisation:
        if self._kept and wanted is self._resolution:
            return self._kept
        team = self._team
        tol = self.tol
        if self._given:
            mesh = self._given_mesh(molecule, model)
            self._kept = load_solver()(mesh, None, molecule, model, team.comm, tol)
        else:
            if self._kept:
                self._kept.problem.release()
            cost = CostModel.of(self._mesher, model)
            size = self._mesher.mean_size(wanted)
            cost.require_memory(size, team, None if self._mesh_size else tol)
            coulomb = functools.partial(self._coulomb, molecule)
            self._kept = discretise(self._mesher, wanted, molecule, model, team, tol, coulomb)
        self._resolution = wanted
        return self._kept

    def _given_mesh(self, molecule: Molecule, model: Model) -> TaggedMesh | None:
        """On rank 0: the user's volume mesh, or one made for their surface."""
        mesh = self._mesh
        options = (self.tol, self._mesh_size, self._team)
        if self._team.from_root(lambda: mesh is None):
            return surface_mesh(self._surface, molecule, model, *options)
        return self._team.on_root(lambda: given_mesh(mesh, model))

    def solve(self, model: Model | None = None, *, charges: ArrayLike | None = None) -> Solution:
        """Solve with another model or other charges (N,); the defaults are the solver's own."""
        molecule = self.molecule if charges is None else self.molecule.with_charges(charges)
        model = checked_inputs(molecule, self.model if model is None else model)
        with timed() as timings:
            self._prepare(molecule, model)
            if charges is not None and not self._given:
                self._mesher.require_inside(molecule)
            latest: list[Level] = []

            def evaluate(wanted: SizeField) -> Evaluation:
                latest[:] = [self._discretised(wanted, molecule, model).solve(molecule, model)]
                return self._evaluation(latest[0], wanted, model)

            if self._given or self._mesh_size:
                outcome = Outcome(self._resolution, evaluate(self._resolution))
            else:
                outcome = refine(evaluate, self._resolution)
            return self._solution(molecule, model, outcome, latest[0], timings)

    def _evaluation(self, level: Level, resolution: SizeField, model: Model) -> Evaluation:
        if self._given or self._mesh_size:
            return Evaluation(level.energy)
        size = max(abs(level.energy), _CANCELLATION * level.magnitude)
        return Evaluation(
            level.energy,
            assess(level.error_map(self._mesher, resolution), resolution, model),
            noise=max(size, level.magnitude) * numerical_noise(self.tol),
            allowed=self.tol * max(size, NEGLIGIBLE_ENERGY),
        )

    def _solution(
        self,
        molecule: Molecule,
        model: Model,
        outcome: Outcome,
        level: Level,
        timings: dict[str, float],
    ) -> Solution:
        found = outcome.found
        team = self._team
        state = level.solvated
        coulomb = team.from_root(lambda: self._coulomb(molecule), team.last)
        warnings = [*molecule.warnings, *filter(None, [outcome.shortfall])]
        if not outcome.shortfall and (found.error or 0) > self.tol * abs(found.value):
            warnings.append("the solvation energy is too near 0 for a relative tolerance to apply")
        domain = state.problem.domain
        (area, volume) = state.problem.area_and_volume
        size = None if self._given else self._mesher.mean_size(outcome.resolution)
        return Solution(
            atoms=len(molecule),
            net_charge=molecule.net_charge,
            model=model,
            converged=not outcome.shortfall,
            warnings=tuple(warnings),
            timings=timings,
            preparation=molecule.preparation,
            solvation_energy=found.value,
            solvation_error=found.error,
            coulomb_energy=coulomb / model.eps_in,
            mesh=MeshSummary(
                domain.cell_count, domain.unknowns, area, volume, domain.cavities, size
            ),
            tensor=TensorSummary(float(level.tensor.sigma or 0), level.tensor.tucker_ranks),
            ion_excess=tuple(state.cloud.excess.tolist()) if state.cloud else (),
            terms=_terms(state, found.value) if model.nonlinear else None,
            nonpolar=nonpolar(molecule, model),
            molecule=molecule,
            _level=level,
            _assessment=found.assessment,
        )


def _terms(state: State, energy: float) -> FreeEnergyTerms:
    """The energy is ½ Σ z u − ½ ∫ ρ u − the osmotic term, which gives each part."""
    osmotic, interaction = (
        state.scale * getattr(state.cloud, name, 0.0) for name in ("osmotic", "interaction")
    )
    fixed = 2 * (energy + osmotic) - interaction
    return FreeEnergyTerms(fixed, (interaction - fixed) / 2, -osmotic)


def solve(
    molecule: Molecule,
    model: Model | None = None,
    tol: float = DEFAULT_TOLERANCE,
    *,
    mesh_size: float | None = None,
    mesh: TaggedMesh | None = None,
    surface: TriangleSurface | None = None,
    comm: Any = None,
) -> Solution:
    """Solve the Poisson-Boltzmann equation. Collective, with the same molecule on every rank.

    Parameters
    ----------
    tol
        The wanted relative error of the solvation energy.
    mesh_size, mesh, surface
        Instead, solve once, with no error estimate: at this surface spacing in Å, or on the
        user's own mesh or surface, which only rank 0 needs to have.
    comm
        An mpi4py communicator; by default all ranks.
    """
    options: dict[str, Any] = {"mesh_size": mesh_size, "mesh": mesh, "surface": surface}
    return Solver(molecule, model, tol, comm=comm, **options).solve()


def scan(
    molecule: Molecule,
    salts: Iterable[float],
    model: Model | None = None,
    tol: float = DEFAULT_TOLERANCE,
    **options: Any,
) -> Iterator[Solution]:
    """Yield a solution for each concentration of 1:1 salt in mol/L. Options are `solve`'s."""
    models = [replace(checked_inputs(molecule, model), salt=salt, ion=()) for salt in salts]
    if not models:
        return
    solver = Solver(molecule, widest_cloud(models), tol, **options)
    for each in models:
        yield solver.solve(each)
