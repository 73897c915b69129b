"""PQR files: frames of atom records."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from rspbe._runtime import limits
from rspbe._runtime.files import PathLike, replacing
from rspbe._runtime.text import display_name, numbered_lines, open_bytes
from rspbe.errors import InputError
from rspbe.io.pqr._line import Atom, LineError, count_numbers, has_pdb_columns, parse_atom
from rspbe.io.pqr._plain import plain_columns
from rspbe.molecule import Labels, Molecule
from rspbe.structure import periodic

type _Line = tuple[int, str]

_ATOM = re.compile(r"\s*(?:ATOM|HETATM)(?![a-z])", re.IGNORECASE)
_FRAME_MARK = re.compile(r"\s*(?:MODEL(?=\s*+\d*+\s*$)|ENDMDL\b|END\s*$)", re.IGNORECASE)
_OTHER_RECORD = re.compile(
    r"\s*(?:[#!;*%]|//|REMARK|TER(?![a-z])|CRYST1|ORIGX|SCALE|MTRIX|ANISOU|SIGATM|SIGUIJ|TVECT"
    r"|CONECT|MASTER|HEADER|TITLE|COMPND|AUTHOR|JRNL|LINK|SSBOND|CISPEP|HELIX|SHEET|SEQRES|FORMUL)",
    re.IGNORECASE,
)
_AMINO_ACIDS = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"


def _is_atom(line: str, started: bool) -> bool:
    """Also true of a damaged record: skipping it would lose an atom."""
    if match := _ATOM.match(line):
        second = [] if started else line[match.end() :].split()[:1]
        is_title = second and second[0].isalpha() and count_numbers(line)[0] < 4
        return not is_title
    if _OTHER_RECORD.match(line) or not (word := line.strip().upper()):
        return False
    numbers, points = count_numbers(line)
    stub = "ATOM".startswith(word) or "HETATM".startswith(word)
    return numbers >= 5 or "ATOM" in word.split()[0][1:] or (started and (points > 0 or stub))


class _Frame(NamedTuple):
    start: int
    """The number of its first line."""
    records: list[_Line]
    box: np.ndarray | None


def _frames(lines: Iterable[_Line], name: str) -> Iterator[_Frame]:
    start = 0
    records: list[_Line] = []
    started = False
    box = None
    for number, line in lines:
        if not (is_plain := started and line.startswith("ATOM ")) and (
            mark := _FRAME_MARK.match(line)
        ):
            word = mark[0].strip().upper()
            if records or (start and word == "ENDMDL"):
                yield _Frame(start or records[0][0], records, box)
            start = number if word == "MODEL" else 0
            records = []
        elif is_plain or _is_atom(line, started):
            records.append((number, line))
            started = True
            if len(records) > limits.MAX_ATOMS:
                raise InputError(f"{name} has more atoms than the limit of {limits.MAX_ATOMS:,}")
        elif line.startswith("CRYST1"):
            box = periodic.cryst1_box(line)
    if records:
        yield _Frame(start or records[0][0], records, box)


def _parse(number: int, line: str, name: str) -> Atom:
    try:
        if not (record := _ATOM.match(line)):
            word = line.split()[0][:20]
            raise LineError(f"unknown record {word!r}, which looks like all or part of an atom")
        return parse_atom(line, record.end())
    except LineError as error:
        raise InputError(f"{name}, line {number}: {error}") from None


def _columns(records: list[_Line], name: str) -> tuple[np.ndarray, ...]:
    if plain := plain_columns([line for _, line in records]):
        return plain
    atoms = [_parse(number, line, name) for number, line in records]
    return tuple(map(np.array, zip(*atoms, strict=True)))


def _refuse_disguises(records: list[_Line], values: np.ndarray, name: str) -> None:
    """Catch files that parse, but are not what they seem."""
    number, line = records[0]
    charges = values[:, 3]
    radii = values[:, 4]
    if has_pdb_columns(line) and line[57:64:6] == ".." and charges.min() >= 0:
        occupancies = charges.max() <= 1 and (charges == 1).mean() > 0.6 and len(records) > 2
        if occupancies and (len(records) > 20 or radii.max() > 5 or not radii.any()):
            raise InputError(
                f"{name}, line {number}: this is a PDB file, with occupancy and B-factor in place "
                "of charge and radius. Name it .pdb, and pdb2pqr will assign them"
            )
    number, line = records[-1]
    if not line.endswith("\n") and len(records) > 1:
        *earlier, last = (len(text.split()[-1].partition(".")[2]) for _, text in records[-20:])
        if len(set(earlier)) == 1 and earlier[0] >= 3 and last < earlier[0]:
            raise InputError(f"{name}, line {number}: the file ends in an incomplete atom record")


def _molecule(records: list[_Line], box: np.ndarray | None, name: str) -> Molecule:
    numbers, names, residues, chains, residue_numbers, codes = _columns(records, name)
    _refuse_disguises(records, numbers, name)
    kinds = set(residues.tolist())
    fused = not any(chains) and all(len(kind) == 4 for kind in kinds)  # as GROMACS writes them
    if fused and sum(kind[:3] in _AMINO_ACIDS.split() for kind in kinds) > 4:
        residues, chains = residues.astype("U3"), np.array([kind[3] for kind in residues])
    lines = np.array([number for number, _ in records])
    residues = np.array([kind.upper() for kind in residues.tolist()])
    labels = Labels(names, residues, chains, residue_numbers, codes, lines)
    molecule = Molecule(numbers[:, :3], numbers[:, 3], numbers[:, 4], labels=labels, source=name)
    whole, notes = periodic.make_whole(molecule.positions, labels, box)
    return replace(molecule, positions=whole, notes=tuple(notes)) if notes else molecule


def read_pqr(stream: IO[bytes], name: str, need_radii: bool) -> Iterator[Molecule | InputError]:
    """Each frame, or what is wrong with it. A fault of the whole file is raised."""
    sizes = []
    for frame in _frames(numbered_lines(stream, name), name):
        sizes.append((frame.start, len(frame.records)))
    if not any(size for _, size in sizes):
        raise InputError(f"{name} has no atoms: there is no ATOM or HETATM record")
    (usual, votes), *others = Counter(size for _, size in sizes).most_common(2)
    example = next(index for index, (_, size) in enumerate(sizes, 1) if size == usual)

    def mismatch(index: int) -> InputError:
        start, size = sizes[index - 1]
        return InputError(
            f"{name}, line {start}: model {index} has {size} atoms, but model {example} has {usual}"
        )

    if others and others[0][1] == votes:  # no telling which frames are whole
        raise mismatch(next(i for i, (_, size) in enumerate(sizes, 1) if size != usual))
    # Only one frame is held at a time, so several are read twice.
    frames = [frame] if len(sizes) == 1 else _frames(numbered_lines(stream, name), name)
    for index, (_, records, box) in enumerate(frames, 1):
        try:
            molecule = _molecule(records, box, name) if records else None
            if molecule is None or len(molecule) != usual:
                raise mismatch(index)
            if need_radii:
                molecule._require_volume()
        except InputError as error:
            yield error
        else:
            yield molecule


def read_all_atoms(path: PathLike) -> Molecule:
    """Read a PQR file as APBS does: all atoms are one molecule, whatever END or MODEL says."""
    name = display_name(path)
    with open_bytes(path) as stream:
        frames = _frames(numbered_lines(stream, name), name)
        records = [record for frame in frames for record in frame.records]
    if not records:
        raise InputError(f"{name} has no atoms: there is no ATOM or HETATM record")
    return _molecule(records, None, name)


def write_pqr(path: PathLike, molecule: Molecule) -> None:
    """With a space between all fields, which every reader of PQR accepts."""
    labels = molecule.labels
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        for i, (x, y, z) in enumerate(molecule.positions):
            name, residue, chain = (
                "".join(str(column[i]).split())
                for column in (labels.names, labels.residue_names, labels.chains)
            )
            file.write(
                f"ATOM {i + 1:6d} {name or 'X':<4} {residue or 'UNK':<4} {chain:1} "
                f"{labels.residue_numbers[i]:4d}{labels.insertion_codes[i]:1} "
                f"{x:11.5f} {y:11.5f} {z:11.5f} "
                f"{molecule.charges[i]:11.8f} {molecule.radii[i]:7.5f}\n"
            )
        file.write("END\n")
