"""Values on a grid, as OpenDX, Gaussian cube or MRC. Viewers are strict about these layouts."""

import gzip
import math
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from rspbe import units
from rspbe._runtime import limits
from rspbe._runtime.arrays import finite_array
from rspbe._runtime.files import PathLike, replacing
from rspbe._runtime.jit import compiled
from rspbe._runtime.parallel import map_rows
from rspbe.errors import InputError
from rspbe.molecule import Molecule
from rspbe.tensor import Grid

MAP_EXTENSIONS = (".dx", ".dx.gz", ".cube", ".mrc")

_WIDTH = 14  # "-1.234567e+00" and a separator
_VALUES_PER_WRITE = 3 * 2**19
_ATOMIC_NUMBERS = {"H": 1, "C": 6, "N": 7, "O": 8, "F": 9, "P": 15, "S": 16}
_ION_NUMBERS = {"NA": 11, "MG": 12, "CL": 17, "K": 19, "CA": 20, "MN": 25, "FE": 26, "ZN": 30}
_FARTHEST_START = 10  # times the size of the grid: beyond, ChimeraX discards nstart
_POWERS = 10.0 ** np.arange(-40, 41)


@compiled
def _scientific(values: np.ndarray) -> np.ndarray:
    """Rows of "%13.6e " in ASCII, twenty times as fast as Python formats them."""
    text = np.full((len(values), _WIDTH), ord(" "), np.uint8)
    for n in range(len(values)):
        size = min(abs(values[n]), 1e30)
        exponent = 0
        digits = 0
        if size >= 1e-30:  # some viewers fail on three-digit exponents
            exponent = math.floor(math.log10(size))
            digits = round(size * _POWERS[46 - exponent])
            if digits >= 10**7:
                digits = digits // 10
                exponent = exponent + 1
            if values[n] < 0:
                text[n, 0] = ord("-")
        for column in (8, 7, 6, 5, 4, 3, 1):
            text[n, column] = ord("0") + digits % 10
            digits = digits // 10
        text[n, 2] = ord(".")
        text[n, 9] = ord("e")
        text[n, 10] = ord("-") if exponent < 0 else ord("+")
        text[n, 11] = ord("0") + abs(exponent) // 10
        text[n, 12] = ord("0") + abs(exponent) % 10
    return text


def _write_values(file: IO[bytes], values: np.ndarray, per_line: int, row: int) -> None:
    """Start a new line after `per_line` values, and after each `row`."""
    flat = values.reshape(-1)
    for first in range(0, len(flat), _VALUES_PER_WRITE):
        text = map_rows(_scientific, flat[first : first + _VALUES_PER_WRITE].astype(float))
        column = np.arange(first, first + len(text)) % row
        text[(column % per_line == per_line - 1) | (column == row - 1), -1] = ord("\n")
        file.write(text.data)


def _triple(numbers: ArrayLike) -> str:
    return " ".join(f"{x:.9e}" for x in np.asarray(numbers))


def _write_dx(file: IO[bytes], grid: Grid, values: np.ndarray, title: str) -> None:
    counts = " ".join(map(str, grid.shape))
    header = [
        f"# {title}",
        f"object 1 class gridpositions counts {counts}",
        f"origin {_triple(grid.origin)}",
        *(f"delta {_triple(step)}" for step in np.diag(grid.spacing)),
        f"object 2 class gridconnections counts {counts}",
        f"object 3 class array type double rank 0 items {grid.size} data follows\n",
    ]
    file.write("\n".join(header).encode("ascii", "replace"))
    _write_values(file, values, 3, grid.size)
    file.write(
        b'attribute "dep" string "positions"\n'
        b'object "regular positions regular connections" class field\n'
        b'component "positions" value 1\n'
        b'component "connections" value 2\n'
        b'component "data" value 3\n'
    )


