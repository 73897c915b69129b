"""Bond orders from the wwPDB's Chemical Component Dictionary, which biotite ships."""

import bisect
import functools
from collections.abc import Iterator, Sequence
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from rspbe._runtime.cache import cache_folder
from rspbe._runtime.files import replacing
from rspbe.structure import elements, names
from rspbe.structure.residue import Atom

_FIELDS = {
    "chem_comp_atom": [
        "comp_id",
        "atom_id",
        "alt_atom_id",
        "type_symbol",
        "pdbx_leaving_atom_flag",
    ],
    "chem_comp_bond": ["comp_id", "atom_id_1", "atom_id_2", "value_order"],
}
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
    """The heavy atoms by name, with `element` and `is_leaving`; bonds have `order`."""
    old_names: dict[str, str]


def _unpack(table: str, path: Path) -> None:
    """Write one table of the dictionary as a plain array, sorted by component."""
    from biotite.structure import info

    category = info.get_ccd()[table]
    columns = [category[field].as_array().astype("S") for field in _FIELDS[table]]
    rows = np.rec.fromarrays(columns, names=_FIELDS[table])
    with replacing(path) as scratch:
        np.save(scratch, rows[np.argsort(rows["comp_id"], kind="stable")])


@functools.cache
def _table(table: str) -> np.ndarray:
    """Decoding biotite's file takes seconds, so it is done once and kept in the cache."""
    path = cache_folder() / f"{table}-{metadata.version('biotite')}.npy"
    try:
        return np.load(path, mmap_mode="r")
    except (OSError, ValueError, EOFError):
        _unpack(table, path)
        return np.load(path, mmap_mode="r")


def _rows(table: str, name: str) -> list[list[str]]:
    """A component's rows, without its name."""
    rows = _table(table)
    key = name.encode()
    first = bisect.bisect_left(rows["comp_id"], key)
    last = bisect.bisect_right(rows["comp_id"], key)
    return [[cell.decode() for cell in row[1:]] for row in rows[first:last].tolist()]


@functools.cache
def _component(name: str) -> Component | None:
    graph = nx.Graph()
    old_names = {}
    for atom, old_name, symbol, leaving in _rows("chem_comp_atom", name):
        element = elements.symbol(symbol)
        if element != "H":
            graph.add_node(atom, element=element, is_leaving=leaving == "Y")
            old_names[old_name.replace("*", "'")] = atom
    for first, second, order in _rows("chem_comp_bond", name):
        if first in graph and second in graph:
            graph.add_edge(first, second, order=_ORDERS.get(order.upper(), 1))
    return Component(graph, old_names) if graph else None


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
