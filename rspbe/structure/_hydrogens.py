"""Place the hydrogens of ligands and modified residues, and of water at a metal."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from rspbe.structure import _geometry, _lewis, elements
from rspbe.structure.residue import Atom, Residue, positions_of

_BOND_LENGTHS = {"C": 1.09, "N": 1.01, "O": 0.96, "S": 1.34, "Se": 1.47, "P": 1.42, "B": 1.19}
_HYDROGEN_BOND = 1.9  # Å from the hydrogen to the acceptor
_CLASH = 2.2  # Å from the hydrogen to any other heavy atom
_REACH = 3.0  # Å


class Neighbourhood:
    """All heavy atoms of a structure, for choosing where a hydroxyl group points."""

    def __init__(self, residues: Sequence[Residue]) -> None:
        self._atoms = [atom for residue in residues for atom in residue.heavy_atoms]
        self._tree = KDTree(positions_of(self._atoms))

    def comfort(self, position: np.ndarray, bonded: Sequence[Atom]) -> float:
        """Positive for a hydrogen bond and negative for a clash, leaving out the `bonded`."""
        score = 0.0
        for index in self._tree.query_ball_point(position, _REACH):
            atom = self._atoms[index]
            gap = float(np.linalg.norm(atom.position - position))
            if atom in bonded:
                continue
            if elements.is_metal(atom.element):
                score -= 5 * (_REACH - gap)
            elif atom.element == "O":
                score += max(1 - abs(gap - _HYDROGEN_BOND), -1.0)
            else:
                score -= max(_CLASH - gap, 0.0)
        return round(score, 2)


def corners(graph: nx.Graph, atom: Atom) -> int:
    """4 for a tetrahedral atom, 3 for a planar one and 2 for a linear one."""
    extra = _lewis.bond_sum(graph, atom) - len(graph[atom])
    if atom.element not in ("B", "C", "N", "O"):
        return 4
    if extra:
        return max(4 - extra, 2)
    is_conjugated = any(
        other.element in ("C", "N") and _lewis.bond_sum(graph, other) > len(graph[other])
        for other in graph[atom]
    )
    has_lone_pair = atom.element in ("N", "O") and graph.nodes[atom]["charge"] <= 0
    return 3 if is_conjugated and has_lone_pair else 4


def _new_positions(graph: nx.Graph, atom: Atom, around: Neighbourhood) -> np.ndarray:
    count = graph.nodes[atom]["hydrogens"]
    shape = max(corners(graph, atom), count + len(graph[atom]))
    directions = _lewis.free_places(graph, atom, shape, [])
    places = atom.position + _BOND_LENGTHS.get(atom.element, 1.4) * directions
    if count >= len(places):
        return places
    comfort = np.array([around.comfort(place, [atom, *graph[atom]]) for place in places])
    choices = (list(choice) for choice in combinations(range(len(places)), count))
    return places[max(choices, key=lambda choice: comfort[choice].sum())]


def _names(parent: Atom, count: int, taken: set[str]) -> list[str]:
    """As the wwPDB forms them: HB2 and HB3 on CB, or else the first number that is free."""
    stem = "H" + parent.name[len(parent.element) :]
    chosen = []
    for suffix in [""] if count == 1 else range(2 if count == 2 else 1, 5)[:count]:
        name = f"{stem}{suffix}"
        number = 0
        while name in taken or len(name) > 4:
            number += 1
            name = f"H{number}"
        taken.add(name)
        chosen.append(name)
    return chosen


def place(
    graph: nx.Graph, given: Mapping[Atom, list[Atom]], around: Neighbourhood
) -> dict[Atom, list[Atom]]:
    """The hydrogens of each of the residue's atoms. The `given` ones stay if their number fits."""
    wanted = {atom: f["hydrogens"] for atom, f in graph.nodes.items() if not f.get("outside")}
    placed = {atom: given[atom] for atom, count in wanted.items() if len(given[atom]) == count}
    taken = {atom.name for atom in wanted} | {h.name for kept in placed.values() for h in kept}
    for atom, count in wanted.items():
        if atom not in placed:
            positions = _new_positions(graph, atom, around)[:count].round(3)
            named = zip(_names(atom, count, taken), positions, strict=True)
            placed[atom] = [Atom(name, "H", position) for name, position in named]
    return placed


def turn_from_metal(water: Residue) -> None:
    """Point the hydrogens of a coordinating water molecule away from its metal."""
    ((oxygen, metal),) = water.metal_contacts.items()
    hydrogens = [atom for atom in water.atoms if atom.element == "H"]
    away = _geometry.unit(oxygen.position - metal.position)
    span = hydrogens[0].position - hydrogens[1].position
    across = _geometry.unit(span - (span @ away) * away)
    half_angle = np.radians(104.5 / 2)
    for hydrogen, side in zip(hydrogens, (1, -1), strict=True):
        direction = np.cos(half_angle) * away + side * np.sin(half_angle) * across
        hydrogen.position = (oxygen.position + _BOND_LENGTHS["O"] * direction).round(3)
