"""Biological assemblies: built from a file's operators, or given as its models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from rspbe._runtime import limits
from rspbe._runtime.lists import some
from rspbe.errors import InputError
from rspbe.structure import _geometry, names
from rspbe.structure.residue import Model, Operator, Residue, positions_of

_CLASH = 2.0  # Å between heavy atoms
_CONTACT = 6.0  # Å
_MOST_CLASHES = 0.1  # of a model's atoms: frames of one molecule overlap far more
_RIGID_COPY = 0.02  # Å: what rounding the coordinates leaves


def _applies(operator: Operator, residue: Residue) -> bool:
    if operator.pieces:
        return residue.piece in operator.pieces
    return not operator.chains or residue.chain in operator.chains


def _copy(residue: Residue, operator: Operator, number: int) -> Residue:
    moved = positions_of(residue.atoms) @ operator.rotation.T + operator.translation
    atoms = [replace(a, position=p.round(3)) for a, p in zip(residue.atoms, moved, strict=True)]
    return replace(
        residue, atoms=atoms, copy=number, links=[], metal_contacts={}, built=[], missing=[]
    )


def build_assembly(model: Model, name: int | str) -> list[Residue]:
    """The residues of the assembly of this name."""
    operators = model.assemblies.get(str(name))
    if operators is None:
        if not model.assemblies:
            raise InputError("the file gives no operators for an assembly: leave out --assembly")
        raise InputError(f"there is no assembly {name}; the file has {some(model.assemblies)}")
    chosen = [[each for each in model.residues if _applies(op, each)] for op in operators]
    atoms = sum(len(residue.atoms) for residues in chosen for residue in residues)
    if not 0 < atoms <= limits.MAX_ATOMS:
        raise InputError(
            f"assembly {name} has {atoms:,} atoms; a molecule has 1 to {limits.MAX_ATOMS:,}"
        )
    copies = dict.fromkeys(model.residues, 0)
    assembly = []
    for operator, residues in zip(operators, chosen, strict=True):
        for residue in residues:
            copies[residue] += 1
            assembly.append(_copy(residue, operator, copies[residue]))
    return assembly


def partial_assembly_warning(model: Model) -> list[str]:
    """Say so if the file's first assembly needs more copies than the file holds."""
    for name, operators in list(model.assemblies.items())[:1]:
        chains = {(residue.chain, residue.piece): residue for residue in model.residues}
        copies = max(sum(_applies(op, each) for op in operators) for each in chains.values())
        if copies > 1:
            return [
                f"the file holds only part of its biological assembly, which has {copies} copies: "
                f"--assembly {name} builds it"
            ]
    return []


def _solute_positions(model: Model) -> np.ndarray:
    solute = (residue for residue in model.residues if not names.is_water(residue.name))
    return positions_of(atom for residue in solute for atom in residue.heavy_atoms)


def could_be_copies(first: Model, second: Model, named_as_assembly: bool) -> bool:
    """Whether two models could be parts of one molecule, and not its frames.

    Parts do not overlap. Unless the file has an assembly's name, they must also be rigid copies
    of one polymer that are turned against each other.
    """
    ours = _solute_positions(first)
    theirs = _solute_positions(second)
    gaps = KDTree(ours).query(theirs, distance_upper_bound=_CLASH)[0]
    if not len(ours) or np.isfinite(gaps).sum() > _MOST_CLASHES * len(theirs):
        return False
    if named_as_assembly:
        return True
    is_polymer = sum(not residue.is_hetero for residue in first.residues) > 3
    if not is_polymer or ours.shape != theirs.shape:
        return False
    is_rigid = abs(_geometry.superposed(theirs, theirs, ours) - ours).max() < _RIGID_COPY
    return bool(is_rigid and np.ptp(theirs - ours, axis=0).max() > _CLASH)


def are_one_assembly(models: Sequence[Model], named_as_assembly: bool) -> bool:
    """Whether all models could be copies of the first, and unless so named, one touches it."""
    first, *others = models
    if not all(could_be_copies(first, other, named_as_assembly) for other in others):
        return False
    tree = KDTree(_solute_positions(first))
    gaps = (tree.query(_solute_positions(other))[0].min(initial=np.inf) for other in others)
    return named_as_assembly or min(gaps) < _CONTACT


def merged(models: Sequence[Model]) -> Model:
    """One model of all the copies. Its operators have been applied already."""
    for number, model in enumerate(models, 1):
        for residue in model.residues:
            residue.copy = number
    return Model([residue for model in models for residue in model.residues])