def _atomic_number(name: str, residue: str) -> int:
    """A guess from the name, since PQR files have no elements."""
    if name.upper() in _ION_NUMBERS and residue.rstrip("+-2") == name.upper():
        return _ION_NUMBERS[name.upper()]
    return _ATOMIC_NUMBERS.get(name.lstrip("0123456789")[:1].upper(), 0)


def _write_cube(
    file: IO[bytes], grid: Grid, values: np.ndarray, title: str, molecule: Molecule | None
) -> None:
    def row(count: int, *numbers: float) -> str:
        return f"{count:5d}" + "".join(f" {x:11.6f}" for x in numbers)

    lines = ["rspbe", title, row(len(molecule or ()), *grid.origin / units.BOHR)]
    lines += [
        row(n, *step)
        for n, step in zip(grid.shape, np.diag(grid.spacing / units.BOHR), strict=True)
    ]
    if molecule:
        elements = map(_atomic_number, molecule.labels.names, molecule.labels.residue_names)
        atoms = zip(elements, molecule.charges, molecule.positions / units.BOHR, strict=True)
        lines += [row(element, charge, *position) for element, charge, position in atoms]
    file.write("\n".join([*lines, ""]).encode("ascii", "replace"))
    _write_values(file, values, 6, grid.shape[2])


def _write_mrc(path: Path, grid: Grid, values: np.ndarray, title: str) -> None:
    import mrcfile

    with mrcfile.new(path, np.ascontiguousarray(values.T, np.float32)) as mrc:
        mrc.voxel_size = tuple(grid.spacing)
        start = grid.origin / grid.spacing
        # Readers disagree on how the two kinds of offset combine, so only one is ever set.
        is_on_lattice = abs(start - np.rint(start)).max() < 1e-6
        if is_on_lattice and (abs(start) < _FARTHEST_START * np.array(grid.shape)).all():
            mrc.nstart = tuple(np.rint(start).astype(int))
        else:
            mrc.header.origin = tuple(grid.origin)
        mrc.header.label[0] = title.encode("ascii", "replace")[:80]


def check_grid(grid: Grid) -> Grid:
    if grid.ndim != 3:
        raise InputError("a map needs a grid of three dimensions")
    if grid.size > limits.MAX_MAP_POINTS:
        raise InputError(
            f"a map of {' × '.join(map(str, grid.shape))} points is beyond the limit of "
            f"{limits.MAX_MAP_POINTS:,}: choose a larger spacing or a smaller box"
        )
    return grid


def write_map(
    path: PathLike,
    grid: Grid,
    values: ArrayLike,
    *,
    title: str = "rspbe map",
    molecule: Molecule | None = None,
) -> None:
    """Write values on a grid as a map for molecular viewers.

    Parameters
    ----------
    path : path-like
        Ending in ``.dx``, ``.dx.gz``, ``.cube`` or ``.mrc``.
    grid : rspbe.tensor.Grid
        In Å, with three dimensions.
    values : array_like, of the grid's shape
    title : str
        One line for the file's header.
    molecule : Molecule, optional
        The atoms to list in a ``.cube`` file.

    Raises
    ------
    InputError
        If the values do not fit the grid, or the path cannot be written.
    """
    array = finite_array(values, "values", check_grid(grid).shape)
    name = str(path).lower()
    if not name.endswith(MAP_EXTENSIONS):
        raise InputError(f"cannot write {path}: a map must end in {', '.join(MAP_EXTENSIONS)}")
    title = " ".join(title.split())
    with replacing(path) as scratch:
        if name.endswith(".mrc"):
            return _write_mrc(scratch, grid, array, title)
        file: IO[bytes]
        with gzip.open(scratch, "wb", 2) if name.endswith(".gz") else scratch.open("wb") as file:  # type: ignore[assignment]
            if name.endswith(".cube"):
                _write_cube(file, grid, array, title, molecule)
            else:
                _write_dx(file, grid, array, title)
