"""Bond orders from the shape of a molecule, for those that no dictionary has.

The graphs here have heavy atoms as nodes, with `element`, and bonds with `length` and `order`.
A node that is `outside` belongs to a neighbouring residue. It keeps single bonds, and so does one
that `is_anion`.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import networkx as nx
import numpy as np

from rspbe.structure import _geometry
from rspbe.structure.residue import Atom, positions_of

type Hydrogens = Mapping[Atom, Sequence[Atom]]

# The usual lengths in Å of a single and of a double bond.
_LENGTHS = {
    frozenset(pair.split()): lengths
    for pair, lengths in {
        "C C": (1.53, 1.34),
        "C N": (1.47, 1.28),
        "C O": (1.43, 1.22),
        "C S": (1.82, 1.62),
        "C Se": (1.95, 1.80),
        "N N": (1.45, 1.25),
        "N O": (1.42, 1.21),
        "O O": (1.47, 1.21),
    }.items()
}
_LONGEST_TRIPLE_BOND = 1.26  # Å
_STRAIGHT_ANGLE = 160.0  # degrees
_FLAT_ANGLE_SUM = 350.0  # degrees; a tetrahedral atom's three bonds give 328
_FLAT_RING = 0.1  # Å: the largest distance from the ring's plane


def _shortness(graph: nx.Graph, first: Atom, second: Atom) -> float:
    """0 for the length of a single bond, and 1 for that of a double bond."""
    lengths = _LENGTHS.get(frozenset([first.element, second.element]))
    if lengths is None:
        return -np.inf
    single, double = lengths
    return min((single - graph.edges[first, second]["length"]) / (single - double), 1.2)


class _Shape:
    """The geometry around each atom. `hydrogens` is None where they are not known."""

    def __init__(self, graph: nx.Graph, hydrogens: Hydrogens | None) -> None:
        self.graph = graph
        self.has_hydrogens = hydrogens is not None
        self.bonded = {atom: [*graph[atom], *(hydrogens or {}).get(atom, ())] for atom in graph}
        self.own = [atom for atom in graph if not graph.nodes[atom].get("outside")]

    def angle_sum(self, atom: Atom) -> float:
        pairs = combinations(self.bonded[atom], 2)
        return sum(_geometry.angle(a.position, atom.position, b.position) for a, b in pairs)

    def is_flat(self, atom: Atom) -> bool:
        return len(self.bonded[atom]) == 3 and self.angle_sum(atom) > _FLAT_ANGLE_SUM

    def is_straight(self, atom: Atom) -> bool:
        return len(self.bonded[atom]) == 2 and self.angle_sum(atom) > _STRAIGHT_ANGLE

    def is_saturated(self, atom: Atom) -> bool:
        return all(bond["order"] == 1 for bond in self.graph[atom].values())

    def end_atoms(self, centre: Atom, kinds: Sequence[str]) -> list[Atom]:
        """The neighbours of these elements that are bonded to nothing else, the nearest first."""
        ends = [
            atom
            for atom in self.graph[centre]
            if atom.element in kinds and len(self.bonded[atom]) == 1 and atom in self.own
        ]
        return sorted(ends, key=lambda atom: (atom.element, self.graph[centre][atom]["length"]))

    def aromatic_atoms(self) -> set[Atom]:
        """Those of flat five- and six-membered rings with short bonds."""
        found: set[Atom] = set()
        for ring in nx.simple_cycles(self.graph, length_bound=6):
            points = positions_of(ring) - positions_of(ring).mean(axis=0)
            is_flat = abs(points @ np.linalg.svd(points)[2][-1]).max() < _FLAT_RING
            bonds = zip(ring, ring[1:] + ring[:1], strict=True)
            shortness = [max(_shortness(self.graph, *bond), 0.0) for bond in bonds]
            if len(ring) >= 5 and is_flat and np.mean(shortness) > 0.3:
                found.update(atom for atom in ring if self._has_short_bonds(atom, ring))
        return found

    def _has_short_bonds(self, atom: Atom, ring: Sequence[Atom]) -> bool:
        """False for the CH₂ of a flat ring, as in indane."""
        neighbours = [other for other in self.graph[atom] if other in ring]
        return max(_shortness(self.graph, atom, other) for other in neighbours) > 0.35


def _assign_oxo_groups(shape: _Shape) -> None:
    """Phosphates, sulfoxides, sulfonates, nitro groups and the like."""
    for atom in shape.own:
        degree = len(shape.bonded[atom])
        ends = shape.end_atoms(atom, ["O", "S"])
        if atom.element in ("P", "As"):
            doubles = int(degree >= 3)
        elif atom.element in ("S", "Se"):
            doubles = max(degree - 2, 0)
        else:
            doubles = int(atom.element == "N" and len(ends) >= 2)
        for end in ends[:doubles]:
            shape.graph[atom][end]["order"] = 2


def _assign_straight_groups(shape: _Shape) -> None:
    """Alkynes and nitriles; allenes, azides and isothiocyanates; carbon monoxide and cyanide."""
    graph = shape.graph
    for first, second, bond in graph.edges(data=True):
        degrees = [len(shape.bonded[atom]) for atom in (first, second)]
        kinds = {first.element, second.element}
        is_linear = all(len(shape.bonded[a]) == 1 or shape.is_straight(a) for a in (first, second))
        can_be_triple = kinds in ({"C"}, {"C", "N"}) or (degrees == [1, 1] and kinds != {"O"})
        is_free = shape.is_saturated(first) and shape.is_saturated(second)
        is_short = bond["length"] < (1.18 if "O" in kinds else _LONGEST_TRIPLE_BOND)
        if is_linear and can_be_triple and is_free and is_short:
            bond["order"] = 3
    for atom in shape.own:
        if atom.element in ("C", "N") and shape.is_straight(atom) and shape.is_saturated(atom):
            for bond in graph[atom].values():
                bond["order"] = 2


def _eagerness(shape: _Shape, atom: Atom, aromatic: set[Atom]) -> float:
    """How strongly an atom's surroundings ask for a double bond; −∞ if they allow none."""
    degree = len(shape.bonded[atom])
    if not shape.is_saturated(atom) or shape.graph.nodes[atom].get("is_anion"):
        return -np.inf
    if atom.element == "C" and shape.has_hydrogens:
        return 10.0 if degree == 3 else -np.inf
    if atom.element == "C":
        if degree >= 3:
            return 2.0 if shape.is_flat(atom) else -np.inf
        return 2.0 if atom in aromatic else 0.0
    if atom.element == "N":
        if degree >= 3:  # it would be charged
            return -1.5 if shape.is_flat(atom) else -np.inf
        return 3.0 if shape.has_hydrogens else 0.3 * (atom in aromatic)
    if atom.element in ("O", "S", "Se") and degree == 1:
        (neighbour,) = shape.bonded[atom]
        is_short = neighbour.element != "H" and _shortness(shape.graph, atom, neighbour) > 0.7
        return 0.8 if is_short or shape.has_hydrogens else 0.0
    return -np.inf


