"""A solved molecule: its energies, and its potential wherever it is wanted."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime.arrays import finite_array
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.errors import ComputationError
from rspbe.molecule import Molecule
from rspbe.workflows._estimate import Assessment
from rspbe.workflows.result import Result

if TYPE_CHECKING:
    from rspbe.fem.potential import Potential
    from rspbe.workflows._discretisation import Level

_ATOM_TENSOR_TOLERANCE = 1e-6
_LARGEST_REMAINDER = 0.003  # of the terms' size


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Result):
    """A `Result` with the potential behind it, in kT/e.

    Under MPI, the methods and the properties below are collective.
    """

    molecule: Molecule
    _level: Level
    _assessment: Assessment | None

    @property
    def comm(self) -> Any:
        return self._level.solvated.problem.domain.comm

    @functools.cached_property
    def _potential(self) -> Potential:
        from rspbe.fem.potential import Potential

        return Potential(self._level.solvated, self.molecule, self.tensor.sigma)

    @stage("potential")
    def _evaluate(self, points: ArrayLike, part: str) -> np.ndarray:
        team = Team(self.comm)
        mine = team.together(lambda: finite_array(points, "points", (None, 3)))
        marks = team.gather((len(mine), mine.sum(), mine[:3].tobytes()))
        if len(set(marks)) == 1:
            return self._potential.evaluate(mine, part)
        first = sum(count for count, *_ in marks[: team.rank])
        return self._potential.evaluate(team.join(mine), part)[first : first + len(mine)]

    def potential(self, points: ArrayLike, part: str = "total") -> np.ndarray:
        """The potential (M,) in kT/e at any points (M, 3) in Å.

        `part` is "total"; "reaction", the total less U = Σ z/(ε_in r); or "long-range", the total
        less the short range of U, which is smooth at the charges. At a charge, the total leaves
        out that charge's own infinite term.
        """
        return self._evaluate(points, part)[:, 0]

    def field(self, points: ArrayLike, part: str = "total") -> np.ndarray:
        """Minus the gradient of `potential`, shape (M, 3), in kT/(e·Å)."""
        return -self._evaluate(points, part)[:, 1:]

    @property
    def regular_potential(self) -> Any:
        """u^r, a `dolfinx.fem.Function`. The total is u^r outside, and u^r + u^h + U inside."""
        return self._potential.regular

    @property
    def harmonic_potential(self) -> Any:
        """u^h, a `dolfinx.fem.Function`. It has a meaning in the molecule's cells only."""
        return self._potential.harmonic

    @property
    def cell_tags(self) -> Any:
        """`dolfinx.mesh.MeshTags` of those functions' mesh: 1 in the molecule, 2 in the solvent."""
        return self._potential.domain.cell_tags

    @functools.cached_property
    def atom_potentials(self) -> np.ndarray:
        """The reaction potential (N,) at each atom in kT/e, less that of the reference state."""
        with stage("atoms"):
            values = self._at_atoms(self._level)
            molecule = self.molecule
            charges = molecule.charges
            half = self.model.thermal_energy / 2
            if self._assessment and charges.any():
                values += self._assessment.at_charges(molecule.positions, charges) / half
        # The sum is an identity, up to the tensor's error, which is shared out by charge.
        remainder = self.solvation_energy - self.ion_energy - half * (charges @ values)
        if abs(remainder) > _LARGEST_REMAINDER * self._level.magnitude:
            raise ComputationError(f"the atoms' energies miss the total by {remainder:.3g} kJ/mol")
        return values + remainder / half * charges / (charges @ charges or 1.0)

    def _at_atoms(self, level: Level) -> np.ndarray:
        problem = level.solvated.problem
        positions = self.molecule.positions.copy()
        inside = problem.encloses(positions)
        values = np.zeros(len(positions))
        for sign, state in level.states:
            if inside.any():
                reaction = problem.reaction_at(
                    problem.polish(state), positions[inside], _ATOM_TENSOR_TOLERANCE
                )
                values[inside] += sign * reaction
            if not inside.all():  # uncharged atoms of radius 0 can lie in the solvent
                potential = type(self._potential)(state, self.molecule, self.tensor.sigma)
                values[~inside] += sign * potential.evaluate(positions[~inside], "reaction")[:, 0]
        return values

    @property
    def atom_energies(self) -> np.ndarray:
        """½ z × `atom_potentials` (N,) in kJ/mol. With `ion_energy`, they sum to the solvation."""
        return self.model.thermal_energy / 2 * self.molecule.charges * self.atom_potentials

    @property
    def residue_energies(self) -> np.ndarray:
        """`atom_energies`, summed over each residue of `molecule.labels.residue_index()`."""
        return np.bincount(self.molecule.labels.residue_index(), self.atom_energies)

    @property
    def ion_energy(self) -> float:
        """The part of a nonlinear solvation energy that belongs to no atom, in kJ/mol."""
        return self.solvation_energy - self.terms.fixed_charge / 2 if self.terms else 0.0
