"""A molecule on one mesh, and the energies found there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.errors import MeshError
from rspbe.fem.jumps import charge_tensor, surface_tensor
from rspbe.fem.problem import Problem, Sources, State
from rspbe.geometry import TaggedMesh
from rspbe.geometry.surface import AccessibleSurface
from rspbe.meshing.mesher import Mesher
from rspbe.meshing.size_field import SizeField
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.tensor import KernelSum
from rspbe.workflows._error_map import (
    CELLS,
    FACES,
    INNER,
    MISSED,
    OUTER,
    ROUGHNESS,
    SHAPE,
    ErrorMap,
)

_EXCLUSION_MARGIN = 0.5  # Å
_TENSOR_SHARE = 1 / 500  # of the tolerance; `numerical_noise` counts what these two leave
_SOLVER_SHARE = 1 / 5000
_USER_MESH_DEGREE = 7  # its triangles may be large next to the charges
# A mesh seldom strays further from the exact surface than these allow.
_STRAYING = 0.2  # of the mesh size
_DRAFT_DEPTH = 0.6  # of the charges' least depth
_POINTS_PER_AREA = 16  # quadrature points on a square of the spacing


@dataclass(frozen=True, eq=False)
class Level:
    """The solution on one mesh, in the solvent and in the reference state if that needs one."""

    solvated: State
    reference: State | None
    tensor: KernelSum

    @property
    def states(self) -> list[tuple[int, State]]:
        """Each with its sign in the energy."""
        return [(1, self.solvated), *([(-1, self.reference)] if self.reference else [])]

    @property
    def energy(self) -> float:
        return sum(sign * state.energy for sign, state in self.states)

    @property
    def magnitude(self) -> float:
        """The size of the terms that make up the energy, in kJ/mol."""
        state = self.solvated
        return abs(state.scale * state.model.eps_in * state.sources.jumps.surface_term)

    @stage("error estimate")
    def error_map(self, mesher: Mesher, resolution: SizeField) -> ErrorMap:
        """The whole map on every rank. Collective."""
        state = self.solvated
        problem = state.problem
        domain = state.problem.domain
        faces = state.problem.surface
        misfits = sum(sign * problem.misfits(each) for sign, each in self.states)
        pressure = sum(sign * problem.pressure(each) for sign, each in self.states)
        gaps = mesher.surface.signed_distance(faces.points)
        inner = np.where(domain.inside, misfits, 0)
        in_cells = {INNER: inner, OUTER: misfits - inner, CELLS: np.ones(len(inner))}
        on_faces = {
            SHAPE: faces.integrals(pressure * gaps),
            ROUGHNESS: faces.integrals(pressure * abs(gaps)),
            FACES: np.ones(len(faces.triangles)),
        }
        own = [
            ErrorMap.binned(domain.centres(domain.cells[:, :4]), in_cells),
            ErrorMap.binned(domain.centres(faces.triangles[:, :3]), on_faces),
        ]
        maps = list(chain.from_iterable(Team(domain.comm).gather(own)))
        points, volumes = mesher.crevice_samples(resolution)
        if len(points):
            density = sum(
                sign * _contrast(each.model) * problem.energy_density(each, self.tensor, points)
                for sign, each in self.states
            )
            maps.append(ErrorMap.binned(points, {MISSED: density * volumes}))
        ions = state.scale * state.cloud.osmotic if state.cloud and state.model.ion_radius else 0.0
        return replace(ErrorMap.combination((1, each) for each in maps), ions=ions)


def _contrast(model: Model) -> float:
    """How strongly a pocket of solvent is polarised, from −½ to 1, by Clausius and Mossotti."""
    return (model.eps_out - model.eps_in) / (model.eps_out + 2 * model.eps_in)


def _tensor_tolerance(tol: float) -> float:
    return _TENSOR_SHARE * min(tol, 0.01)


def reference_model(model: Model) -> Model | None:
    if model.eps_ref is None or model.eps_ref == model.eps_in:
        return None
    return replace(model, eps_out=model.eps_ref, eps_ref=None, salt=0, ion=(), nonlinear=False)


class Discretisation:
    """Keeps the problem, its sources and its last solution. Collective; rank 0 has the mesh.

    `size` is the mesh size in Å, or None for a mesh of the user's. `draft` is what
    `draft_tensor` gave for this molecule.
    """

    def __init__(
        self,
        mesh: TaggedMesh | None,
        size: float | None,
        molecule: Molecule,
        model: Model,
        comm: Any,
        tol: float,
        draft: KernelSum | None = None,
    ) -> None:
        exclusion = None
        if model.ion_radius:  # built when ions first need it
            exclusion = cache(
                partial(AccessibleSurface, molecule, model.ion_radius, _EXCLUSION_MARGIN)
            )
        degree = {} if size else {"quadrature_degree": _USER_MESH_DEGREE}
        self.problem = Problem(mesh, comm, exclusion, **degree)
        self._size = size
        self._tol = tol
        with stage("distribution"):
            self._enclosed = self.problem.encloses(molecule.positions.copy())
        self._sources: tuple[Any, Sources, KernelSum] | None = None
        self._last: Level | None = None
        self._drafts = {molecule.charges.tobytes(): draft}

    @staticmethod
    def draft_tensor(molecule: Molecule, mesher: Mesher, size: float, tol: float) -> KernelSum:
        """A tensor that will most likely suit the next mesh of this size. Not collective."""
        box = molecule.bounds + _STRAYING * size * np.array([[-1], [1]])
        points = round(_POINTS_PER_AREA * mesher.weighted_area / size**2)
        sigma = _DRAFT_DEPTH * mesher.least_depth
        return charge_tensor(molecule, box, sigma, points, _tensor_tolerance(tol))

    def _require_enclosed(self, molecule: Molecule) -> None:
        stray = (molecule.charges != 0) & ~self._enclosed
        if not stray.any():
            return
        atom = molecule.describe_atom(int(stray.argmax()))
        if self._size is None:
            raise molecule._error(f"the charge of {atom} lies outside the given mesh's molecule")
        raise MeshError(f"a mesh size of {self._size:.2g} Å is too coarse to enclose {atom}")

    def solve(self, molecule: Molecule, model: Model) -> Level:
        problem = self.problem
        key = (molecule.charges.tobytes(), model.eps_in, model.temperature)
        if not self._sources or self._sources[0] != key:
            self._require_enclosed(molecule)
            tol = _tensor_tolerance(self._tol)
            draft = self._drafts.pop(key[0], None)
            tensor = surface_tensor(molecule, problem.surface, tol, draft=draft)
            self._sources = key, problem.sources(tensor, model), tensor
        _, sources, tensor = self._sources
        last = self._last
        tol = _SOLVER_SHARE * min(self._tol, 0.005)

        def solved(model: Model, previous: State | None) -> State:
            if previous is None or previous.model.nonlinear != model.nonlinear:
                return problem.solve(sources, model, tol)
            if previous.sources is sources and previous.model == model:
                return previous
            return problem.solve(sources, model, tol, previous.nodal)

        solvated = solved(model, last.solvated if last else None)
        reference = reference_model(model)
        unsolvated = solved(reference, last.reference if last else None) if reference else None
        self._last = Level(solvated, unsolvated, tensor)
        return self._last
