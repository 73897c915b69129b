"""Checks and choices that every workflow makes on its arguments."""

from __future__ import annotations

from collections.abc import Sequence

from rspbe.errors import InputError
from rspbe.model import Model
from rspbe.molecule import Molecule


def checked_inputs(molecule: Molecule, model: Model | None) -> Model:
    if not isinstance(molecule, Molecule):
        raise InputError(f"expected a Molecule, not {type(molecule).__name__}: see rspbe.read")
    if not isinstance(model, Model | None):
        raise InputError(f"expected a Model, not {type(model).__name__}")
    molecule._require_distinct_charges()
    return model or Model()


def widest_cloud(models: Sequence[Model]) -> Model:
    """The model whose mesh serves all the others."""
    return min(models, key=lambda model: model.kappa or float("inf"))
