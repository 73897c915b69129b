"""The solvation energy of one molecule, to a tolerance."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._progress import stage, timed
from .._team import Team
from ..geometry import TaggedMesh, TriangleSurface
from ..geometry._mesher import Mesher
from ..geometry._sizing import Layout
from ..model import Model
from ..molecule import Molecule
from ._inputs import checked_inputs, widest_cloud
from ._refinement import NEGLIGIBLE_ENERGY, Evaluation, Outcome, extrapolate, refine, relative_noise
from ._simple_terms import coulomb_energy, nonpolar
from ._world import communicator
from .cost import DEFAULT_TOLERANCE, CostModel, checked_tolerance, first_sizes
from .meshing import given_mesh, has_own_geometry, surface_mesh
from .result import FreeEnergyTerms, MeshSummary, TensorSummary
from .solution import Solution

if TYPE_CHECKING:
    from ._meshes import Level, Meshes

_CANCELLATION = 0.1  # an energy below this share of its terms counts as that share


class Solver:
    """Solves one geometry again and again, and keeps what still holds.

    New charges keep the meshes, the matrices and the preconditioners. New ions also keep the
    tensor. The arguments are those of `solve`, and every call is collective.
    """

    _geometry: tuple[float, str, float]
    _layout: Layout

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
        self.molecule, self.model = molecule, checked_inputs(molecule, model)
        self.tol, self._mesh_size = checked_tolerance(tol), mesh_size
        self._team = Team(communicator(comm))
        self._given = self._team.from_root(lambda: has_own_geometry(mesh_size, mesh, surface))
        self._mesh, self._surface = mesh, surface
        self._meshes: Meshes | None = None
        self._coulomb = functools.lru_cache(1)(lambda molecule: coulomb_energy(molecule, 1.0))

    def _prepare(self, molecule: Molecule, model: Model) -> Meshes:
        """Keep the meshes if they suit this model, and else start afresh."""
        layout = Layout.of(molecule, model)
        geometry = model.probe, model.cavities, model.ion_radius
        if self._meshes and geometry == self._geometry and self._layout.serves(layout):
            return self._meshes
        if (own := Layout.of(molecule, self.model)).serves(layout):
            layout = own  # so that the points of a scan all share the first mesh
        self._meshes, self._geometry, self._layout = None, geometry, layout
        if not self._given:
            self._mesher = Mesher(molecule, model, self._team, layout)
            self._sizes = first_sizes(CostModel.of(self._mesher, model), self.tol, self._mesh_size)
        with stage("start-up"):
            from ._meshes import Meshes
        meshes = Meshes(molecule, model, self._team.comm, self.tol)
        if self._given:
            self._sizes = meshes.adopt(self._given_mesh(molecule, model))
        self._meshes = meshes
        return meshes

    def _given_mesh(self, molecule: Molecule, model: Model) -> TaggedMesh | None:
        """On rank 0: the user's volume mesh, or one made for their surface."""
        mesh, options = self._mesh, (self.tol, self._mesh_size, self._team)
        if self._team.from_root(lambda: mesh is None):
            return surface_mesh(self._surface, molecule, model, *options)
        return self._team.on_root(lambda: given_mesh(mesh, model))

    def solve(self, model: Model | None = None, *, charges: ArrayLike | None = None) -> Solution:
        """Solve with another model or other charges (N,); the defaults are the solver's own."""
        molecule = self.molecule if charges is None else self.molecule.with_charges(charges)
        model = checked_inputs(molecule, self.model if model is None else model)
        with timed() as timings:
            meshes = self._prepare(molecule, model)
            levels: list[Level] = []
            if charges is not None and not self._given:
                self._mesher.require_inside(molecule)

            def evaluate(sizes: list[float]) -> Evaluation:
                if missing := meshes.missing(sizes):
                    tol = None if self._mesh_size else self.tol
                    CostModel.of(self._mesher, model).require_memory(missing, self._team, tol)
                    meshes.build(self._mesher, sizes, lambda: self._coulomb(molecule))
                levels[:] = meshes.solve(sizes, molecule, model)
                size = max(abs(levels[0].energy), _CANCELLATION * levels[0].magnitude)
                return Evaluation(
                    [level.energy for level in levels],
                    noise=max(size, levels[0].magnitude)
                    * relative_noise(sizes[0], self.tol, model.probe),
                    allowed=self.tol * max(size, NEGLIGIBLE_ENERGY),
                    solvent_share=model.eps_in / model.eps_out,
                    shape_errors=[
                        level.shape_error(self._mesher.surface) for level in levels if levels[1:]
                    ],
                )

            outcome = refine(evaluate, self._sizes)
            self._sizes = outcome.sizes
            return self._solution(molecule, model, outcome, levels, timings)

    def _solution(
        self,
        molecule: Molecule,
        model: Model,
        outcome: Outcome,
        levels: Sequence[Level],
        timings: dict[str, float],
    ) -> Solution:
        sizes, team = outcome.sizes, self._team
        is_last = team.rank == team.size - 1
        coulomb = team.sum(team.together(lambda: self._coulomb(molecule) if is_last else 0.0))
        warnings = [*molecule.warnings, *filter(None, [outcome.shortfall])]
        if not outcome.shortfall and (outcome.error or 0) > self.tol * abs(outcome.value):
            warnings.append("the solvation energy is too near 0 for a relative tolerance to apply")
        problem, tensor = levels[0].solvated.problem, levels[0].tensor
        domain, (area, volume) = problem.domain, problem.area_and_volume
        clouds = [level.solvated.cloud.excess for level in levels if level.solvated.cloud]
        return Solution(
            atoms=len(molecule),
            net_charge=molecule.net_charge,
            model=model,
            converged=not outcome.shortfall,
            warnings=tuple(warnings),
            timings=timings,
            solvation_energy=outcome.value,
            solvation_error=outcome.error,
            coulomb_energy=coulomb / model.eps_in,
            mesh=MeshSummary(
                domain.cell_count, domain.unknowns, area, volume, domain.cavities, sizes[0] or None
            ),
            tensor=TensorSummary(float(tensor.sigma or 0), tensor.tucker_ranks),
            ion_excess=tuple(extrapolate(sizes, clouds).tolist()) if clouds else (),
            terms=_terms(sizes, levels, outcome.value) if model.nonlinear else None,
            nonpolar=nonpolar(molecule, model),
            molecule=molecule,
            _sizes=sizes,
            _levels=levels,
        )


def _terms(sizes: Sequence[float], levels: Sequence[Level], energy: float) -> FreeEnergyTerms:
    """The energy is ½ Σ z u − ½ ∫ ρ u − the osmotic term, which gives each part."""
    states = [level.solvated for level in levels]
    osmotic, interaction = (
        float(extrapolate(sizes, [s.scale * getattr(s.cloud, name, 0.0) for s in states]))
        for name in ("osmotic", "interaction")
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
