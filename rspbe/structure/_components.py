"""Hydrogens, charges and radii for all that the force field lacks.

That is ligands, cofactors, glycans, lipids, caps and modified residues, and standard residues in a
state or with a bond for which the force field has no parameters.
"""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from rspbe.errors import InputError
from rspbe.structure import (
    _bond_orders,
    _chains,
    _dictionary,
    _geometry,
    _hydrogens,
    _ionisation,
    _ions,
    _lewis,
    elements,
)
from rspbe.structure._force_field import ForceField, Surroundings
from rspbe.structure._partial_charges import partial_charges
from rspbe.structure.residue import Atom, End, Residue

GUESSED_BONDS = "bonds guessed from the geometry"

_TERMINAL_OXYGENS = {"C": ("OXT", 3, 1.25), "P": ("OP3", 4, 1.52)}  # name, corners, Å
_LONGEST_OXO_BOND = 1.9  # Å from a metal: a lone oxygen further away is water


@dataclass(frozen=True)
class Context:
    """What is the same for all residues of a structure."""

    force_field: ForceField
    neighbourhood: _hydrogens.Neighbourhood
    ph: float | None
    """None keeps the protonation that the file states."""
    lists_all_hydrogens: bool


def _complete_termini(graph: nx.Graph, residue: Residue) -> None:
    """Build the last oxygen of a carboxyl or a phosphate group that ends a chain."""
    backbone = _chains.backbone_atoms(residue)
    if backbone is None or not residue.is_polymer:
        return
    name, end = ("C", residue.end) if "C" in backbone else ("P", residue.start)
    oxygen_name, corners, length = _TERMINAL_OXYGENS[name]
    centre = residue.atom(name)
    if centre is None or end is not End.FREE or len(graph[centre]) != corners - 1:
        return
    oxygens = [bond["length"] for other, bond in graph[centre].items() if other.element == "O"]
    has_hydrogen = bool(_geometry.hydrogens_by_parent(residue)[centre])
    if has_hydrogen or not oxygens or min(oxygens) > length + 0.1:
        return  # an aldehyde or an alcohol
    direction = _lewis.free_places(graph, centre, corners, [])[0]
    oxygen = Atom(oxygen_name, "O", (centre.position + length * direction).round(3))
    residue.atoms.append(oxygen)
    residue.built.append(oxygen_name)
    graph.add_node(oxygen, element="O")
    graph.add_edge(centre, oxygen, order=1, length=length)


def _orders_from_dictionary(graph: nx.Graph, own: list[Atom], residue: Residue) -> bool:
    """Set bond orders, and note missing atoms. False if the dictionary has no such molecule."""
    component = _dictionary.look_up(residue.standard or residue.name)
    pairing = component and _dictionary.match(component, graph.subgraph(own).copy())
    if not component or not pairing:
        return False
    for first, second, bond in graph.edges(data=True):
        is_own = first in pairing and second in pairing
        bond["order"] = component.graph[pairing[first]][pairing[second]]["order"] if is_own else 1
    linked = [pairing[atom] for atom in own if any(other not in pairing for other in graph[atom])]
    residue.missing = _dictionary.missing_atoms(component, list(pairing.values()), linked)
    _lewis.open_double_bonds(graph)
    return True


def _orders_from_file(graph: nx.Graph, residue: Residue) -> None:
    for (first, second), order in (residue.bond_orders or {}).items():
        if graph.has_edge(first, second):
            graph[first][second]["order"] = order


def _bind_own_metals(graph: nx.Graph, residue: Residue) -> None:
    """Take the protons whose place a cofactor's own metal has."""
    holders = [a for a, m in residue.metal_contacts.items() if m in residue.atoms and a in graph]
    for atom in holders:
        count = graph.nodes[atom]["hydrogens"]
        is_lone = not graph[atom]
        is_oxo = _geometry.distance(atom, residue.metal_contacts[atom]) < _LONGEST_OXO_BOND
        is_pyrrole = atom.element == "N" and _hydrogens.corners(graph, atom) == 3
        if is_lone and (atom.element not in ("N", "O") or (atom.element == "O" and is_oxo)):
            _lewis.set_hydrogens(graph, atom, 0)
        elif count and (is_pyrrole or atom.element in ("S", "Se")):
            _lewis.set_hydrogens(graph, atom, count - 1)


