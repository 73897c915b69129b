"""Choose one of the alternative conformers that a crystal structure gives."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rspbe.structure import _geometry, names
from rspbe.structure.residue import Atom, Residue

_TOUCHING = 2.1  # Å: alternatives that are this close are bonded, or exclude each other


def _alternatives(residue: Residue) -> list[Atom]:
    return [atom for atom in residue.atoms if atom.altloc]


def _best_occupied(atoms: Sequence[Atom]) -> str:
    """The conformer's letter. Of equally occupied ones, the first in the alphabet wins."""
    occupancies = defaultdict(list)
    for atom in [atom for atom in atoms if atom.element != "H"] or atoms:
        occupancies[atom.altloc].append(atom.occupancy)
    return max(sorted(occupancies), key=lambda letter: round(np.mean(occupancies[letter]), 3))


def _keep_conformer(residue: Residue, letter: str) -> None:
    """Keep the shared atoms, this conformer's, and any that only another conformer has."""
    residue.name = next(atom.residue_name for atom in residue.atoms if atom.altloc == letter)
    chosen = {atom for atom in residue.atoms if atom.altloc in ("", letter)}
    present = {atom.name for atom in chosen}
    for atom in sorted(_alternatives(residue), key=lambda atom: -atom.occupancy):
        if atom.name not in present and atom.residue_name == residue.name and atom.element != "H":
            chosen.add(atom)
            present.add(atom.name)
    residue.atoms = [atom for atom in residue.atoms if atom in chosen]


def choose_conformers(residues: Sequence[Residue]) -> tuple[list[Residue], list[Residue]]:
    """Leave one conformer in each residue.

    Residues whose alternatives touch take the same letter, so that they stay bonded and do not
    clash.

    Returns
    -------
    reduced : list of Residue
        Those that had several conformers.
    displaced : list of Residue
        Those that exist only in a conformer that lost, and that clash with the winner.
    """
    varied = [residue for residue in residues if _alternatives(residue)]
    if not varied:
        return [], []
    owners = [(index, atom) for index, each in enumerate(varied) for atom in _alternatives(each)]
    owners = [(index, atom) for index, atom in owners if atom.element != "H"]
    atoms = [atom for _, atom in owners]
    pairs, _ = _geometry.close_pairs(atoms, _TOUCHING)
    touching = np.array([index for index, _ in owners], dtype=int)[pairs]
    graph = coo_array((np.ones(len(pairs)), tuple(touching.T)), shape=(len(varied),) * 2)
    _, cluster_of = connected_components(graph, directed=False)

    clusters = defaultdict(list)
    for residue, cluster in zip(varied, cluster_of, strict=True):
        clusters[cluster].append(residue)
    winners = {}
    for cluster, members in clusters.items():
        # A water molecule follows the solute, and has no say where there is any.
        voters = [each for each in members if not names.is_water(each.name)] or members
        winners[cluster] = _best_occupied([a for each in voters for a in _alternatives(each)])

    clashing = set()
    for (first, second), (index, other) in zip(pairs, touching, strict=True):
        winner = winners[cluster_of[index]]
        clashing.update([index] if atoms[second].altloc == winner else [])
        clashing.update([other] if atoms[first].altloc == winner else [])

    reduced = []
    displaced = []
    for index, residue in enumerate(varied):
        letters = {atom.altloc for atom in residue.atoms}
        letter = winners[cluster_of[index]]
        if letter not in letters:
            is_in_chain = not residue.is_hetero and not names.is_water(residue.name)
            if index in clashing and "" not in letters and not is_in_chain:
                displaced.append(residue)
                continue
            letter = _best_occupied(_alternatives(residue))
        if len(letters - {""}) > 1:
            reduced.append(residue)
        _keep_conformer(residue, letter)
    return reduced, displaced