def assign_bond_orders(graph: nx.Graph, hydrogens: Hydrogens | None) -> None:
    """Set the `order` of each bond.

    Double bonds are the matching of greatest weight. With `hydrogens`, the number of each atom's
    neighbours decides; without, bond lengths and flatness do.
    """
    nx.set_edge_attributes(graph, 1, "order")
    shape = _Shape(graph, hydrogens)
    _assign_oxo_groups(shape)
    _assign_straight_groups(shape)
    aromatic = set() if shape.has_hydrogens else shape.aromatic_atoms()
    eagerness = {atom: _eagerness(shape, atom, aromatic) for atom in shape.own}
    candidates = nx.Graph()
    for first, second in graph.edges:
        if first in eagerness and second in eagerness:
            weight = eagerness[first] + eagerness[second] + _shortness(graph, first, second) - 0.5
            if weight > 0:
                candidates.add_edge(first, second, weight=round(1000 * weight))
    for first, second in nx.max_weight_matching(candidates):
        graph[first][second]["order"] = 2


def has_all_hydrogens(graph: nx.Graph, hydrogens: Hydrogens) -> bool:
    """After `assign_bond_orders`: whether these hydrogens make a sensible molecule."""
    shape = _Shape(graph, hydrogens)
    for atom in shape.own:
        bonded = shape.bonded[atom]
        valence = sum(bond["order"] for bond in graph[atom].values()) + len(hydrogens[atom])
        if atom.element == "C" and (
            valence != 4 or (len(bonded) == 3 and shape.angle_sum(atom) < 345)
        ):
            return False
        is_anion = valence < {"O": 2, "N": 3}.get(atom.element, 0)
        is_stabilised = any(
            not shape.is_saturated(each) or each not in shape.own for each in graph[atom]
        )
        if is_anion and not is_stabilised:
            return False  # an alcohol or an amine that lacks its hydrogen
    return True
