"""Read a structure file, and have its models prepared."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

import numpy as np

from rspbe._runtime.files import PathLike
from rspbe._runtime.text import extension_of, numbered_lines, open_bytes
from rspbe.errors import InputError
from rspbe.io.pqr.files import read_pqr
from rspbe.io.structures.mmcif import read_mmcif
from rspbe.io.structures.mol2 import read_mol2
from rspbe.io.structures.pdb import read_pdb
from rspbe.molecule import Molecule
from rspbe.structure import assemblies, elements
from rspbe.structure.options import Options
from rspbe.structure.pipeline import prepare_model
from rspbe.structure.residue import Atom, Model, Residue
from rspbe.structure.user_charges import GivenResidue

_ASSEMBLY_NAME = re.compile(r"(\.pdb\d+|[-_.]assembly\d+\.\w+)(\.gz)?$", re.IGNORECASE)
_MOST_COPIES = 1000


def _models(stream: IO[bytes], name: str) -> Iterator[Model | InputError]:
    lines = numbered_lines(stream, name)
    extension = extension_of(name)
    if extension in (".sdf", ".mol"):
        from rspbe.io.structures.sdf import read_sdf

        return read_sdf(lines, name)
    if extension == ".mol2":
        return read_mol2(lines, name)
    read = read_mmcif if extension.endswith("cif") else read_pdb
    return _with_copies_merged(read(lines, name), bool(_ASSEMBLY_NAME.search(name)))


def _with_copies_merged(models: Iterator[Model], named_as_assembly: bool) -> Iterator[Model]:
    """One model of all, if they are the parts of an assembly. Frames stay a stream."""
    start = list(islice(models, 2))
    if len(start) == 2 and assemblies.could_be_copies(start[0], start[1], named_as_assembly):
        start += islice(models, _MOST_COPIES)
        if assemblies.are_one_assembly(start, named_as_assembly):
            start = [assemblies.merged(start)]
    yield from chain(start, models)


def _pqr_residues(molecule: Molecule) -> Iterator[Residue]:
    labels = molecule.labels
    starts = np.flatnonzero(np.diff(labels.residue_index())) + 1
    for rows in np.split(np.arange(len(molecule)), starts):
        name = str(labels.residue_names[rows[0]])
        atoms = [
            Atom(
                name=str(labels.names[row]),
                element=elements.guess(str(labels.names[row]), name),
                position=molecule.positions[row],
                charge=float(molecule.charges[row]),
                radius=float(molecule.radii[row]),
            )
            for row in rows
        ]
        number = int(labels.residue_numbers[rows[0]])
        yield Residue(
            name, str(labels.chains[rows[0]]), number, atoms=atoms, source=molecule.source
        )


def _read_charges(paths: Iterable[PathLike]) -> list[GivenResidue]:
    """The residues of the user's MOL2 and PQR files."""
    given = []
    for path in paths:
        name = str(path)
        with open_bytes(path) as stream:
            if extension_of(path) == ".mol2":
                models = read_mol2(numbered_lines(stream, name), name)
                residues = [residue for model in models for residue in model.residues]
            elif extension_of(path) == ".pqr":
                frame = next(read_pqr(stream, name, need_radii=True))
                if isinstance(frame, InputError):
                    raise frame
                residues = list(_pqr_residues(frame))
            else:
                raise InputError(f"charges come from a .mol2 or a .pqr file, not from {name}")
        if not residues or not all(residue.source for residue in residues):
            raise InputError(f"{name} has no charges")
        given += [GivenResidue(residue, name) for residue in residues]
    return given


def read_structure(
    stream: IO[bytes], name: str, options: Options, first_only: bool
) -> Iterator[Molecule | InputError | None]:
    """Yield each model as a molecule, or what is wrong with it.

    With `first_only`, later models are not prepared, and None stands for each.
    """
    given = _read_charges(options.charges)
    count = 0
    for count, model in enumerate(_models(stream, name), 1):
        if first_only and count > 1:
            yield None
        elif isinstance(model, InputError):
            yield model
        else:
            try:
                molecule = prepare_model(model, options, given, name)
            except InputError as error:
                yield error if name in str(error) else InputError(f"{name}: {error}")
            else:
                yield molecule
    if not count:
        raise InputError(f"{name} has no atoms")