def _mark_porphyrin(graph: nx.Graph, residue: Residue) -> None:
    """Of four ring nitrogens around a metal, two opposite ones are anions with single bonds."""
    holders = [
        atom
        for atom, metal in residue.metal_contacts.items()
        if metal in residue.atoms and atom.element == "N" and len(graph[atom]) == 2
    ]
    if len(holders) == 4:
        first = max(holders, key=lambda atom: graph.degree(atom, weight="length"))
        opposite = max(holders, key=lambda atom: _geometry.distance(atom, first))
        nx.set_node_attributes(graph, {first: True, opposite: True}, "is_anion")


def _find_bond_orders(
    graph: nx.Graph, own: list[Atom], residue: Residue, context: Context, is_protonated: bool
) -> tuple[bool, str]:
    """Set the bond orders from the best evidence.

    Return whether the residue has all of its hydrogens, and any doubt about its bonds.
    """
    given = _geometry.hydrogens_by_parent(residue)
    may_be_complete = any(given.values()) and context.lists_all_hydrogens
    has_metal = any(elements.is_metal(atom.element) for atom in residue.atoms)
    if residue.bond_orders is not None:
        _orders_from_file(graph, residue)
        return may_be_complete and _bond_orders.has_all_hydrogens(graph, given), ""
    if has_metal and _orders_from_dictionary(graph, own, residue):
        return may_be_complete and _bond_orders.has_all_hydrogens(graph, given), ""
    _mark_porphyrin(graph, residue)
    if is_protonated or may_be_complete:
        _bond_orders.assign_bond_orders(graph, given)
        if is_protonated or _bond_orders.has_all_hydrogens(graph, given):
            return True, GUESSED_BONDS if has_metal else ""
    if _orders_from_dictionary(graph, own, residue):
        return False, ""
    _bond_orders.assign_bond_orders(graph, None)
    return False, GUESSED_BONDS


def _lewis_structure(
    residue: Residue, context: Context, is_protonated: bool
) -> tuple[nx.Graph, str]:
    """The residue's Lewis structure with its neighbours, and any doubt about its bonds."""
    graph = _lewis.skeleton(residue)
    _complete_termini(graph, residue)
    own = list(graph)
    acyl = _lewis.add_neighbours(graph, residue)
    is_complete, doubt = _find_bond_orders(graph, own, residue, context, is_protonated)
    _lewis.cap_neighbours(graph, acyl)
    for atom in graph:
        _lewis.saturate(graph, atom)

    given = _geometry.hydrogens_by_parent(residue)
    if is_protonated or (is_complete and context.ph is None):
        for atom in own:
            _lewis.set_hydrogens(graph, atom, len(given[atom]))
        return graph, doubt
    _neutralise_cations(graph, own, given if is_complete else {})
    _bind_own_metals(graph, residue)
    stated = {atom: len(found) for atom, found in given.items()} if context.ph is None else {}
    ph = _ionisation.DEFAULT_PH if context.ph is None else context.ph
    _ionisation.ionise(graph, ph, residue.metal_contacts, stated)
    return graph, doubt


def _neutralise_cations(graph: nx.Graph, own: list[Atom], given: dict[Atom, list[Atom]]) -> None:
    """Where a file's proton made N⁺=C–NH, move the double bond so that the group can be neutral."""
    for cation in [atom for atom in own if atom.element == "N" and graph.nodes[atom]["charge"] > 0]:
        for carbon in [other for other, bond in graph[cation].items() if bond["order"] == 2]:
            donors = [a for a in graph[carbon] if a.element == "N" and given.get(a)]
            if donors and _lewis.bond_sum(graph, donors[0]) == len(graph[donors[0]]):
                graph[carbon][cation]["order"] = 1
                graph[carbon][donors[0]]["order"] = 2
                _lewis.saturate(graph, cation)
                _lewis.saturate(graph, donors[0])


def _phosphodiester_ends(residue: Residue) -> int:
    """+1 for each phosphate of a strand that follows the residue, −1 for each bond before it."""

    def side(atom: Atom, owner: Residue) -> int:
        is_nucleotide = _chains.backbone_atoms(owner) == ("P", "O3'")
        return {"O3'": 1, "P": -1}.get(atom.name, 0) if is_nucleotide else 0

    ends = sum(side(a, residue) or -side(partner, other) for a, partner, other in residue.links)
    if _chains.backbone_atoms(residue) == ("P", "O3'"):
        ends += (residue.end is End.BREAK) - (residue.start is End.BREAK)
    return ends


