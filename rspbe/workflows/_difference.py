"""Signed sums of solvation energies, on meshes that agree wherever the molecules do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from .._progress import stage
from .._team import Team
from ..geometry._mesher import Mesher
from ..geometry._sizing import Layout
from ..model import Model
from ..molecule import Molecule
from ._inputs import widest_cloud
from ._refinement import NEGLIGIBLE_ENERGY, Evaluation, Outcome, extrapolate, refine, relative_noise
from .cost import CostModel, first_sizes

_CONTACT = 2.8  # Å between the balls: closer than this, a probe does not fit between two atoms
_NOISE = 1e-3  # of the desolvation, at a mesh size of 1 Å
_FINER = 0.8  # than for one energy: the coarse mesh's scatter does not cancel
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


def _shared_layout(terms: Sequence[Term]) -> Layout:
    molecules = list(dict.fromkeys(term.molecule for term in terms))
    layouts = [Layout.of(Molecule.join(molecules), term.model) for term in terms]
    return replace(
        layouts[0],
        radius=max(layout.radius for layout in layouts),
        solvent_coarsening=min(layout.solvent_coarsening for layout in layouts),
        focus=_binding_site(molecules),
    )


class Difference:
    """Σ factor × solvation energy. Collective; one term's matrices are in memory at a time."""

    def __init__(
        self, terms: Sequence[Term], team: Team, tol: float, mesh_size: float | None
    ) -> None:
        self._terms, self._team, self._tol = terms, team, tol
        with stage("surface"):
            layout = _shared_layout(terms)
        self._meshers = [Mesher(term.molecule, term.model, team, layout) for term in terms]
        largest = max(self._meshers, key=lambda mesher: mesher.weighted_area)
        self._cost = CostModel.of(largest, widest_cloud([term.model for term in terms]))
        self._sizes, self._fixed = first_sizes(self._cost, tol, mesh_size), mesh_size is not None
        if not self._fixed:
            self._sizes = [_FINER * size for size in self._sizes]
        self._solvent_share = max(term.model.eps_in / term.model.eps_out for term in terms)
        self._kept: dict[int, Any] = {}

    def _solve_term(
        self, index: int, model: Model, sizes: list[float], new: list[float], keep: bool
    ) -> list[tuple[float, float]]:
        """The energy and the shape error on each of the `new` sizes."""
        with stage("start-up"):
            from ._meshes import Meshes
        molecule, mesher = self._terms[index].molecule, self._meshers[index]
        meshes = self._kept.get(index) or Meshes(molecule, model, self._team.comm, self._tol / 10)
        if missing := meshes.missing(new):
            self._cost.require_memory(missing, self._team, None if self._fixed else self._tol)
            meshes.build(mesher, sizes if keep else new)
        levels = meshes.solve(new, molecule, model)
        rows = [(level.energy, level.shape_error(mesher.surface)) for level in levels]
        if keep:
            self._kept[index] = meshes
        else:
            meshes.release()
        return rows

    def solve(
        self, models: Sequence[Model], offset: float, keep: bool = False
    ) -> tuple[Outcome, list[Outcome]]:
        """The sum and each term's energy, with these models in place of the terms' own.

        The tolerance is relative to the largest of: the sum plus `offset`, the smallest term, and
        a tenth of the largest term up to 200 kJ/mol.
        `keep` holds the meshes for further calls.
        """
        found: dict[float, np.ndarray] = {}  # for each size: rows of energies and shape errors
        factors = np.array([term.factor for term in self._terms])

        def evaluate(sizes: list[float]) -> Evaluation:
            new = [size for size in sizes if size not in found]
            rows = [self._solve_term(i, model, sizes, new, keep) for i, model in enumerate(models)]
            found.update(zip(new, np.transpose(rows, (1, 2, 0)), strict=True))
            sums, shape_errors = np.transpose([found[size] @ factors for size in sizes]).tolist()
            each = [abs(energy) for energy in found[sizes[0]][0] if energy]
            scale = max(abs(sums[0] + offset), min(each, default=0), NEGLIGIBLE_ENERGY)
            noise = _NOISE * min(abs(sums[0]), scale) * sizes[0] ** 3 + self._tol / 100 * scale
            # Next to a protein's energy, a small ligand's would ask for more than anyone needs.
            scale = max(scale, min(0.1 * max(each, default=0), _ENOUGH))
            return Evaluation(sums, noise, self._tol * scale, shape_errors, self._solvent_share)

        outcome = refine(evaluate, self._sizes)
        self._sizes = outcome.sizes
        rows = np.transpose([found[size] for size in outcome.sizes]).tolist()
        return outcome, [self._alone(outcome.sizes, *row) for row in rows]

    def _alone(
        self, sizes: list[float], energies: list[float], shape_errors: list[float]
    ) -> Outcome:
        probe = min(term.model.probe for term in self._terms)
        noise = abs(energies[0]) * relative_noise(sizes[0], self._tol, probe)
        evaluation = Evaluation(energies, noise, 0, shape_errors, self._solvent_share)
        error = evaluation.error(sizes) if sizes[1:] else None
        return Outcome(sizes, extrapolate(sizes, energies), error)
