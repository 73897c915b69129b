"""Read molecules from any of the formats that hold them."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from rspbe._runtime.files import PathLike
from rspbe._runtime.text import display_name, ending, open_bytes
from rspbe.errors import InputError, RspbeWarning
from rspbe.io._pdb import Preparation, read_structure
from rspbe.io.pqr.files import read_pqr
from rspbe.molecule import Molecule

DEFAULT_FORCE_FIELD = "AMBER"


def frames_or_errors(
    path: PathLike,
    forcefield: str | None = None,
    ph: float | None = None,
    drop_water: bool = False,
    need_radii: bool = True,
) -> Iterator[Molecule | InputError]:
    """Each frame, or the error that stands in its place."""
    name, kind = display_name(path), ending(path)
    try:
        with open_bytes(path) as stream:
            if kind in (".pdb", ".ent", ".cif", ".mmcif") or kind[:-1] == ".pdb":
                preparation = Preparation(forcefield or DEFAULT_FORCE_FIELD, ph, drop_water)
                yield from read_structure(stream, name, kind.endswith("cif"), preparation)
            elif forcefield or ph is not None or drop_water:
                raise InputError(
                    f"{name} is read as PQR, which has its charges already: a force field, a pH "
                    "and dropping water apply to .pdb and .cif files"
                )
            else:
                yield from read_pqr(stream, name, need_radii)
    except InputError as error:
        yield error


def _announced(molecule: Molecule) -> Molecule:
    for text in molecule.warnings:
        warnings.warn(f"{molecule.source}: {text}", RspbeWarning, stacklevel=3)
    return molecule


def read_frames(
    path: PathLike,
    *,
    forcefield: str | None = None,
    ph: float | None = None,
    drop_water: bool = False,
) -> Iterator[Molecule]:
    """Yield each model of a file, one at a time. The arguments are those of `read`."""
    for frame in frames_or_errors(path, forcefield, ph, drop_water):
        if isinstance(frame, InputError):
            raise frame
        yield _announced(frame)


def first_frame(frames: Iterator[Molecule | InputError]) -> Molecule:
    """The first frame, with a note if there are more. Any bad frame is raised."""
    count, first = 0, None
    for frame in frames:
        if isinstance(frame, InputError):
            raise frame
        count, first = count + 1, first or frame
    assert first is not None
    note = f"the file has {count} models, of which only the first is used"
    return replace(first, notes=(*first.notes, note)) if count > 1 else first


def read(
    path: PathLike,
    *,
    forcefield: str | None = None,
    ph: float | None = None,
    drop_water: bool = False,
) -> Molecule:
    """Read a PQR, PDB or mmCIF file, gzipped or not; "-" is PQR on standard input.

    PDB and mmCIF go through pdb2pqr with a `forcefield` (AMBER by default). With `ph`, PROPKA
    sets the protonation states. `Molecule.warnings` lists whatever was dropped.
    """
    return _announced(first_frame(frames_or_errors(path, forcefield, ph, drop_water)))
