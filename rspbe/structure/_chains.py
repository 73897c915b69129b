"""Find the bonds between residues, and from them the chains, their ends and their gaps."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rspbe.structure import _geometry, elements, names
from rspbe.structure.residue import Atom, End, Link, Residue

_CROSS_LINK_SLACK = 0.3  # Å beyond the covalent radii: less than usual, so a clash is no bond
_OVERLAP = 1.0  # Å: no two bonded heavy atoms are closer
_SIDE_CHAIN_CARBONYLS = {("ASP", "CG"), ("ASN", "CG"), ("GLU", "CD"), ("GLN", "CD")}


def backbone_atoms(residue: Residue) -> tuple[str, str] | None:
    """The names of the atoms that bond to the previous and to the next residue of a chain."""
    if residue.standard:
        return ("N", "C") if residue.standard in names.AMINO_ACIDS else ("P", "O3'")
    if residue.has("N", "CA", "C"):
        return "N", "C"
    return ("P", "O3'") if residue.has("C3'", "C4'", "C5'") else None


def is_disulfide(residue: Residue, link: Link) -> bool:
    """Whether the link joins two standard cysteines."""
    both_cysteine = residue.standard == link.residue.standard == "CYS"
    return both_cysteine and link.atom.name == link.partner.name == "SG"


def _can_react(atom: Atom, residue: Residue) -> bool:
    """Whether an atom has room for a bond to another residue."""
    if atom.element in elements.HALOGENS or any(link.atom is atom for link in residue.links):
        return not residue.standard and atom.element == "C"
    if not residue.standard or atom.name in ("C", "P"):
        return True
    if (residue.standard, atom.name) in _SIDE_CHAIN_CARBONYLS:  # if an O or an N has left
        return sum(_geometry.distance(atom, other) < 1.7 for other in residue.heavy_atoms) < 4
    return atom.element != "C" and atom.name != "O"


def _is_bond(residue: Residue, link: Link) -> bool:
    """Whether two atoms within bonding distance are bonded, or only clash in a poor model."""
    atom, partner, other = link
    if not (_can_react(atom, residue) and _can_react(partner, other)):
        return False
    length = _geometry.distance(atom, partner)
    if {atom.name, partner.name} in ({"C", "N"}, {"O3'", "P"}, {"SG"}):
        return length > _OVERLAP
    if {atom.element, partner.element} <= {"N", "O"}:
        return False
    if residue.standard and other.standard and {atom.element, partner.element} != {"C", "N"}:
        return False
    radii = elements.covalent_radius(atom.element) + elements.covalent_radius(partner.element)
    return _OVERLAP < length < radii + _CROSS_LINK_SLACK


def _find_links(residues: Sequence[Residue]) -> None:
    members = [
        (index, atom)
        for index, residue in enumerate(residues)
        if not names.is_water(residue.name)
        for atom in residue.atoms
        if atom.element in elements.VALENCES
    ]
    owners = np.array([index for index, _ in members], dtype=int)
    pairs = _geometry.bonds([atom for _, atom in members])
    for first, second in pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]:
        residue = residues[owners[first]]
        atom = members[first][1]
        other = residues[owners[second]]
        partner = members[second][1]
        if _is_bond(residue, link := Link(atom, partner, other)):
            residue.links.append(link)
            other.links.append(Link(partner, atom, residue))


def _mark_bonded_ends(residue: Residue, head: str, tail: str) -> None:
    for link in residue.links:
        if link.atom.name in (head, tail):
            residue.is_polymer = link.residue.is_polymer = True
            setattr(residue, "start" if link.atom.name == head else "end", End.BONDED)


def _is_free_molecule(residue: Residue) -> bool:
    """Whether it is an amino acid or a nucleotide that the file gives as a ligand."""
    is_lone = End.BONDED not in (residue.start, residue.end)
    return is_lone and (residue.is_hetero or not residue.standard)


def _has_terminal_hydrogens(residue: Residue, atom_name: str, count: int) -> bool:
    atom = residue.atom(atom_name)
    return atom is not None and len(_geometry.hydrogens_by_parent(residue)[atom]) >= count


def _is_gap(first: Residue, second: Residue) -> bool:
    """Whether two unbonded residues that follow each other in the file belong to one chain."""
    if first.end is not End.FREE or second.start is not End.FREE:
        return False
    keys = [(r.chain, r.segment, r.piece, r.copy, backbone_atoms(r)) for r in (first, second)]
    if keys[0] != keys[1]:
        return False
    if (second.number, second.insertion_code) <= (first.number, first.insertion_code):
        return False  # the numbering starts again
    if backbone_atoms(first) == ("N", "C"):
        return not (first.has("OXT") or _has_terminal_hydrogens(second, "N", 3))
    has_hydroxyl = not second.has("P") and second.number == first.number + 1
    is_named_end = first.name.endswith("3") or second.name.endswith("5")
    is_end = second.has("OP3") or _has_terminal_hydrogens(first, "O3'", 1)
    return not (has_hydroxyl or is_named_end or is_end)


def connect(residues: Sequence[Residue]) -> list[tuple[Residue, Residue]]:
    """Set each residue's `links`, `start`, `end` and `is_polymer`. Return the gaps in chains.

    Bonds decide. Chain names, segments, TER records and entities only tell a gap from two ends.
    """
    for residue in residues:
        residue.links = []
        residue.start = residue.end = End.FREE
        residue.is_polymer = False
    _find_links(residues)
    monomers = []
    for residue in residues:
        if backbone := backbone_atoms(residue):
            _mark_bonded_ends(residue, *backbone)
            if not _is_free_molecule(residue):
                monomers.append(residue)
    gaps = [pair for pair in pairwise(monomers) if _is_gap(*pair)]
    for first, second in gaps:
        first.end = second.start = End.BREAK
        first.is_polymer = second.is_polymer = True
    return gaps


def _split_into_chains(residues: Sequence[Residue]) -> list[list[Residue]]:
    """Cut a run of residues wherever one chain has ended and another starts."""
    chains: list[list[Residue]] = [[]]
    last: Residue | None = None
    for residue in residues:
        if residue.is_polymer:
            is_joined = residue.start is End.BREAK or any(
                link.residue is last and not is_disulfide(residue, link) for link in residue.links
            )
            if last is not None and not is_joined:
                chains.append([])
            last = residue
        chains[-1].append(residue)
    return chains


def name_segments(residues: Sequence[Residue]) -> None:
    """Give segment names such as A1 and A2 to chains that the file's labels do not tell apart.

    Where the file has no labels at all, the segments are 1, 2 and so on. Ligands of such chains
    get no segment, as nothing says to which they belong, unless they are part of a copy.
    """
    runs = defaultdict(list)
    for residue in residues:
        runs[residue.chain, residue.segment].append(residue)
    for (chain, segment), run in runs.items():
        if len({residue.copy for residue in run}) > 1:
            for residue in run:
                residue.segment = f"{segment or chain}{residue.copy}"
            continue
        chains = _split_into_chains(run)
        if segment or len(chains) == 1:
            continue
        for number, members in enumerate(chains, 1):
            for residue in members:
                residue.segment = f"{chain}{number}" if residue.is_polymer else ""
