"""The record of how a structure file became a molecule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any


@dataclass(frozen=True)
class KeptResidue:
    """A residue of the solute.

    Attributes
    ----------
    residue : str
        Its name, chain and number, as in "ASP A 52".
    charge : float
        Its formal charge in e.
    source : str
        Where its atoms' charges came from.
    """

    residue: str
    charge: float
    source: str


@dataclass(frozen=True)
class DroppedResidue:
    """A `residue` of the file that is not part of the solute, and the `reason`."""

    residue: str
    reason: str


@dataclass(frozen=True)
class BuiltAtoms:
    """The names of heavy `atoms` that a `residue` lacked and that were built."""

    residue: str
    atoms: tuple[str, ...]


@dataclass(frozen=True)
class ChainBreak:
    """A gap in a chain, `after` one residue and `before` the next. Both sides are uncharged."""

    after: str
    before: str


@dataclass(frozen=True)
class ProtonationState:
    """A `residue` that is not in its usual `state` at pH 7, and the `reason`."""

    residue: str
    state: str
    reason: str


@dataclass(frozen=True)
class Preparation:
    """What was done to a PDB, mmCIF, MOL2 or SDF file.

    Attributes
    ----------
    kept : tuple of KeptResidue
        Every residue of the solute.
    dropped : tuple of DroppedResidue
        Every other residue of the file.
    built : tuple of BuiltAtoms
        Missing heavy atoms that were added. Hydrogens are not listed.
    breaks : tuple of ChainBreak
        Gaps in the chains.
    protonation : tuple of ProtonationState
        Amino acids in another state than the usual one.
    """

    kept: tuple[KeptResidue, ...] = ()
    dropped: tuple[DroppedResidue, ...] = ()
    built: tuple[BuiltAtoms, ...] = ()
    breaks: tuple[ChainBreak, ...] = ()
    protonation: tuple[ProtonationState, ...] = ()

    def __repr__(self) -> str:
        return f"<Preparation: {len(self.kept)} residues kept, {len(self.dropped)} dropped>"

    def to_dict(self) -> dict[str, Any]:
        """Return the `preparation` field of the commands' JSON."""
        return {name: list(entries) for name, entries in asdict(self).items()}

    @classmethod
    def _join(cls, records: Sequence[Preparation | None]) -> Preparation | None:
        """Combine the records of several parts. Parts of one file share theirs."""
        distinct = {id(record): record for record in records if record is not None}
        if not distinct:
            return None
        columns = {
            column.name: tuple(
                entry for record in distinct.values() for entry in getattr(record, column.name)
            )
            for column in fields(cls)
        }
        return cls(**columns)
