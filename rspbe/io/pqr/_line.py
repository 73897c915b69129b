"""One atom record of a PQR file, in any writer's layout."""

import re
from typing import NamedTuple

from rspbe._runtime.text import NUMBER

_PLAIN_VALUES = re.compile(r"(?:-?\d{1,9}\.\d+ ){4}\d{1,9}\.\d+", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_FUSED_MINUS = re.compile(r"(?<=[\d.])-(?=\d*\.\d)")
_FUSED_POINTS = re.compile(r"-?\d+(?:\.\d{6,8})+\.\d+", re.ASCII)
_RESIDUE = re.compile(r"([A-Za-z0-9]??)(-?\d{1,9})([A-Za-z]?)", re.ASCII)
_COMMENT = re.compile(r"\s[#!;]\s*[A-Za-z]")
_COLUMNS = ("x", "y", "z", "charge", "radius")
_INCOMPLETE = "the atom record is incomplete: it needs a residue number, x, y, z, charge and radius"


class LineError(ValueError):
    """The cause alone; the caller adds the file and the line."""


class Atom(NamedTuple):
    numbers: tuple[float, ...]
    name: str
    residue_name: str
    chain: str
    residue_number: int
    insertion_code: str


def count_numbers(line: str) -> tuple[int, int]:
    """How many numbers a line holds, and how many decimal points within numbers."""
    words = _FUSED_MINUS.sub(" -", line).split()
    numeric = [w for w in words if NUMBER.fullmatch(w) or _FUSED_POINTS.fullmatch(w)]
    return sum(max(w.count("."), 1) for w in numeric), sum(w.count(".") for w in numeric)


def _unfuse(word: str, is_last: bool) -> list[str]:
    """Split numbers that fill their columns, such as 999.8001010.250."""
    if not _FUSED_POINTS.fullmatch(word):
        return [word]
    head, *middles, tail = word.split(".")
    numbers = []
    for index, middle in enumerate(middles):
        decimals = len(middle) - 4  # a coordinate that fills its column has four digits
        if index == len(middles) - 1 and len(tail) == 4:  # a charge or a radius follows
            decimals = 4 if is_last else 3
        numbers.append(f"{head}.{middle[:decimals]}")
        head = middle[decimals:]
    return [*numbers, f"{head}.{tail}"]


def _words(text: str) -> list[str]:
    """The words up to the last number, so without an element or a segment."""
    words = (_FUSED_MINUS.sub(" -", text) if "-" in text else text).split()
    for _ in range(2):
        if words and not (words[-1][0] in "+-.0123456789" and words[-1][-1] in ".0123456789"):
            if _NOT_FINITE.fullmatch(words[-1]) or "*" in words[-1]:
                break
            words.pop()
    if re.search(r"\.\d{6,8}\.", text):
        words = [part for i, w in enumerate(words, 1) for part in _unfuse(w, i == len(words))]
    return words


def _values(words: list[str]) -> tuple[float, ...]:
    if _PLAIN_VALUES.fullmatch(" ".join(words)):
        return tuple(map(float, words))
    for column, word in zip(_COLUMNS, words, strict=True):
        if not NUMBER.fullmatch(word):
            if "*" in word:
                raise LineError(f"{column} is {word!r}: it overflowed its writer's column")
            if re.fullmatch(r"[-+]?\d+,\d+", word):
                raise LineError(f"{column} is {word!r}: write a decimal point, not a comma")
            raise LineError(f"{column} is {word!r}, which is not a finite number")
    values = tuple(map(float, words))
    if max(map(abs, values)) == float("inf"):
        raise LineError("a number is too large to be finite")
    return values


def has_pdb_columns(line: str) -> bool:
    """Whether x, y and z stand where the PDB format has them."""
    return line[34:51:8] == "..." and line[27:30] == "   " and "\t" not in line


def _by_columns(line: str) -> Atom | None:
    residue = line[22:26].strip()
    if line[54:55].isdigit() or not re.fullmatch(r"-?[0-9]+", residue):
        return None  # z may run on past its column
    if len(tail := _words(line[54:])) < 2:
        raise LineError(f"{_INCOMPLETE}; the radius {'is' if tail else 'and charge are'} missing")
    if len(tail) > 2:
        return None
    numbers = _values([line[30:38].strip(), line[38:46].strip(), line[46:54].strip(), *tail])
    labels = line[12:16].strip(), line[16:21].strip(), line[21].strip()
    return Atom(numbers, *labels, int(residue), line[26].strip())


def _by_words(text: str) -> Atom:
    words = _words(text)
    labels = words[:-5]
    numbers = words[-5:]
    if len(labels) > 7:
        raise LineError("the atom record has too many fields: are two lines joined?")
    code = ""
    if len(labels) > 4 and re.fullmatch(r"-?[0-9]+ [A-Za-z]", " ".join(labels[-2:])):
        code = labels.pop()  # ProDy sets the insertion code apart
    match = _RESIDUE.fullmatch(labels[-1]) if len(labels) > 2 else None
    placeholder = len(labels) > 3 and not labels[-1].strip("#*")
    # With the radius missing, a residue name such as TIP3 or DA5 could pass for a number.
    doubtful = match and len(labels) < 4 and (match[1].isalpha() or "." not in numbers[0])
    if not (match or placeholder) or doubtful:
        if len(labels) > 3 and NUMBER.fullmatch(labels[-1]):
            _values(numbers)
            raise LineError("the atom record has more than five numbers after the residue number")
        raise LineError(f"{_INCOMPLETE}; is the radius missing?")
    chain, number, suffix = match.groups() if match else ("", "0", "")
    if chain.isdigit():
        chain, number = "", chain + number if number[0] != "-" else number
    names = [*labels[1:-1], "", ""]
    return Atom(
        _values(numbers), names[0], names[1], chain or names[2], int(number), suffix or code
    )


def parse_atom(line: str, record_end: int) -> Atom:
    """Parse a line whose word ATOM or HETATM ends at `record_end`."""
    if comment := _COMMENT.search(line, 24):
        line = line[: comment.start()] if count_numbers(line[: comment.start()])[0] > 5 else line
    atom = _by_columns(line) if has_pdb_columns(line) else None
    return atom or _by_words(line[record_end:])
