"""PDB files, also as simulation programs write them.

The atom records are read here, because libraries lose what tells chains apart: TER records,
repeated labels and the fourth letter of a residue's name.
"""

import math
import re
from collections.abc import Iterable, Iterator

import gemmi
import numpy as np

from rspbe._runtime import limits
from rspbe.errors import InputError
from rspbe.io.structures import _headers
from rspbe.io.structures._grouping import Place, ResidueBuilder, element_of
from rspbe.structure import names, periodic
from rspbe.structure.residue import Atom, Model, Operator

_SHIFTED_ATOM = re.compile(r"[^A-Z]{1,12}(ATOM|HETATM)\s*\d")
_HYBRID_36_OFFSET = 10 * 36**3 - 10_000  # residue A000 follows 9999


def _coordinates(line: str) -> np.ndarray | None:
    fields = [line[first : first + 8] for first in (30, 38, 46)]
    try:
        values = [float(field) for field in fields]
    except ValueError:
        return None
    is_whole = len(line.rstrip()) >= 54 and all("." in field for field in fields)
    return np.array(values) if is_whole and math.isfinite(sum(values)) else None


def _residue_name_and_chain(line: str) -> tuple[str, str, str]:
    """The alternative location, the residue's name and the chain, from columns 17 to 22."""
    text = line[16:22].upper()
    altloc = line[16].strip()
    three = text[1:4].strip()
    fourth = text[4].strip()
    chain = line[21].strip()
    if altloc and not names.is_common(three) and names.is_common(text[:4]):
        return "", text[:4], line[20:22].strip()  # a four-letter name that starts a column early
    if (
        fourth
        and " " not in text[1:4]
        and names.is_common(three)
        and not names.is_common(text[1:5])
    ):
        return altloc, three, line[20:22].strip()  # the chain starts a column early
    if fourth and chain and text[1] == " ":
        return altloc, three, line[20:22]
    return altloc, text[1:5].strip(), chain


def _residue_number(line: str, previous: int) -> tuple[int, str]:
    """The number and the insertion code. Programs have several ways to go on after 9999."""
    number = line[22:26].strip()
    code = line[26].strip()
    if code.isdigit():
        number = number + code
        code = ""
    try:
        return int(number), code
    except ValueError:
        if len(number) == 4 and number.isalnum() and number.isascii():
            return int(number, 36) - _HYBRID_36_OFFSET, code
        if not number.strip("*"):
            return previous, code
        raise


def _occupancy(line: str) -> float:
    try:
        occupancy = float(line[54:60])
    except ValueError:
        return 1.0
    return occupancy if math.isfinite(occupancy) else 1.0


def _assemblies(header: list[str], name: str) -> dict[str, list[Operator]]:
    text = "".join(header).encode("ascii", "replace").decode()
    try:
        return _headers.assemblies(gemmi.read_pdb_string(text)) if header else {}
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{name}: its REMARK 350 or MTRIX records are damaged: {error}") from None


def read_pdb(lines: Iterable[tuple[int, str]], name: str) -> Iterator[Model]:
    """Yield each model of a PDB file, from its numbered lines.

    Raises
    ------
    InputError
        For a record that is, or looks like, a damaged atom.
    """
    builder = ResidueBuilder()
    header: list[str] = []
    box = None
    terminators = number = atoms = 0
    for line_number, line in lines:
        record = line[:6].upper().rstrip()
        is_atom = line[:6].upper().startswith(("ATOM ", "HETATM"))
        position = None if record.startswith(("REMARK", "SIG")) else _coordinates(line)
        is_shifted = not is_atom and _SHIFTED_ATOM.match(line)
        if is_shifted or is_atom != (position is not None):
            raise InputError(
                f"{name}, line {line_number}: an atom record must start with ATOM or HETATM, "
                "and have x, y and z in columns 31 to 54"
            )
        if position is not None:
            try:
                number, code = _residue_number(line, number)
            except ValueError:
                raise InputError(
                    f"{name}, line {line_number}: {line[22:27]!r} is no residue number"
                ) from None
            altloc, residue_name, chain = _residue_name_and_chain(line)
            atom_name = line[12:16].strip()
            element = element_of(line[76:78].strip(), atom_name, residue_name)
            atom = Atom(atom_name, element, position, _occupancy(line), altloc, residue_name)
            # Before 1996, columns 73 to 80 held the entry's name and the line's number.
            segment = (
                ""
                if line[76:80].strip().isdecimal() and line[72].isdecimal()
                else line[72:76].strip()
            )
            place = Place(chain, segment, number, code, piece=str(terminators))
            builder.add(atom, place, is_hetero=record == "HETATM")
            if (atoms := atoms + 1) > limits.MAX_ATOMS:
                raise InputError(f"{name} has more atoms than the limit of {limits.MAX_ATOMS:,}")
        elif record.startswith("TER"):
            terminators += 1
        elif record == "CRYST1":
            box = periodic.cryst1_box(line)
        elif line.startswith(("REMARK 350", "MTRIX")):
            header.append(line)
        if record in ("MODEL", "ENDMDL", "END") and builder.residues:
            yield Model(builder.residues, box, _assemblies(header, name))
            builder = ResidueBuilder()
            atoms = 0
    if builder.residues:
        yield Model(builder.residues, box, _assemblies(header, name))
