"""The record of a preparation, and the warnings that follow from it."""

from collections import defaultdict
from collections.abc import Sequence

from rspbe._runtime.lists import some, tally
from rspbe.preparation import (
    BuiltAtoms,
    ChainBreak,
    DroppedResidue,
    KeptResidue,
    Preparation,
    ProtonationState,
)
from rspbe.structure import _protonation, _selection, names
from rspbe.structure.options import FORCE_FIELDS
from rspbe.structure.residue import Residue

# What follows the list of residues in a warning, for each reason that the user did not choose.
_DROPPED_WARNINGS = {
    _selection.INCOMPLETE: "residues with too few atoms to be completed were left out: {}",
    _selection.ADDITIVE: "crystallisation additives were left out: {}; --keep NAME keeps them",
    _selection.LOOSE_ION: "loose ions were left out: {}; --keep NAME keeps them",
    _selection.DUPLICATE: "residues that overlap others were left out: {}",
    _selection.OTHER_CONFORMER: "residues of a less occupied conformer were left out: {}",
    _selection.NO_ATOMS: "dummy atoms and lone hydrogens were left out: {}",
}
_APPROXIMATE_MODELS = ("MMFF94", "Gasteiger", "evenly spread")
_TERMINAL_OXYGENS = ("OXT", "OP3")  # files often lack these, and their places are certain


def _unusual_states(residue: Residue) -> list[str]:
    states = [_protonation.UNUSUAL_STATES.get(residue.state or "")]
    states += ["neutral N-terminus"] * residue.neutral_start
    states += ["neutral C-terminus"] * residue.neutral_end
    return [state for state in states if state]


def record(
    kept: Sequence[Residue], dropped: _selection.Dropped, gaps: Sequence[tuple[Residue, Residue]]
) -> Preparation:
    return Preparation(
        kept=tuple(KeptResidue(r.label, r.formal_charge + 0.0, r.source) for r in kept),
        dropped=tuple(DroppedResidue(r.label, reason) for r, reason in dropped.items()),
        built=tuple(BuiltAtoms(r.label, tuple(r.built)) for r in kept if r.built),
        breaks=tuple(ChainBreak(first.label, second.label) for first, second in gaps),
        protonation=tuple(
            ProtonationState(residue.label, ", ".join(states), residue.state_reason)
            for residue in kept
            if (states := _unusual_states(residue))
        ),
    )


def _charged(residue: Residue) -> str:
    return f"{residue.label} ({residue.formal_charge:+g})".replace("(+0)", "(0)")


def _chemistry_warnings(kept: Sequence[Residue]) -> list[str]:
    found = []
    if guessed := [residue for residue in kept if "guessed" in residue.source]:
        found.append(
            f"the dictionary does not have {tally(map(_charged, guessed))}, so bonds and charge "
            "were guessed from the geometry: check them, or give your own with --charges"
        )
    if partial := [residue for residue in kept if residue.missing]:
        lacking = (f"{residue.label} ({some(residue.missing, most=2)})" for residue in partial)
        found.append(
            f"missing atoms were not built, so charges may be missing too: {some(lacking, most=2)}"
        )
    approximate = [
        residue
        for residue in kept
        if residue not in guessed and any(model in residue.source for model in _APPROXIMATE_MODELS)
    ]
    if approximate and any(residue.source in FORCE_FIELDS for residue in kept):
        found.append(
            f"the force field lacks {tally(map(_charged, approximate))}, so rougher charges stand "
            "in: 'rspbe prepare' shows which, and --charges takes your own"
        )
    return found


def warnings(
    kept: Sequence[Residue], dropped: _selection.Dropped, preparation: Preparation
) -> list[str]:
    """What the user did not ask for and should know, the most important first."""
    by_reason = defaultdict(list)
    for residue, reason in dropped.items():
        if not names.is_water(residue.name):
            by_reason[reason].append(residue.label)
    losses = [
        text.format(tally(by_reason[reason]))
        for reason, text in _DROPPED_WARNINGS.items()
        if by_reason[reason]
    ]
    found = [losses.pop(0)] if by_reason[_selection.INCOMPLETE] else []
    if gaps := preparation.breaks:
        places = (f"between {gap.after} and {gap.before}" for gap in gaps)
        found.append(
            f"the chain has a break {some(places, most=2)}; both sides of a gap are uncharged"
        )
    found += _chemistry_warnings(kept)
    built = {r.label: [name for name in r.built if name not in _TERMINAL_OXYGENS] for r in kept}
    if rebuilt := [label for label, atoms in built.items() if atoms]:
        count = sum(map(len, built.values()))
        found.append(f"missing heavy atoms were built, {count:,} in all: {some(rebuilt)}")
    return found + losses
