"""Checks and choices that every workflow makes on its arguments."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rspbe.errors import InputError, InputTypeError
from rspbe.model import Model
from rspbe.molecule import Molecule, require_molecule


def checked_model(model: Model | None) -> Model:
    """Return the model, or the default one for None."""
    if not isinstance(model, Model | None):
        raise InputError(f"expected a Model, not {type(model).__name__}")
    return model or Model()


def checked_inputs(molecule: Molecule, model: Model | None) -> Model:
    """Raise `InputError` unless the molecule can be solved; return `checked_model`."""
    require_molecule(molecule)
    molecule._require_distinct_charges()
    return checked_model(model)


def salt_series(model: Model, salts: Iterable[float]) -> list[Model]:
    """The model with each concentration of 1:1 salt in mol/L, in place of its own ions."""
    if isinstance(salts, str) or not isinstance(salts, Iterable):
        raise InputTypeError(f"expected a list of salt concentrations, not {salts!r}")
    return [replace(model, salt=salt, ion=()) for salt in salts]


def least_screened(models: Sequence[Model]) -> Model:
    """The model with the longest Debye length, whose mesh serves all the others."""
    return min(models, key=lambda model: model.kappa or math.inf)
