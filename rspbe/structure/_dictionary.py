"""Bond orders from the wwPDB's Chemical Component Dictionary, which biotite ships."""

import functools
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import networkx as nx

from rspbe.structure import elements, names
from rspbe.structure.residue import Atom

_ORDERS = {"SING": 1, "DOUB": 2, "TRIP": 3}
_SYNONYMS = {
    "HEME": "HEM",
    "NHE": "NH2",
    "NMA": "NME",
    "7MG": "G7M",  # the dictionary has a reduced form under the name that RNA structures use
}
_MOST_MATCHES = 500


class Component(NamedTuple):
    """An entry of the dictionary."""

    graph: nx.Graph
    """The heavy atoms by name, with `element`, `hydrogens` and `is_leaving`; bonds have `order`."""
    old_names: dict[str, str]


@functools.cache
def _component(name: str) -> Component | None:
    from biotite.structure import info  # it takes a second to load

    def column(table: str, field: str) -> list[str]:
        found = info.get_from_ccd(table, name, field)
        return [] if found is None else found.as_array().tolist()

    atoms = column("chem_comp_atom", "atom_id")
    if not atoms:
        return None
    graph = nx.Graph()
    symbols = column("chem_comp_atom", "type_symbol")
    leaving = column("chem_comp_atom", "pdbx_leaving_atom_flag")
    for atom, symbol, flag in zip(atoms, symbols, leaving, strict=True):
        if elements.symbol(symbol) != "H":
            graph.add_node(
                atom, element=elements.symbol(symbol), is_leaving=flag == "Y", hydrogens=0
            )
    fields = ("atom_id_1", "atom_id_2", "value_order")
    for first, second, order in zip(*(column("chem_comp_bond", f) for f in fields), strict=True):
        if first in graph and second in graph:
            graph.add_edge(first, second, order=_ORDERS.get(order.upper(), 1))
        elif first in graph or second in graph:
            graph.nodes[first if first in graph else second]["hydrogens"] += 1
    old_names = (old.replace("*", "'") for old in column("chem_comp_atom", "alt_atom_id"))
    return Component(graph, dict(zip(old_names, atoms, strict=True)))


def look_up(residue_name: str) -> Component | None:
    """The dictionary's entry, unless the name is one that programs give to any ligand."""
    if residue_name in names.PLACEHOLDER_NAMES and residue_name != "UNK":
        return None
    return _component(_SYNONYMS.get(residue_name, residue_name))


def isomorphisms(first: nx.Graph, second: nx.Graph) -> Iterator[dict]:
    """Some ways to pair the nodes of two graphs so that elements and bonds agree."""
    if len(first) != len(second):
        return iter(())
    return islice(nx.vf2pp_all_isomorphisms(first, second, node_label="element"), _MOST_MATCHES)


def fits(found: nx.Graph, reference: nx.Graph, pairing: dict) -> bool:
    """Whether `pairing` takes atoms to distinct nodes of `reference` with the same bonds."""
    if len(set(pairing.values())) < len(found) or not set(pairing.values()) <= set(reference):
        return False
    if any(reference.nodes[pairing[atom]]["element"] != atom.element for atom in found):
        return False
    bonds = {frozenset((pairing[first], pairing[second])) for first, second in found.edges}
    return bonds == set(map(frozenset, reference.subgraph(pairing.values()).edges))


def match(component: Component, found: nx.Graph) -> dict[Atom, str] | None:
    """The dictionary's name of each atom in `found`, or None if it is another molecule.

    `found` has the heavy atoms without metals as its nodes. Their names are tried first, which
    allows for missing atoms, and then their bonds alone.
    """
    graph = component.graph
    for translation in ({}, component.old_names):
        pairing = {atom: translation.get(atom.name, atom.name) for atom in found}
        if fits(found, graph, pairing):
            return pairing
    organic = [
        name for name, element in graph.nodes(data="element") if not elements.is_metal(element)
    ]
    staying = [name for name in organic if not graph.nodes[name]["is_leaving"]]
    for wanted in (organic, staying):
        if pairings := list(isomorphisms(found, graph.subgraph(wanted))):
            return min(pairings, key=lambda pairing: _double_bond_length(found, graph, pairing))
    return None


def _double_bond_length(found: nx.Graph, graph: nx.Graph, pairing: dict[Atom, str]) -> float:
    """Of pairings that differ by a symmetry, the right one has the shortest double bonds."""
    return sum(
        length * graph.edges[pairing[first], pairing[second]]["order"]
        for first, second, length in found.edges(data="length")
    )


def missing_atoms(component: Component, present: Sequence[str], linked: Sequence[str]) -> list[str]:
    """The heavy atoms that a residue lacks, other than those that leave when it forms a bond."""
    graph = component.graph
    return [
        name
        for name, facts in graph.nodes.items()
        if name not in present
        and not (facts["is_leaving"] and linked)
        and not elements.is_metal(facts["element"])
        and not (graph.degree[name] == 1 and any(other in linked for other in graph[name]))
    ]
