"""A residue's Lewis structure: bond orders, hydrogen counts and formal charges.

It is a graph of heavy atoms, whose nodes have `element`, `hydrogens` and `charge`. Nodes that are
`outside` stand for the neighbouring residues, so that an amide or an ester is seen as one.
"""

import networkx as nx
import numpy as np
from rdkit import Chem, rdBase

from rspbe.structure import _chains, _geometry, elements
from rspbe.structure.residue import Atom, End, Residue, positions_of

_BOND_TYPES = {1: Chem.BondType.SINGLE, 2: Chem.BondType.DOUBLE, 3: Chem.BondType.TRIPLE}
_PARTNERS_AT_A_GAP = {"N": "C", "C": "N", "P": "O", "O3'": "P"}
_EXPANDED_VALENCES = {"P": (5,), "As": (5,), "S": (4, 6), "Se": (4, 6), "Te": (4, 6)}
_MOST_NEIGHBOURS = {"O": 2, **dict.fromkeys(elements.HALOGENS, 1)}
_ORDINARY_BOND_SLACK = 0.15  # Å beyond the covalent radii
_CARBONYL_LENGTH = 1.32  # Å, at most
_SINGLE_BOND = 1.4  # Å


def skeleton(residue: Residue) -> nx.Graph:
    """The residue's heavy atoms other than metals, with single bonds and their `length`."""
    atoms = [atom for atom in residue.heavy_atoms if not elements.is_metal(atom.element)]
    graph = nx.Graph()
    graph.add_nodes_from((atom, {"element": atom.element}) for atom in atoms)
    if residue.bond_orders is None:
        pairs = [(atoms[first], atoms[second]) for first, second in _geometry.bonds(atoms)]
    else:
        pairs = [(a, b) for a, b in residue.bond_orders if a in graph and b in graph]
    for first, second in pairs:
        if residue.bond_orders is not None or not _is_close_contact(graph, first, second):
            graph.add_edge(first, second, order=1, length=_geometry.distance(first, second))
    return graph


def _is_close_contact(graph: nx.Graph, first: Atom, second: Atom) -> bool:
    """Whether a long bond would overfill an atom or bridge a shorter path, as across P–O–P."""
    radii = elements.covalent_radius(first.element) + elements.covalent_radius(second.element)
    if _geometry.distance(first, second) < radii + _ORDINARY_BOND_SLACK:
        return False
    is_full = any(len(graph[a]) >= _MOST_NEIGHBOURS.get(a.element, 4) for a in (first, second))
    return is_full or bool(set(graph[first]) & set(graph[second]))


def free_places(graph: nx.Graph, atom: Atom, corners: int, taken: list[Atom]) -> np.ndarray:
    """Unit vectors from an atom to where it has room, beside its neighbours and `taken`."""
    neighbours = [*graph[atom], *taken]
    beyond = [
        other for first in list(graph[atom])[:1] for other in graph[first] if other is not atom
    ]
    reference = beyond[0].position if beyond else None
    return _geometry.free_directions(atom.position, positions_of(neighbours), corners, reference)


def _add_outside(graph: nx.Graph, anchor: Atom, atom: Atom, order: int = 1) -> None:
    graph.add_node(atom, element=atom.element, outside=True)
    graph.add_edge(anchor, atom, order=order, length=_geometry.distance(anchor, atom))


def add_neighbours(graph: nx.Graph, residue: Residue) -> list[Atom]:
    """Add the atom at the far end of each link and of each gap. Return those that hold an =O."""
    acyl = []
    for atom, partner, other in residue.links:
        if atom not in graph:
            continue
        _add_outside(graph, atom, partner)
        oxygens = (each for each in other.atoms if each.element == "O" and each is not partner)
        is_carbonyl = any(_geometry.distance(partner, o) < _CARBONYL_LENGTH for o in oxygens)
        if partner.element == "P" or (partner.element == "C" and is_carbonyl):
            acyl.append(partner)
    hydrogens = _geometry.hydrogens_by_parent(residue)
    for name, end in zip(
        _chains.backbone_atoms(residue) or (), (residue.start, residue.end), strict=False
    ):
        anchor = residue.atom(name)
        if end is End.BREAK and anchor is not None:
            corners = 3 if name in ("N", "C") else 4
            direction = free_places(graph, anchor, corners, hydrogens[anchor][:1])[0]
            phantom = Atom("", _PARTNERS_AT_A_GAP[name], anchor.position + _SINGLE_BOND * direction)
            _add_outside(graph, anchor, phantom)
            acyl += [phantom] * (phantom.element in ("C", "P"))
    return acyl


def cap_neighbours(graph: nx.Graph, acyl: list[Atom]) -> None:
    """Give each outside atom what makes it an acyl group, or else an ether, amine or alkyl."""
    for atom in [atom for atom, is_outside in graph.nodes(data="outside") if is_outside]:
        if atom in acyl:
            _add_outside(graph, atom, Atom("", "O", atom.position + 1), order=2)
        elif atom.element != "C":
            _add_outside(graph, atom, Atom("", "C", atom.position + 1))


def bond_sum(graph: nx.Graph, atom: Atom) -> int:
    return sum(bond["order"] for bond in graph[atom].values())


def set_hydrogens(graph: nx.Graph, atom: Atom, count: int) -> None:
    """Give an atom this many hydrogens, and the formal charge that follows."""
    bonds = bond_sum(graph, atom) + count
    charge = bonds - elements.VALENCES[atom.element]
    if bonds in _EXPANDED_VALENCES.get(atom.element, ()):
        charge = 0
    elif atom.element == "B":
        charge = -charge
    graph.nodes[atom].update(hydrogens=count, charge=charge)


def saturate(graph: nx.Graph, atom: Atom) -> None:
    """Give an atom the hydrogens that make it neutral, if any do."""
    bonds = bond_sum(graph, atom)
    valence = elements.VALENCES[atom.element]
    if atom.element in ("P", "As") and bonds > len(graph[atom]):
        valence = 5
    set_hydrogens(graph, atom, max(valence - bonds, 0))


def open_double_bonds(graph: nx.Graph) -> None:
    """Where a carbon has gained a bond to another residue, one of its double bonds has gone."""
    for atom in graph:
        multiple = [other for other, bond in graph[atom].items() if bond["order"] > 1]
        if atom.element == "C" and bond_sum(graph, atom) > 4 and multiple:
            graph[atom][multiple[0]]["order"] -= 1


def to_rdkit(graph: nx.Graph, substitutes: dict[str, str] | None = None) -> Chem.Mol:
    """An RDKit molecule with the graph's atoms in order. It raises ValueError for a bad valence."""
    molecule = Chem.RWMol()
    index = {}
    for atom, facts in graph.nodes.items():
        theirs = Chem.Atom((substitutes or {}).get(atom.element, atom.element))
        theirs.SetFormalCharge(facts["charge"])
        theirs.SetNumExplicitHs(facts["hydrogens"])
        theirs.SetNoImplicit(True)
        index[atom] = molecule.AddAtom(theirs)
    for first, second, order in graph.edges(data="order"):
        molecule.AddBond(index[first], index[second], _BOND_TYPES[order])
    with rdBase.BlockLogs():
        Chem.SanitizeMol(molecule)
    return molecule.GetMol()
