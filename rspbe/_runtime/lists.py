"""Lists of residues that fit on a line."""

from collections import Counter
from collections.abc import Iterable

_MOST_NAMED = 4


def some(labels: Iterable[str], most: int = _MOST_NAMED) -> str:
    """Name the first few and count the rest, as in "ZN A 300, ZN A 301 and 5 more"."""
    items = list(labels)
    if len(items) <= most + 1:
        return ", ".join(items)
    return f"{', '.join(items[:most])} and {len(items) - most:,} more"


def tally(labels: Iterable[str]) -> str:
    """Name a few residues in full, and many by their kinds, as in "9 × ACT, SO4"."""
    items = list(labels)
    if len(items) <= _MOST_NAMED:
        return ", ".join(items)
    kinds = Counter(label.partition(" ")[0] for label in items).most_common()
    return some((f"{count:,} × {name}" if count > 1 else name for name, count in kinds), most=7)
