"""Signed sums of solvation energies, on meshes that agree wherever the molecules do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.meshing.grading import OuterDomain
from rspbe.meshing.mesher import Mesher
from rspbe.meshing.size_field import SizeField, cubes_at, with_neighbours
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.workflows._building import discretise
from rspbe.workflows._error_map import ErrorMap
from rspbe.workflows._estimate import assess, numerical_noise
from rspbe.workflows._inputs import widest_cloud
from rspbe.workflows._refinement import NEGLIGIBLE_ENERGY, Evaluation, Outcome, refine
from rspbe.workflows.cost import CostModel, first_size

if TYPE_CHECKING:
    from rspbe.workflows._discretisation import Discretisation

_CONTACT = 2.8  # Å between the balls: closer than this, a probe does not fit between two atoms
_SITE_FACTOR = 0.6
_ENOUGH = 200.0  # kJ/mol: the default tolerance of this is 1 kJ/mol


@dataclass(frozen=True)
class Term:
    factor: float
    molecule: Molecule
    model: Model


def close_pairs(first: Molecule, second: Molecule, gap: float) -> tuple[np.ndarray, ...]:
    """The atoms of each molecule whose balls are within `gap`, and their centres' distances."""
    from scipy.spatial import KDTree

    reach = first.radii.max() + second.radii.max() + gap
    trees = KDTree(first.positions), KDTree(second.positions)
    pairs = trees[0].sparse_distance_matrix(trees[1], reach, output_type="ndarray")
    pairs = pairs[pairs["v"] <= first.radii[pairs["i"]] + second.radii[pairs["j"]] + gap]
    return pairs["i"], pairs["j"], pairs["v"]


def _binding_site(molecules: Sequence[Molecule]) -> np.ndarray:
    """The atoms at which any two molecules that share no atom touch."""
    site = [np.zeros((0, 3))]
    for first, second in combinations(molecules, 2):
        if not {p.tobytes() for p in first.positions} & {p.tobytes() for p in second.positions}:
            i, j, _ = close_pairs(first, second, _CONTACT / 2)
            site += [first.positions[np.unique(i)], second.positions[np.unique(j)]]
    return np.concatenate(site)


def _shared_layout(terms: Sequence[Term], tol: float) -> OuterDomain:
    whole = Molecule.join(list(dict.fromkeys(term.molecule for term in terms)))
    layouts = [OuterDomain.around(whole, term.model, tol) for term in terms]
    return replace(
        layouts[0],
        radius=max(layout.radius for layout in layouts),
        solvent_coarsening=min(layout.solvent_coarsening for layout in layouts),
    )


def _focused(size: float, terms: Sequence[Term]) -> SizeField:
    """Finer where the molecules touch, since there the meshes' errors do not cancel."""
    site = _binding_site(list(dict.fromkeys(term.molecule for term in terms)))
    cubes = with_neighbours(cubes_at(site))
    return SizeField(size).refined(1.0, cubes, np.full(len(cubes), _SITE_FACTOR))


class Difference:
    """Σ factor × solvation energy. Collective; one term's matrices are in memory at a time."""

    def __init__(
        self, terms: Sequence[Term], team: Team, tol: float, mesh_size: float | None
    ) -> None:
        self._terms = terms
        self._team = team
        self._tol = tol
        self._fixed = mesh_size is not None
        with stage("surface"):
            layout = _shared_layout(terms, tol)
        self._meshers = [Mesher(term.molecule, term.model, team, layout) for term in terms]
        self._largest = max(self._meshers, key=lambda mesher: mesher.weighted_area)
        cost = CostModel.of(self._largest, widest_cloud([term.model for term in terms]))
        self._resolution = _focused(first_size(cost, tol, mesh_size), terms)
        self._kept: dict[int, tuple[SizeField, Discretisation]] = {}

    @property
    def mesh_size(self) -> float:
        """In Å: the one that was asked for, or the mean over the largest molecule's last mesh."""
        return self._resolution.size if self._fixed else self._largest.mean_size(self._resolution)

    def _discretised(self, index: int, model: Model, wanted: SizeField) -> Discretisation:
        if index in self._kept:
            resolution, kept = self._kept.pop(index)
            if resolution is wanted:
                return kept
            kept.problem.release()
        molecule = self._terms[index].molecule
        mesher = self._meshers[index]
        self._require_memory(mesher, model, wanted)  # again, as other terms may have been kept
        return discretise(mesher, wanted, molecule, model, self._team, self._tol / 10)

    def _require_memory(self, mesher: Mesher, model: Model, wanted: SizeField) -> None:
        tol = None if self._fixed else self._tol
        CostModel.of(mesher, model).require_memory(mesher.mean_size(wanted), self._team, tol)

    def _solve_term(self, index: int, model: Model, wanted: SizeField, keep: bool) -> Evaluation:
        discretised = self._discretised(index, model, wanted)
        level = discretised.solve(self._terms[index].molecule, model)
        assessment = None
        if not self._fixed:
            assessment = assess(level.error_map(self._meshers[index], wanted), wanted, model)
        if keep:
            self._kept[index] = wanted, discretised
        else:
            discretised.problem.release()
        noise = level.magnitude * numerical_noise(self._tol / 10)
        return Evaluation(level.energy, assessment, noise)

    def _sum(self, each: Sequence[Evaluation], wanted: SizeField, offset: float) -> Evaluation:
        signed = [(term.factor, one) for term, one in zip(self._terms, each, strict=True)]
        energy = sum(factor * one.energy for factor, one in signed)
        if self._fixed:
            return Evaluation(energy)
        errors = ErrorMap.combination((f, e.assessment.errors) for f, e in signed if e.assessment)
        sharpest = min((term.model for term in self._terms), key=lambda model: model.probe)
        sizes = [abs(one.energy) for one in each if one.energy]
        scale = max(abs(energy + offset), min(sizes, default=0), NEGLIGIBLE_ENERGY)
        noise = max(one.noise for one in each)
        # Next to a protein's energy, a small ligand's would ask for more than anyone needs.
        scale = max(scale, min(0.1 * max(sizes, default=0), _ENOUGH))
        return Evaluation(energy, assess(errors, wanted, sharpest), noise, self._tol * scale)

    def solve(
        self, models: Sequence[Model], offset: float, keep: bool = False
    ) -> tuple[Outcome, list[Evaluation]]:
        """The sum and each term's energy, with these models in place of the terms' own.

        The tolerance is relative to the largest of: the sum plus `offset`, the smallest term, and
        a tenth of the largest term up to 200 kJ/mol.
        `keep` holds the meshes for further calls.
        """
        each: list[Evaluation] = []

        def evaluate(wanted: SizeField) -> Evaluation:
            for index, (mesher, model) in enumerate(zip(self._meshers, models, strict=True)):
                if index not in self._kept:  # before the first term takes any time
                    self._require_memory(mesher, model, wanted)
            each[:] = [self._solve_term(i, model, wanted, keep) for i, model in enumerate(models)]
            return self._sum(each, wanted, offset)

        first = self._resolution
        outcome = Outcome(first, evaluate(first)) if self._fixed else refine(evaluate, first)
        self._resolution = outcome.resolution
        return outcome, each
