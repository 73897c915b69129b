"""The potential of a solved problem, at points and as DOLFINx functions."""

import functools

import numpy as np
from dolfinx import fem

from rspbe._runtime.cell_lists import bounding_box
from rspbe._runtime.parallel import Team
from rspbe.errors import InputError, MeshError
from rspbe.fem import _locate
from rspbe.fem._faces import Faces
from rspbe.fem._system import outer_centre
from rspbe.fem.problem import State
from rspbe.geometry.surface import sphere_directions
from rspbe.molecule import Molecule
from rspbe.tensor import KernelSum, kernels

PARTS = ("total", "reaction", "long-range")

_TENSOR_TOLERANCE = 1e-5
_AT_A_CHARGE = 1e-6  # Å
_DIRECTIONS = 400


class Potential:
    """In kT/e. Every method is collective, with the same points on each rank."""

    def __init__(self, state: State, molecule: Molecule, sigma: float) -> None:
        self._state = state.problem.polish(state)
        self._molecule = molecule
        self._sigma = sigma
        self.domain = state.problem.domain
        self._model = state.model
        self.outside = self._state.nodal
        """The total potential at the nodes of the solvent's cells."""
        self.inside = self.outside + state.sources.jumps.lifting
        """The reaction potential at the nodes of the molecule's cells."""

    def coulomb(self, points: np.ndarray, long_range: bool = False) -> np.ndarray:
        """U and its gradient (M, 4), with the short range added back unless `long_range`."""
        if not len(points):
            return np.zeros((0, 4))
        molecule = self._molecule
        box = bounding_box(molecule.bounds, points)
        span = float(np.linalg.norm(box[1] - box[0]))
        kernel = kernels.newton(_AT_A_CHARGE, span, _TENSOR_TOLERANCE / 10)
        tensor = KernelSum(
            *(kernel, molecule.positions, molecule.charges, _TENSOR_TOLERANCE),
            box=box,
            sigma=self._sigma,
            expected_points=len(points),
        )

        def evaluate(block: np.ndarray) -> np.ndarray:
            parts = tensor.evaluate(block, long_range=long_range, omit_self=not long_range)
            return np.column_stack(parts)

        rows = Team(self.domain.comm).map_rows(evaluate, points, rows_per_task=len(points))
        return self._model.vacuum_bjerrum_length / self._model.eps_in * rows

    def evaluate(self, points: np.ndarray, part: str) -> np.ndarray:
        """The value and the gradient (M, 4) of one of `PARTS`."""
        if part not in PARTS:
            raise InputError(f"the potential must be one of {', '.join(PARTS)}, not {part!r}")
        rows, found = _locate.sample(self.domain, points, self.outside, self.inside)
        centre, radius, trusted = self._far_sphere
        offsets = points - centre
        distance = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        # Newton's method can fail in a strongly curved cell; then a neighbour reaches over.
        if (missed := ~found & (distance < radius)).any():
            retry = _locate.sample(self.domain, points[missed], self.outside, self.inside, 0.3)
            rows[missed], found[missed] = retry
        inside = found & (rows[:, _locate.INSIDE] > 0)
        rows = rows[:, :4]
        if (far := ~found | (distance > trusted)).any():
            if (distance[far] < radius).any():
                raise MeshError("a point lies in a hole of the mesh")
            rows[far] = self._far_field(offsets[far])
        if part == "reaction":
            rows[~inside] -= self.coulomb(points[~inside])
        else:
            rows[inside] += self.coulomb(points[inside], long_range=part == "long-range")
        return rows

    @functools.cached_property
    def _far_sphere(self) -> tuple[np.ndarray, float, float]:
        """Its centre and radius, and the distance out to which the mesh is the better source."""
        domain = self.domain
        boundary = Faces(domain.space, domain.nodes, domain.boundary, 4)
        centre = outer_centre(boundary)
        nearest = np.linalg.norm(boundary.points - centre, axis=1).min(initial=np.inf)
        room = min(Team(domain.comm).gather(nearest))
        size = np.linalg.norm(self._molecule.positions - centre, axis=1) + self._molecule.radii
        # The outer condition is exact for a monopole only, and distorts the rest next to it.
        if 0.3 * room > 1.5 * size.max() + self._model.ion_radius and not self._model.nonlinear:
            return centre, 0.3 * room, 0.3 * room
        return centre, 0.9 * room, np.inf

    def _far_field(self, offsets: np.ndarray) -> np.ndarray:
        """Continue outwards from the sphere: monopole and dipole exactly, the rest as l = 2."""
        (centre, radius, _) = self._far_sphere
        kappa = self._model.kappa

        def on_sphere(directions: np.ndarray) -> np.ndarray:
            points = centre + radius * directions
            return _locate.sample(self.domain, points, self.outside, self.inside)[0]

        directions = sphere_directions(_DIRECTIONS)
        design = np.column_stack([np.ones(_DIRECTIONS), directions])
        monopole, *dipole = np.linalg.lstsq(design, on_sphere(directions)[:, 0])[0]
        r = np.linalg.norm(offsets, axis=1, keepdims=True)
        unit = offsets / r
        sampled = on_sphere(unit)
        along = (unit @ dipole)[:, None]
        # For each order: the value on the sphere, its gradient by direction, and the polynomial
        # of the modified Bessel function, k_l(κr) ∝ exp(−κr) polynomial(κr)/r^(l+1).
        orders = [
            (monopole, np.zeros(3), [1]),
            (along, np.array(dipole), [1, 1]),
            (sampled[:, :1] - monopole - along, radius * sampled[:, 1:4] - dipole, [1, 3, 3]),
        ]
        rows = np.zeros((len(offsets), 4))
        for order, (value, turning, polynomial) in enumerate(orders):
            factor = np.polyval(polynomial, kappa * r)
            decay = np.exp(-kappa * (r - radius)) * (radius / r) ** (order + 1)
            decay *= factor / np.polyval(polynomial, kappa * radius)
            rate = kappa * (np.polyval(np.polyder(polynomial), kappa * r) / factor - 1)
            sideways = turning - (turning * unit).sum(axis=1, keepdims=True) * unit
            gradient = value * (rate - (order + 1) / r) * unit + sideways / r
            rows += decay * np.column_stack([value * np.ones_like(r), gradient])
        return rows

    def _function(self, name: str, values: np.ndarray) -> fem.Function:
        function = fem.Function(self.domain.space, name=name)
        function.x.array[:] = values
        return function

    @functools.cached_property
    def harmonic(self) -> fem.Function:
        lifting = self._state.sources.jumps.lifting
        return self._function("harmonic_potential", self._state.problem.harmonic_extension(lifting))

    @functools.cached_property
    def regular(self) -> fem.Function:
        return self._function("regular_potential", self.inside - self.harmonic.x.array)
