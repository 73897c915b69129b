"""A whole frame of atom records at once, if all have one of the two usual layouts.

This is a shortcut only: what it reads, `parse_atom` reads alike, and it leaves all else to that.
"""

import re

import numpy as np

_NUMBER = r" +(-?\d{1,9}\.\d{1,20})"
_ELEMENT_AND_END = r"(?: +[A-Z][A-Za-z]?)? *$"
_LABEL = r"[\w'*+-]"
_COLUMN = rf"(?:{_LABEL}| )"
_FOUR_COLUMNS = r"(?: {3}\d| {2}[-\d]\d| [-\d]\d{2}|[-\d]\d{3})"
_IN_COLUMNS = (
    rf"^(?:ATOM  |HETATM)[ \d]{{5}} ({_COLUMN}{{4}})({_COLUMN}{{5}})({_COLUMN})({_FOUR_COLUMNS})"
    + r"([A-Za-z ])   "
    + rf"({_FOUR_COLUMNS}\.\d{{3}})" * 3
    + _NUMBER * 2
)
_IN_WORDS = (
    r"^(?!.{27}   .{4}\..{7}\..{7}\.)"  # where there are columns, they decide
    + rf"(?:ATOM|HETATM) +\d+ +({_LABEL}+) +({_LABEL}+) +(?:([A-Za-z]) +)?(-?\d{{1,9}})()"
    + _NUMBER * 5
)


def plain_columns(lines: list[str]) -> tuple[np.ndarray, ...] | None:
    """The fields of `Atom` as arrays, or None unless every line is plain."""
    text = "".join(lines)
    for layout in (_IN_COLUMNS, _IN_WORDS):
        rows = re.findall(layout + _ELEMENT_AND_END, text, re.ASCII | re.MULTILINE)
        if len(rows) == len(lines):
            names, residues, chains, residue_numbers, codes, *numbers = zip(*rows, strict=True)
            return (
                np.array(numbers, float).T.copy(),
                *map(_stripped, (names, residues, chains)),
                np.array(residue_numbers, int),
                _stripped(codes),
            )
    return None


def _stripped(words: tuple[str, ...]) -> np.ndarray:
    return np.array([word.strip() for word in words])
