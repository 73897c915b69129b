"""From parsed arguments to a model and molecules."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from rspbe._runtime.lists import some
from rspbe._runtime.progress import stage
from rspbe._version import __version__
from rspbe.errors import InputError
from rspbe.io import output_paths
from rspbe.io.molecules import first_frame, frames_or_errors
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.structure.options import Options


def models(arguments: Namespace) -> list[Model]:
    """One for each point of a scan."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Model)}
    salts = given.pop("salt")
    model = Model(**{name: value for name, value in given.items() if value is not None})
    return [replace(model, salt=salt) for salt in salts] if salts else [model]


def reading_options(arguments: Namespace) -> Options:
    return Options(**{option.name: getattr(arguments, option.name) for option in fields(Options)})


def frames(
    path: str, arguments: Namespace, need_radii: bool = True
) -> Iterator[Molecule | InputError]:
    return frames_or_errors(path, reading_options(arguments), need_radii)


@stage("reading")
def molecule(path: str, arguments: Namespace) -> Molecule:
    return first_frame(path, reading_options(arguments))


def chains_text(molecule: Molecule) -> str:
    return some(molecule.labels.chain_names(), most=20)


def input_files(arguments: Namespace) -> list[str]:
    """Every file that the command reads."""
    names = ("file", "mesh", "points", "resume")
    found = [*getattr(arguments, "files", []), *(getattr(arguments, name, None) for name in names)]
    found += getattr(arguments, "charges", [])
    if str(mesh := getattr(arguments, "mesh", "")).lower().endswith(".xdmf"):
        found.append(f"{mesh[:-5]}.h5")
    if surface := getattr(arguments, "surface", None):
        from rspbe.io.surfaces import companions

        found += companions(surface)
    return list(filter(None, found))


def check_outputs(arguments: Namespace, extensions: tuple[str, ...]) -> None:
    """Raise before any work is done, unless every file of -o can be written."""
    if arguments.output:
        output_paths.check_outputs(arguments.output, extensions, input_files(arguments))


def header(molecule: Molecule) -> dict[str, Any]:
    """The fields that every command's JSON has."""
    record = {
        "version": __version__,
        "atoms": len(molecule),
        "net_charge": molecule.net_charge,
        "warnings": list(molecule.warnings),
    }
    if molecule.preparation:
        record["preparation"] = molecule.preparation.to_dict()
    return record
