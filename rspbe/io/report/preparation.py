"""The record of a preparation in words."""

from collections import defaultdict
from collections.abc import Iterable

from rspbe._runtime.lists import some, tally
from rspbe.preparation import KeptResidue, Preparation
from rspbe.structure.options import FORCE_FIELDS

# How far to trust each source of charges, the least trusted first.
_QUALITY = {
    "guessed": "check the charge: only the atoms' positions tell the bonds",
    "evenly": "only the total is known; give your own with --charges",
    "Gasteiger": "rough; give your own with --charges if this residue matters",
    "MMFF94": "approximate, and less accurate than AM1-BCC or RESP; --charges takes your own",
    "formal": "ions have their full charge, without polarisation or charge transfer",
    "as methionine": "selenium is treated as sulfur",
    "your file": "taken as they are",
}
HYDROGEN_CAVEAT = "The error bar of a solve covers the solver, not the placing of hydrogens."


def _grouped[T](pairs: Iterable[tuple[str, T]]) -> dict[str, list[T]]:
    groups = defaultdict(list)
    for key, item in pairs:
        groups[key].append(item)
    return groups


def _kept_text(source: str, residues: list[KeptResidue]) -> str:
    charge = round(sum(each.charge for each in residues), 3) + 0.0
    if source in FORCE_FIELDS:
        count = f"{len(residues):,} residue{'s' * (len(residues) != 1)}"
        return f"{count}, {charge:+g} e: {source}, the force field's own charges"
    quality = next((text for key, text in _QUALITY.items() if key in source), "")
    names = tally(each.residue for each in residues)
    return f"{names}, {charge:+g} e: {source}" + f" ({quality})" * bool(quality)


def preparation_rows(preparation: Preparation) -> list[tuple[str, str]]:
    """Return labels and lines that fit on a screen. The JSON has every residue."""
    kept = _grouped((each.source, each) for each in preparation.kept)
    dropped = _grouped((each.reason, each.residue) for each in preparation.dropped)
    states = _grouped(
        (each.state, f"{each.residue} ({each.reason})") for each in preparation.protonation
    )
    built = [f"{each.residue} ({some(each.atoms)})" for each in preparation.built]
    breaks = [f"{each.after} to {each.before}" for each in preparation.breaks]
    sections = {
        "Kept": [_kept_text(source, residues) for source, residues in kept.items()],
        "Dropped": [f"{tally(labels)}: {reason}" for reason, labels in dropped.items()] or ["none"],
        "Built": [some(built, most=3) or "no heavy atoms"],
        "Breaks": [some(breaks, most=3) or "none"],
        "States": [f"{state}: {some(labels, most=2)}" for state, labels in states.items()],
    }
    return [
        ("" if index else title, line)
        for title, lines in sections.items()
        for index, line in enumerate(lines)
    ]
