"""Triangulated surfaces: MSMS and NanoShaper .vert/.face, OFF and STL."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rspbe._runtime.files import PathLike
from rspbe._runtime.text import extension_of, numbered_lines, open_bytes, read_lines
from rspbe.errors import InputError
from rspbe.geometry import TriangleSurface

type _Row = tuple[int, list[str]]

_STL_HEADER = 84
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def _rows(path: PathLike) -> Iterator[_Row]:
    for number, line in read_lines(path):
        if words := line.partition("#")[0].split():
            yield number, words


# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def _numbers(row: _Row, count: int, kind: type, path: PathLike) -> list:
    number, words = row
    try:
        values = [kind(word) for word in words[:count]]
        if len(values) == count and all(abs(value) < 1e15 for value in values):
            return values
    except ValueError:
        pass
    what = "whole numbers" if kind is int else "finite numbers"
    raise InputError(
        f"{path}, line {number}: expected {count} {what}, not {' '.join(words)[:60]!r}"
    )


# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def _msms_table(path: Path, kind: type) -> list[list]:
    """The first three columns, after the line of counts if there is one."""
    rows = list(_rows(path))
    if rows and rows[0][1][0].isdecimal():
        words = rows[0][1]
        if len(words) < 3 or (len(words) == 4 and "." in words[3] and len(rows) > 1):
            if int(words[0]) != len(rows) - 1:
                raise InputError(f"{path} announces {words[0]} rows, but has {len(rows) - 1}")
            rows = rows[1:]
    return [_numbers(row, 3, kind, path) for row in rows]


# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def companions(path: PathLike) -> list[Path]:
    """The files that make up a surface: for MSMS, both of the pair."""
    given = Path(path)
    stem = given.name.removesuffix(".gz")
    packed = ".gz" * given.name.endswith(".gz")
    if extension_of(path) in (".vert", ".face"):
        stem = stem[:-5]
    elif given.exists() or not given.with_name(f"{stem}.vert").exists():
        return [given]
    return [given.with_name(f"{stem}{part}{packed}") for part in (".vert", ".face")]


# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def _read_off(path: PathLike) -> tuple[list, list]:
    rows = list(_rows(path))
    start = next((i for i, (_, w) in enumerate(rows[:3]) if _OFF_HEADER.fullmatch(w[0])), None)
    if start is None or len(rows) < start + 2:
        raise InputError(f"{path} does not start with OFF and the counts of vertices and faces")
    number, words = rows[start]
    rows = rows[start + 1 :]
    vertices, faces = _numbers((number, words[1:]) if words[1:] else rows.pop(0), 2, int, path)
    if len(rows) != vertices + faces or min(vertices, faces) < 0:
        raise InputError(f"{path} announces {vertices + faces} rows, but has {len(rows)}")
    triangles = []
    for row in rows[vertices:]:
        _, *corners = _numbers(row, 1 + max(_numbers(row, 1, int, path)[0], 3), int, path)
        triangles += [[corners[0], *corners[i : i + 2]] for i in range(1, len(corners) - 1)]
    return [_numbers(row, 3, float, path) for row in rows[:vertices]], triangles


# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def _read_stl(path: PathLike) -> np.ndarray:
    with open_bytes(path) as stream:
        count = int.from_bytes(stream.read(_STL_HEADER)[80:], "little")
        size = stream.seek(0, 2)
        if size == _STL_HEADER + count * _STL_FACET.itemsize:
            stream.seek(_STL_HEADER)
            return np.frombuffer(stream.read(), _STL_FACET)["corners"].reshape(-1, 3)
        rows = (
            (number, line.lower().split()) for number, line in numbered_lines(stream, str(path))
        )
        corners = [_numbers((n, w[1:]), 3, float, path) for n, w in rows if w[:1] == ["vertex"]]
    if len(corners) % 3:
        raise InputError(f"{path}: a facet does not have three vertices")
    return np.reshape(corners, (-1, 3))


# NanoShaper appends +N for normals and +A for atoms, which follow the numbers that are read.
_OFF_HEADER = re.compile(r"\S*OFF(\+[NA])*", re.IGNORECASE)


def read_surface(path: PathLike) -> TriangleSurface:
    """Read a closed, triangulated molecular surface in Å.

    Parameters
    ----------
    path : path-like
        Either file of a ``.vert`` and ``.face`` pair, an ``.off`` or an ``.stl`` file.

    Returns
    -------
    TriangleSurface

    Raises
    ------
    InputError
        If the file is damaged or the surface is not closed.
    """
    files = companions(path)
    if len(files) == 2:
        vertices = _msms_table(files[0], float)
        triangles = np.array(_msms_table(files[1], int)) - 1
        arrays: tuple = vertices, triangles
    elif extension_of(path) == ".off":
        arrays = _read_off(path)
    elif extension_of(path) == ".stl":
        corners = _read_stl(path)
        arrays = corners, np.arange(len(corners)).reshape(-1, 3)
    else:
        raise InputError(f"cannot read {path}: a surface must end in .vert, .face, .off or .stl")
    try:
        return TriangleSurface(*(np.reshape(array, (-1, 3)) for array in arrays))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
