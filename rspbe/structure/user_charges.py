"""Give residues the hydrogens and charges of a file of the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rspbe._runtime.lists import some
from rspbe.errors import InputError
from rspbe.structure import _geometry, _ions, elements, names
from rspbe.structure.residue import Atom, Residue, positions_of

if TYPE_CHECKING:
    import networkx as nx

    from rspbe.structure._force_field import ForceField

SOURCE = "your file"


class GivenResidue(NamedTuple):
    """A residue whose atoms have charges, and the file that it is from."""

    residue: Residue
    file: str


def _graph(residue: Residue) -> nx.Graph:
    import networkx as nx

    atoms = residue.heavy_atoms
    graph = nx.Graph()
    graph.add_nodes_from((atom, {"element": atom.element}) for atom in atoms)
    for first, second in _geometry.bonds(atoms):
        if not any(elements.is_metal(atoms[index].element) for index in (first, second)):
            graph.add_edge(atoms[first], atoms[second])
    return graph


def _pair_atoms(residue: Residue, given: Residue) -> dict[Atom, Atom] | None:
    """The given atom for each heavy atom: by name, or else by bonds and then by position."""
    from rspbe.structure import _dictionary

    if sorted(a.element for a in residue.heavy_atoms) != sorted(
        a.element for a in given.heavy_atoms
    ):
        return None
    ours = _graph(residue)
    theirs = _graph(given)
    by_name = {atom: given.atom(atom.name) for atom in ours}
    if all(by_name.values()) and _dictionary.fits(ours, theirs, by_name):
        return {atom: partner for atom, partner in by_name.items() if partner}

    def misfit(pairing: dict[Atom, Atom]) -> float:
        target = positions_of(pairing)
        source = positions_of(pairing.values())
        return float(((_geometry.superposed(source, source, target) - target) ** 2).sum())

    return min(_dictionary.isomorphisms(ours, theirs), key=misfit, default=None)


def match(
    residues: Sequence[Residue], given: Sequence[GivenResidue]
) -> dict[Residue, GivenResidue]:
    """Find the residues that each given one is for.

    It is for those of its name, or just for the one of its number if the files give that name
    several times or it is a standard residue. A name that the structure lacks, such as MOL, is
    for any ligand with the same heavy atoms and bonds.
    """
    matched = {}
    for entry in given:
        name = entry.residue.name
        number = entry.residue.number
        candidates = [residue for residue in residues if residue.name == name]
        is_repeated = sum(other.residue.name == name for other in given) > 1
        if is_repeated or names.is_common(name):
            at_place = [each for each in candidates if each.number == number]
            in_chain = [each for each in at_place if each.chain == entry.residue.chain]
            candidates = in_chain or at_place or candidates
        ligands = [each for each in residues if not each.standard and not names.is_water(each.name)]
        fitting = [each for each in candidates or ligands if _pair_atoms(each, entry.residue)]
        if len(fitting) < len(candidates):
            other = next(each for each in candidates if each not in fitting)
            raise InputError(
                f"{entry.file} does not fit {other.label}: their heavy atoms or bonds differ "
                f"({len(entry.residue.heavy_atoms)} heavy atoms against {len(other.heavy_atoms)})"
            )
        if not fitting:
            known = some(dict.fromkeys(each.name for each in ligands)) or "none"
            raise InputError(
                f"{entry.file} has charges for {name}, but no residue has that name or its atoms; "
                f"the hetero groups are: {known}"
            )
        matched.update(dict.fromkeys(fitting, entry))
    return matched


def apply(residue: Residue, entry: GivenResidue, force_field: ForceField) -> None:
    """Copy the charges, any radii, and the hydrogens, each carried along with its neighbours."""
    import networkx as nx

    pairing = _pair_atoms(residue, entry.residue)
    assert pairing is not None
    graph = _graph(residue)
    attached = _geometry.hydrogens_by_parent(entry.residue)
    residue.atoms = residue.heavy_atoms
    for atom, theirs in pairing.items():
        hydrogens = attached[theirs]
        is_planar = len(graph[atom]) + len(hydrogens) < elements.VALENCES.get(atom.element, 0)
        radius = force_field.radius(atom.element, is_planar)
        if elements.is_metal(atom.element):
            radius = _ions.radius(atom.element)
        atom.charge = theirs.charge
        atom.radius = radius if theirs.radius is None else theirs.radius
        frame = list(nx.ego_graph(graph, atom, radius=1 if len(graph[atom]) > 1 else 2))
        source = positions_of(pairing[each] for each in frame)
        # The parent itself is moved too, so that the bonds to its hydrogens keep their lengths.
        moved = _geometry.superposed(
            positions_of([theirs, *hydrogens]), source, positions_of(frame)
        )
        radius = force_field.radius("H", is_planar, parent=atom.element)
        for hydrogen, position in zip(hydrogens, moved[1:] - moved[0] + atom.position, strict=True):
            own_radius = radius if hydrogen.radius is None else hydrogen.radius
            residue.atoms.append(
                replace(hydrogen, position=np.round(position, 4), radius=own_radius)
            )
    if len(residue.atoms) < len(entry.residue.atoms):
        raise InputError(f"{entry.file}: a hydrogen of {entry.residue.name} is bonded to no atom")
    residue.formal_charge = round(sum(atom.charge or 0.0 for atom in residue.atoms), 4)
    residue.source = f"{SOURCE} {entry.file}"