def _bonding(
    graph: nx.Graph, residue: Residue, hydrogens: dict[Atom, list[Atom]]
) -> dict[Atom, Surroundings]:
    along_chain = _chains.backbone_atoms(residue) or ("N", "C")  # the second is for caps
    cross_linked = {link.atom for link in residue.links if link.atom.name not in along_chain}
    return {
        atom: Surroundings([a for a in graph[atom] if a in hydrogens], own, atom in cross_linked)
        for atom, own in hydrogens.items()
    }


def _assign_parameters(
    graph: nx.Graph, residue: Residue, hydrogens: dict[Atom, list[Atom]], force_field: ForceField
) -> str:
    """Set the charge and radius of each atom but the metals. Return where the charges are from."""
    charges = partial_charges(graph)
    for atom, own in hydrogens.items():
        is_planar = _lewis.bond_sum(graph, atom) > len(graph[atom])
        is_oxide = atom.element == "O" and len(graph[atom]) == 1 and not own
        atom.charge = charges.heavy[atom]
        atom.radius = force_field.radius(atom.element, is_planar or is_oxide)
        for hydrogen in own:
            hydrogen.charge = charges.hydrogen[atom]
            hydrogen.radius = force_field.radius("H", is_planar, parent=atom.element)

    borrowed = {}
    if residue.is_polymer or residue.standard:
        borrowed = force_field.borrow(residue, _bonding(graph, residue, hydrogens))
    for atom, parameters in borrowed.items():
        atom.charge, atom.radius = parameters

    # The models' parts, and the bonds to other residues, leave a remainder.
    residue.formal_charge = sum(graph.nodes[atom]["charge"] for atom in hydrogens)
    total = residue.formal_charge
    total += force_field.phosphodiester_transfer * _phosphodiester_ends(residue)
    atoms = [each for atom, own in hydrogens.items() for each in (atom, *own)]
    changed = [atom for atom in hydrogens if atom not in borrowed]
    remainder = total - sum(atom.charge or 0.0 for atom in atoms)
    for atom in changed or hydrogens:
        atom.charge = (atom.charge or 0.0) + remainder / len(changed or hydrogens)
    sources = [force_field.name] * bool(borrowed) + [charges.model] * bool(changed)
    return " + ".join(sources)


def _share_among_equals(residue: Residue, metal: Atom) -> None:
    """A porphyrin's two charges belong to all four nitrogens, and not to two of them."""
    holders = [a for a, m in residue.metal_contacts.items() if m is metal and a.element == "N"]
    if len(holders) == 4:
        mean = float(np.mean([atom.charge or 0.0 for atom in holders]))
        for atom in holders:
            atom.charge = mean


def parameterise(residue: Residue, context: Context, is_protonated: bool = False) -> None:
    """Give a residue its hydrogens, charges, radii and `source`.

    `is_protonated` says that its hydrogens are final, whatever the pH.
    """
    metals = [atom for atom in residue.atoms if elements.is_metal(atom.element)]
    unknown = {a.element for a in residue.heavy_atoms if a not in metals} - {*elements.VALENCES}
    way_on = "Give its charges with --charges FILE, or leave it out with --drop " + residue.name
    if unknown:
        raise InputError(
            f"{residue.label} holds {min(unknown)}, for which rspbe has no charges. {way_on}"
        )
    try:
        graph, doubt = _lewis_structure(residue, context, is_protonated)
        given = _geometry.hydrogens_by_parent(residue)
        hydrogens = _hydrogens.place(graph, given, context.neighbourhood)
        source = _assign_parameters(graph, residue, hydrogens, context.force_field)
    except ValueError as error:
        raise InputError(
            f"{residue.label} is no sensible molecule: some of its atoms have too many neighbours, "
            f"or the wrong elements. {way_on}"
        ) from error
    placed = {hydrogen: None for own in hydrogens.values() for hydrogen in own}
    staying = [atom for atom in residue.atoms if atom.element != "H" or atom in placed]
    residue.atoms = list(dict.fromkeys([*staying, *placed]))
    for metal in metals:
        residue.formal_charge += _ions.assign(metal, residue)
        _share_among_equals(residue, metal)
    sources = dict.fromkeys([*source.split(" + "), *[_ions.SOURCE] * bool(metals)])
    residue.source = ", ".join(filter(None, [" + ".join(filter(None, sources)), doubt]))
