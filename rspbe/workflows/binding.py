"""The binding energy of rigid parts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from rspbe._runtime.lists import some
from rspbe._runtime.mpi import communicator
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import timed
from rspbe.errors import InputError
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.workflows._difference import Difference, Term, close_pairs
from rspbe.workflows._inputs import checked_inputs, widest_cloud
from rspbe.workflows._simple_terms import CANCELLING_TOLERANCE, coulomb_energy, nonpolar
from rspbe.workflows.cost import DEFAULT_TOLERANCE, checked_tolerance
from rspbe.workflows.result import Binding

_OVERLAP = 0.55  # of the sum of two radii: hydrogen bonds and metal sites stay above it


def _atoms_named(whole: Molecule, name: str) -> np.ndarray:
    """A mask of the chain of this name, or else of the segment, or else of the residues."""
    labels = whole.labels
    for column in (labels.chains, labels.segments, labels.residue_names):
        if name and (mask := column == name).any():
            return mask
    dropped = whole.preparation.dropped if whole.preparation else ()
    causes = [
        f"{each.residue} ({each.reason})" for each in dropped if name in each.residue.split()[:-1]
    ]
    if causes:
        raise whole._error(f"nothing is left of {name!r}, as these were dropped: {some(causes)}")
    if not labels.chain_names():
        raise whole._error(
            "the file names no chains. Give each part as a file of its own, or the PDB file; "
            "pdb2pqr writes chains only with --keep-chain"
        )
    known = some(labels.chain_names(), most=20)
    raise whole._error(f"there is no chain {name!r}; the chains are: {known}")


def split_chains(whole: Molecule, chains: Sequence[str]) -> list[Molecule]:
    """Return one part for each entry, such as "A", or "H+L" for two chains together.

    A name is that of a chain, a segment or a kind of residue. Where two names share atoms, as do
    a chain and its ligand, the smaller group gets them.
    """
    groups = [[name.strip() for name in entry.split("+")] for entry in chains]
    named = [name for group in groups for name in group]
    for name in named:
        if named.count(name) > 1:
            raise InputError(f"chain {name!r} is named twice")
    masks = [
        (index, _atoms_named(whole, name)) for index, group in enumerate(groups) for name in group
    ]
    owner = np.full(len(whole), -1)
    for index, mask in sorted(masks, key=lambda pair: -pair[1].sum()):
        owner[mask] = index
    for index, entry in enumerate(chains):
        if not (owner == index).any():
            raise whole._error(f"all atoms of {entry!r} are in another part too")

    notes = list(whole.notes)
    if (rest := owner < 0).any():
        left_out = some(map(repr, dict.fromkeys(whole.labels.chains[rest].tolist())))
        notes.append(f"{rest.sum()} atoms are in no part and were left out: chain {left_out}")
    return [
        replace(whole.select(owner == index), notes=tuple(notes), preparation=whole.preparation)
        for index in range(len(groups))
    ]


def _checked_parts(parts: Molecule | Sequence[Molecule], chains: Sequence[str] | None) -> list:
    if isinstance(parts, Molecule) != (chains is not None):
        raise InputError("give either a list of parts, or one complex and its chains")
    if isinstance(parts, Molecule):
        parts = split_chains(parts, chains.split(",") if isinstance(chains, str) else chains or ())
    if len(parts) < 2:
        raise InputError("a binding energy needs at least two parts")
    for part in parts:
        checked_inputs(part, None)
        part._require_volume()
    for (a, first), (b, second) in combinations(enumerate(parts, 1), 2):
        i, j, distance = close_pairs(first, second, 0.0)
        clash = np.flatnonzero(distance <= _OVERLAP * (first.radii[i] + second.radii[j]))
        if len(clash):
            k = clash[distance[clash].argmin()]
            raise InputError(
                f"parts {a} and {b} overlap: {first.describe_atom(i[k])} and "
                f"{second.describe_atom(j[k])} are {distance[k]:.2f} Å apart"
            )
    return list(parts)


def _bindings(
    parts: list[Molecule], models: list[Model], tol: float, mesh_size: float | None, comm: Any
) -> Iterator[Binding]:
    whole = Molecule.join(parts)
    model = widest_cloud(models)
    if model.eps_ref not in (None, model.eps_in):
        raise InputError("a binding energy in the solvent has no reference state: drop eps_ref")
    with timed() as timings:
        terms = [Term(1, whole, model), *(Term(-1, part, model) for part in parts)]
        difference = Difference(terms, Team(communicator(comm)), checked_tolerance(tol), mesh_size)
        coulomb = sum(
            term.factor * coulomb_energy(term.molecule, model.eps_in, CANCELLING_TOLERANCE)
            for term in terms
        )
        apolar = [term.factor * n.energy for term in terms if (n := nonpolar(term.molecule, model))]
    for each in models:
        with timed() as more:
            outcome, _ = difference.solve([each] * len(terms), coulomb, keep=len(models) > 1)
        yield Binding(
            atoms=len(whole),
            net_charge=whole.net_charge,
            model=each,
            preparation=whole.preparation,
            converged=not outcome.shortfall,
            warnings=(*whole.warnings, *filter(None, [outcome.shortfall])),
            timings={name: timings.get(name, 0) + more.get(name, 0) for name in timings | more},
            solvation_energy=outcome.found.value,
            coulomb_energy=coulomb,
            binding_error=outcome.found.error,
            nonpolar_energy=sum(apolar) if apolar else None,
            mesh_size=difference.mesh_size,
        )
        timings = {}


def bind(
    parts: Molecule | Sequence[Molecule],
    model: Model | None = None,
    tol: float = DEFAULT_TOLERANCE,
    *,
    chains: Sequence[str] | None = None,
    mesh_size: float | None = None,
    comm: Any = None,
) -> Binding:
    """The energy of the complex less that of its parts. Collective.

    `parts` are molecules in their bound positions, or one complex with `chains` such as
    ["A", "H+L"]. `tol` is relative to the largest of: the binding energy, the smallest solvation
    energy of a part, and a tenth of the complex's up to 200 kJ/mol.
    """
    molecules = _checked_parts(parts, chains)
    return next(_bindings(molecules, [checked_inputs(molecules[0], model)], tol, mesh_size, comm))


def scan_binding(
    parts: Molecule | Sequence[Molecule],
    salts: Iterable[float],
    model: Model | None = None,
    tol: float = DEFAULT_TOLERANCE,
    *,
    chains: Sequence[str] | None = None,
    mesh_size: float | None = None,
    comm: Any = None,
) -> Iterator[Binding]:
    """Yield `bind` for each concentration of 1:1 salt in mol/L, on one set of meshes."""
    molecules = _checked_parts(parts, chains)
    models = [replace(checked_inputs(molecules[0], model), salt=salt, ion=()) for salt in salts]
    return _bindings(molecules, models, tol, mesh_size, comm) if models else iter(())
