"""Atoms as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime import limits
from rspbe._runtime.arrays import coincident_pair, finite_array
from rspbe.errors import InputError

_WATERS = ("HOH", "WAT", "H2O", "SOL", "DOD", "SPC", "TIP", "TIP3", "TIP4", "TP3", "T3P")
_IONS = ("NA", "NA+", "SOD", "K", "K+", "POT", "CL", "CL-", "CLA")


@dataclass(frozen=True, eq=False)
class Labels:
    """What a file calls each atom. Every array has shape (N,); a missing label is "" or 0."""

    names: np.ndarray
    residue_names: np.ndarray
    chains: np.ndarray
    residue_numbers: np.ndarray
    insertion_codes: np.ndarray
    lines: np.ndarray

    @classmethod
    def blank(cls, count: int) -> Labels:
        text, zeros = np.full(count, ""), np.zeros(count, dtype=int)
        return cls(text, text, text, zeros, text, zeros)

    def _columns(self) -> list[np.ndarray]:
        return [np.asarray(getattr(self, column.name)) for column in fields(self)]

    def residue_index(self) -> np.ndarray:
        """Number the runs of atoms with equal residue labels from 0, shape (N,)."""
        keys = (self.residue_names, self.chains, self.residue_numbers, self.insertion_codes)
        changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
        return np.concatenate([[0], np.cumsum(changes)])

    def residue(self, atom: int) -> str:
        """The residue of an atom, as in "ASP A 52B"."""
        number = f"{self.residue_numbers[atom]}{self.insertion_codes[atom]}"
        return " ".join(filter(None, [self.residue_names[atom], self.chains[atom], number]))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Molecule:
    """Point charges in balls. The arrays are read-only copies.

    Attributes
    ----------
    positions : ndarray, shape (N, 3)
        In Å.
    charges : ndarray, shape (N,)
        In e.
    radii : ndarray, shape (N,)
        In Å. An atom of radius 0 carries its charge but does not shape the surface.
    labels : Labels
    source : str
        The file that it came from, for messages.
    notes : tuple of str
        What the reader had to say, such as atoms that pdb2pqr dropped.
    """

    positions: np.ndarray
    charges: np.ndarray
    radii: np.ndarray
    labels: Labels = field(kw_only=True)
    source: str = field(kw_only=True)
    notes: tuple[str, ...] = field(kw_only=True)

    def __init__(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        radii: ArrayLike,
        *,
        labels: Labels | None = None,
        source: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        points = finite_array(positions, "positions", (None, 3)).copy()
        count = len(points)
        arrays = {
            "positions": points,
            "charges": finite_array(charges, "charges", (count,)).copy(),
            "radii": finite_array(radii, "radii", (count,)).copy(),
        }
        for array in arrays.values():
            array.flags.writeable = False
        vars(self).update(
            arrays, labels=labels or Labels.blank(count), source=source, notes=tuple(notes)
        )
        self._check_ranges()

    def _check_ranges(self) -> None:
        if not 0 < len(self) <= limits.MAX_ATOMS:
            raise self._error(f"a molecule has 1 to {limits.MAX_ATOMS:,} atoms, not {len(self):,}")
        if any(column.shape != (len(self),) for column in self.labels._columns()):
            raise self._error(f"every array of labels must have shape ({len(self)},)")
        for faulty, fault in [
            (self.radii < 0, "a negative radius"),
            (self.radii > limits.MAX_RADIUS, f"a radius above {limits.MAX_RADIUS:g} Å"),
            (abs(self.charges) > limits.MAX_CHARGE, f"a charge above {limits.MAX_CHARGE:g} e"),
            (
                (abs(self.positions) > limits.MAX_COORDINATE).any(axis=1),
                f"a coordinate beyond the limit of {limits.MAX_COORDINATE:g} Å",
            ),
        ]:
            if faulty.any():
                raise self._error(f"{self.describe_atom(int(faulty.argmax()))} has {fault}")
        if (extent := np.ptp(self.positions, axis=0).max()) > limits.MAX_EXTENT:
            raise self._error(f"the atoms span {extent:g} Å; the limit is {limits.MAX_EXTENT:g} Å")

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}" if self.source else message)

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Molecule of {len(self)} atoms, net charge {self.net_charge:+g} e>"

    @property
    def net_charge(self) -> float:
        """In e, without the noise of summation."""
        return round(float(self.charges.sum()), 9) + 0.0

    @property
    def bounds(self) -> np.ndarray:
        """The low and the high corner of the box around the balls, shape (2, 3), in Å."""
        reach = self.radii[:, None]
        return np.array([(self.positions - reach).min(0), (self.positions + reach).max(0)])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Signs that the input is not what its user meant."""
        found = list(self.notes)
        if abs(self.net_charge - round(self.net_charge)) > 0.005:
            found.append(f"the net charge, {self.net_charge:+.3f} e, is not an integer")
        if not self.charges.any():
            found.append("all charges are 0, the default of writers that have no charges")
        if len(self) > 1 and (self.radii == 1).all():
            found.append("all radii are 1 Å, the default of writers that have no radii")
        residues, names = self.labels.residue_index(), self.labels.residue_names
        for kind, known in [("water molecules", _WATERS), ("salt ions", _IONS)]:
            count = len(np.unique(residues[np.isin(names, known)]))
            if count and residues[-1] > 0:
                found.append(f"{kind} counted as solute: {count}")
        return tuple(found)

    def describe_atom(self, index: int) -> str:
        """Name an atom so that the user can find it, as in "atom 7 (OD1 ASP 3, line 9)"."""
        labels, details = self.labels, []
        if labels.names[index]:
            details.append(f"{labels.names[index]} {labels.residue(index)}")
        if labels.lines[index]:
            details.append(f"line {labels.lines[index]}")
        return f"atom {index + 1}" + (f" ({', '.join(details)})" if details else "")

    def _require_distinct_charges(self) -> None:
        charged = np.flatnonzero(self.charges)
        if pair := coincident_pair(self.positions[charged]):
            first, second = (self.describe_atom(int(charged[i])) for i in pair)
            raise self._error(
                f"two charges at one position make the energy infinite: {first} and {second}"
            )

    def _require_volume(self) -> None:
        if not self.radii.any():
            raise self._error("all radii are zero, so the solute has no volume")

    def with_charges(self, charges: ArrayLike) -> Molecule:
        """The same atoms with other charges (N,)."""
        return replace(self, charges=charges)  # type: ignore[arg-type]

    def select(self, atoms: ArrayLike) -> Molecule:
        """The atoms picked by a mask (N,) or by indices."""
        index = np.asarray(atoms)
        labels = Labels(*(column[index] for column in self.labels._columns()))
        arrays = self.positions[index], self.charges[index], self.radii[index]
        return Molecule(*arrays, labels=labels, source=self.source)

    @classmethod
    def join(cls, parts: Sequence[Molecule]) -> Molecule:
        """The atoms of several molecules, in order."""
        columns = zip(*(part.labels._columns() for part in parts), strict=True)
        return cls(
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.charges for part in parts]),
            np.concatenate([part.radii for part in parts]),
            labels=Labels(*map(np.concatenate, columns)),
            source=" + ".join(dict.fromkeys(part.source for part in parts if part.source)),
            notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        )
