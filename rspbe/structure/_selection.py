"""Decide which residues are part of the solute."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from rspbe._runtime.lists import some, tally
from rspbe.errors import InputError
from rspbe.structure import _geometry, _metals, _templates, names
from rspbe.structure.options import Options
from rspbe.structure.residue import Residue

# The reasons for which a residue is dropped.
WATER = "water"
ON_REQUEST = "as asked"
ADDITIVE = "crystallisation additive"
LOOSE_ION = "loose ion"
INCOMPLETE = "too few atoms to complete"
NO_ATOMS = "dummy atoms or lone hydrogens"
OTHER_CONFORMER = "part of a less occupied conformer"
DUPLICATE = "overlaps a better-occupied or earlier residue"

type Dropped = dict[Residue, str]

_OVERLAP = 1.0  # Å
_LEAST_OVERLAPPING = 1 / 3  # of a residue's heavy atoms
_MOST_INCOMPLETE = 0.1  # of all residues
_MOST_LEFT_OUT = 0.5  # of all heavy atoms


def _is_named(residue: Residue, wanted: Collection[str]) -> bool:
    """Any of water's names stands for all of them."""
    if names.is_water(residue.name):
        return any(map(names.is_water, wanted))
    return residue.name in wanted


def before_bonding(residues: Sequence[Residue], options: Options) -> Dropped:
    """What goes whatever it is bonded to."""
    dropped = {}
    for residue in residues:
        if _is_named(residue, options.drop):
            dropped[residue] = ON_REQUEST
        elif names.is_water(residue.name):
            if options.drop_water and not _is_named(residue, options.keep):
                dropped[residue] = WATER
            elif not residue.heavy_atoms:
                dropped[residue] = NO_ATOMS
        elif not residue.heavy_atoms:
            dropped[residue] = NO_ATOMS
        elif not residue.source and not _templates.can_be_completed(residue):
            dropped[residue] = INCOMPLETE
    return dropped | _duplicates([residue for residue in residues if residue not in dropped])


def _duplicates(residues: Sequence[Residue]) -> Dropped:
    """Ligands and ions that are given twice, as on an axis of symmetry."""
    heavy = [residue.heavy_atoms for residue in residues]
    owners = np.repeat(np.arange(len(residues)), [len(atoms) for atoms in heavy])
    pairs, _ = _geometry.close_pairs([atom for atoms in heavy for atom in atoms], _OVERLAP)
    overlaps = Counter(map(tuple, owners[pairs].tolist()))

    def precedence(index: int) -> tuple[bool, float, int]:
        occupancy = float(np.mean([atom.occupancy for atom in heavy[index]]))
        return not names.is_water(residues[index].name), round(occupancy, 2), -index

    dropped: Dropped = {}
    superposed = []
    for pair, count in sorted(overlaps.items()):
        loser, winner = sorted(pair, key=precedence)
        if loser == winner or residues[winner] in dropped:
            continue
        if count >= _LEAST_OVERLAPPING * len(heavy[loser]):
            if residues[loser].standard and not residues[loser].is_hetero:
                superposed.append(f"{residues[winner].label} and {residues[loser].label}")
            dropped[residues[loser]] = DUPLICATE
    if len(superposed) > 1:
        raise InputError(
            f"chains lie on top of each other: {some(superposed, most=2)}. Put each structure in "
            "a MODEL or a file of its own"
        )
    return dropped


def after_bonding(
    residues: Sequence[Residue], options: Options, with_charges: Collection[Residue]
) -> Dropped:
    """The hetero groups that `options.hetero` leaves out. Those `with_charges` given stay."""
    if options.hetero == "all":
        return {}
    candidates = [
        residue
        for residue in residues
        if not (residue.is_polymer or names.is_water(residue.name))
        and not _is_named(residue, options.keep)
    ]
    if options.hetero == "none":
        has_polymer = any(residue.is_polymer for residue in residues)
        return {each: ON_REQUEST for each in candidates if has_polymer or not each.standard}
    loose = _metals.loose_ions(residues)
    dropped = {}
    for residue in candidates:
        if residue in with_charges or residue.source:
            continue
        if residue in loose:
            dropped[residue] = LOOSE_ION
        elif residue.name in names.ADDITIVES and not residue.links:
            dropped[residue] = ADDITIVE
    solute = [each for each in residues if each not in dropped and not names.is_water(each.name)]
    if solute:
        return dropped
    # A file of glycerol alone, or of one ion, is about just that.
    has_additive = ADDITIVE in dropped.values()
    return {each: why for each, why in dropped.items() if has_additive and why == LOOSE_ION}


def refuse_large_loss(kept: Sequence[Residue], dropped: Dropped) -> None:
    """Raise if much of the solute would be lost without the user having asked for it."""
    solute = [residue for residue in kept if not names.is_water(residue.name)]
    incomplete = [residue for residue, reason in dropped.items() if reason == INCOMPLETE]
    if len(incomplete) > max(_MOST_INCOMPLETE * (len(solute) + len(incomplete)), bool(solute)):
        raise InputError(
            f"{len(incomplete):,} of {len(solute) + len(incomplete):,} residues have too few atoms "
            f"to be completed: {some(residue.label for residue in incomplete)}. Build their "
            "backbones with a modelling program, or remove them from the file"
        )
    additives = [residue for residue, reason in dropped.items() if reason == ADDITIVE]
    lost, left = (sum(len(r.heavy_atoms) for r in group) for group in (additives, solute))
    if lost > _MOST_LEFT_OUT * (lost + left):
        raise InputError(
            f"most of the solute looks like crystallisation additives: "
            f"{tally(residue.label for residue in additives)}. Say which you mean, with --keep "
            "or --drop"
        )
    if not kept:
        raise InputError(f"no atom is left: {tally(each.label for each in dropped)} were dropped")
