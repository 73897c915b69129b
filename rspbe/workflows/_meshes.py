"""A molecule's meshes of several sizes, and the energies on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._progress import stage
from ..errors import Error, MeshError
from ..fem._jumps import surface_tensor
from ..fem._problem import Problem, Sources, State
from ..geometry import TaggedMesh
from ..geometry._mesher import Mesher
from ..geometry.surface import InflatedBalls, MolecularSurface
from ..model import Model
from ..molecule import Molecule
from ..tensor import KernelSum

_EXCLUSION_MARGIN = 0.5  # Å
_TENSOR_SHARE = 1 / 500  # of the tolerance: the energy errs by up to five times the tensor's
_SOLVER_SHARE = 1 / 5000
_USER_MESH_DEGREE = 7  # its triangles may be large next to the charges


@dataclass(frozen=True, eq=False)
class Level:
    """The solution on one mesh, in the solvent and in the reference state if that needs one."""

    solvated: State
    reference: State | None
    tensor: KernelSum

    @property
    def energy(self) -> float:
        return self.solvated.energy - (self.reference.energy if self.reference else 0.0)

    def shape_error(self, surface: MolecularSurface) -> float:
        """The energy's likely error from the mesh's not quite following the surface."""
        problem = self.solvated.problem
        with stage("error estimate"):
            gaps = surface.signed_distance(problem.surface.points)
            errors = [
                problem.shape_error(s, gaps) if s else 0 for s in (self.solvated, self.reference)
            ]
        # On a smooth surface the first-order effect overstates the error; in creases it does not.
        return float(np.interp(surface.probe, [0, 1.2], [1.1, 0.35])) * (errors[0] - errors[1])

    @property
    def magnitude(self) -> float:
        """The size of the terms that make up the energy, in kJ/mol."""
        state = self.solvated
        return abs(state.scale * state.model.eps_in * state.sources.jumps.surface_term)


def reference_model(model: Model) -> Model | None:
    if model.eps_ref is None or model.eps_ref == model.eps_in:
        return None
    return replace(model, eps_out=model.eps_ref, eps_ref=None, salt=0, ion=(), nonlinear=False)


class Meshes:
    """Keeps the problems of the last sizes, their sources and their solutions. Collective."""

    def __init__(self, molecule: Molecule, model: Model, comm: Any, tol: float) -> None:
        self._comm, self._tol = comm, tol
        self._exclusion = None
        if model.ion_radius:
            self._exclusion = InflatedBalls(molecule, model.ion_radius, _EXCLUSION_MARGIN)
        self.problems: dict[float, Problem] = {}
        self._sources: dict[float, tuple[Any, Sources, KernelSum]] = {}
        self._levels: dict[float, Level] = {}
        self._enclosed: dict[float, np.ndarray] = {}

    def adopt(self, mesh: TaggedMesh | None) -> list[float]:
        """Use a mesh that one rank holds; return the sizes that stand for it."""
        self.problems[0.0] = Problem(mesh, self._comm, self._exclusion, _USER_MESH_DEGREE)
        return [0.0]

    def missing(self, sizes: Sequence[float]) -> list[float]:
        return [size for size in sizes if size not in self.problems]

    def build(
        self, mesher: Mesher, sizes: Sequence[float], meanwhile: Callable[[], object] = tuple
    ) -> None:
        """Make the meshes that are missing, and forget those of other sizes.

        The last rank calls `meanwhile` while the first still finishes the finest mesh.
        """
        for size in set(self.problems) - set(sizes):
            self.problems[size].release()
            for kept in (self.problems, self._sources, self._levels, self._enclosed):
                kept.pop(size, None)
        if missing := self.missing(sizes):
            meshes = mesher.build(missing)
            if self._comm.rank == self._comm.size - 1:
                with suppress(Error):  # it is raised on all ranks when its result is needed
                    meanwhile()
            for size in missing:
                self.problems[size] = Problem(meshes.pop(0), self._comm, self._exclusion)

    def _require_enclosed(self, size: float, molecule: Molecule) -> None:
        if size not in self._enclosed:
            with stage("distribution"):
                self._enclosed[size] = self.problems[size].encloses(molecule.positions.copy())
        stray = (molecule.charges != 0) & ~self._enclosed[size]
        if stray.any():
            atom = molecule.describe_atom(int(stray.argmax()))
            if size == 0:
                raise molecule._error(
                    f"the charge of {atom} lies outside the given mesh's molecule"
                )
            raise MeshError(f"a mesh size of {size:.2g} Å is too coarse to enclose {atom}")

    def solve(self, sizes: Sequence[float], molecule: Molecule, model: Model) -> list[Level]:
        key = molecule.charges.tobytes(), model.eps_in, model.temperature
        if stale := [h for h in sizes if h not in self._sources or self._sources[h][0] != key]:
            for size in stale:
                self._require_enclosed(size, molecule)
            surfaces = [self.problems[size].surface for size in stale]
            tensor = surface_tensor(molecule, surfaces, _TENSOR_SHARE * min(self._tol, 0.01))
            for size in stale:
                self._sources[size] = key, self.problems[size].sources(tensor, model), tensor
        return [self._solve(size, model) for size in sizes]

    def _solve(self, size: float, model: Model) -> Level:
        problem, (_, sources, tensor) = self.problems[size], self._sources[size]
        last, tol = self._levels.get(size), _SOLVER_SHARE * min(self._tol, 0.005)

        def solved(model: Model, previous: State | None) -> State:
            if previous is None or previous.model.nonlinear != model.nonlinear:
                return problem.solve(sources, model, tol)
            if previous.sources is sources and previous.model == model:
                return previous
            return problem.solve(sources, model, tol, previous.nodal)

        solvated, reference = solved(model, last.solvated if last else None), reference_model(model)
        unsolvated = solved(reference, last.reference if last else None) if reference else None
        self._levels[size] = Level(solvated, unsolvated, tensor)
        return self._levels[size]

    def release(self) -> None:
        for problem in self.problems.values():
            problem.release()
