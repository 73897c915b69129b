"""Read molecules from any of the formats that hold them."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rspbe._runtime.files import PathLike
from rspbe._runtime.text import display_name, extension_of, open_bytes
from rspbe.errors import InputError, RspbeWarning
from rspbe.io.pqr.files import read_pqr
from rspbe.molecule import Molecule
from rspbe.structure.options import Options

_STRUCTURE_EXTENSION = re.compile(r"\.(pdb\d*|ent|cif|mmcif|mol2|sdf|mol)")


def is_structure_file(path: PathLike) -> bool:
    """Whether the extension is that of a format without charges and radii. All else is PQR."""
    return bool(_STRUCTURE_EXTENSION.fullmatch(extension_of(path)))


def _frames(
    path: PathLike, options: Options, need_radii: bool, first_only: bool
) -> Iterator[Molecule | InputError | None]:
    name = display_name(path)
    try:
        with open_bytes(path) as stream:
            if is_structure_file(path):
                from rspbe.io.structures.files import read_structure

                yield from read_structure(stream, name, options, first_only)
            elif flags := options.given():
                raise InputError(
                    f"{name} is read as PQR, which has its charges already: {', '.join(flags)} "
                    "can be used with PDB, mmCIF, MOL2 and SDF files"
                )
            else:
                yield from read_pqr(stream, name, need_radii)
    except InputError as error:
        yield error


def frames_or_errors(
    path: PathLike, options: Options, need_radii: bool = True
) -> Iterator[Molecule | InputError]:
    """Yield each frame of a file, or the error that stands in its place."""
    return filter(None, _frames(path, options, need_radii, first_only=False))


def first_frame(path: PathLike, options: Options, need_radii: bool = True) -> Molecule:
    """Return a file's first frame, with a note if there are more. A bad frame is raised."""
    first = None
    count = 0
    for frame in _frames(path, options, need_radii, first_only=True):
        if isinstance(frame, InputError):
            raise frame
        first = first or frame
        count += 1
    assert first is not None
    if count == 1:
        return first
    note = f"the file has {count} models, of which only the first is used"
    return replace(first, notes=(*first.notes, note))


def announced(molecule: Molecule) -> Molecule:
    """Issue the molecule's warnings to the caller's caller, and return it."""
    for text in molecule.warnings:
        warnings.warn(f"{molecule.source}: {text}", RspbeWarning, stacklevel=3)
    return molecule


def read(
    path: PathLike,
    *,
    forcefield: str | None = None,
    ph: float | None = None,
    drop_water: bool = False,
    hetero: str = "auto",
    keep: str | Sequence[str] = (),
    drop: str | Sequence[str] = (),
    charges: Sequence[PathLike] = (),
    assembly: int | str | None = None,
    radii: str | None = None,
    staggered: bool = False,
) -> Molecule:
    """Read the first model of a PQR, PDB, mmCIF, MOL2 or SDF file.

    A PQR file is taken as it is. The other formats get hydrogens, charges and radii, and the
    keyword arguments apply to them alone.

    Parameters
    ----------
    path : str or path
        The extension names the format, and the file may be gzipped. "-" is PQR on standard input.
    forcefield : {"AMBER", "CHARMM", "PARSE", "TYL06", "PEOEPB", "SWANSON"}, optional
        For amino acids, nucleotides and water. The default is AMBER.
    ph : float, optional
        Protonate for this pH. By default, what the file states is kept, and all else is in its
        usual state at pH 7.
    drop_water : bool
        Leave out water molecules, which otherwise count as solute.
    hetero : {"auto", "all", "none"}
        Which ligands and ions to keep. "auto" leaves out crystallisation additives and loose ions.
    keep, drop : str or sequence of str
        Residue names, such as "SO4,GOL". They overrule `hetero` and `drop_water`.
    charges : sequence of path
        MOL2 or PQR files with your own charges for some residues.
    assembly : int, optional
        Build this biological assembly from the file's operators.
    radii : {"bondi", "mbondi", "mbondi2", "mbondi3"}, optional
        Use these radii for all atoms. The default is mbondi2 for MOL2 and SDF files, and the force
        field's own for the others.
    staggered : bool
        Stagger the added hydrogens of methyl and ammonium groups, so that the molecule does not
        depend on how the file is oriented. By default, pdb2pqr leaves them at arbitrary angles.

    Returns
    -------
    Molecule
        Its `preparation` records what was kept, dropped and built.

    Raises
    ------
    InputError
        If the file cannot be read, or a residue cannot be given charges.

    Warns
    -----
    RspbeWarning
        For each of `Molecule.warnings`.

    Examples
    --------
    >>> rspbe.read("examples/1ajj.pqr")
    <Molecule of 519 atoms, net charge -5 e>
    """
    options = Options(
        forcefield, ph, drop_water, hetero, keep, drop, charges, assembly, radii, staggered
    )
    return announced(first_frame(path, options))


def read_frames(
    path: PathLike,
    *,
    forcefield: str | None = None,
    ph: float | None = None,
    drop_water: bool = False,
    hetero: str = "auto",
    keep: str | Sequence[str] = (),
    drop: str | Sequence[str] = (),
    charges: Sequence[PathLike] = (),
    assembly: int | str | None = None,
    radii: str | None = None,
    staggered: bool = False,
) -> Iterator[Molecule]:
    """Read each model of a file in turn, without holding them all in memory.

    Parameters
    ----------
    path, forcefield, ph, drop_water, hetero, keep, drop, charges, assembly, radii, staggered
        As for `read`.

    Yields
    ------
    Molecule

    Raises
    ------
    InputError
        On reaching a model that cannot be read.
    """
    options = Options(
        forcefield, ph, drop_water, hetero, keep, drop, charges, assembly, radii, staggered
    )
    for frame in frames_or_errors(path, options):
        if isinstance(frame, InputError):
            raise frame
        yield announced(frame)
