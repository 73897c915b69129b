"""PDB and mmCIF files: gemmi reads them, and pdb2pqr adds hydrogens, charges and radii."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from rspbe._runtime import limits
from rspbe._runtime.scalars import number
from rspbe._runtime.text import numbered_lines
from rspbe.errors import InputError
from rspbe.io.pqr.files import read_pqr
from rspbe.molecule import Molecule

FORCE_FIELDS = ("AMBER", "CHARMM", "PARSE", "TYL06", "PEOEPB", "SWANSON")

_PDB2PQR = "from pdb2pqr.main import main; main()"
_CHAIN_NAMES = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"


@dataclass(frozen=True)
class Preparation:
    forcefield: str
    ph: float | None
    drop_water: bool

    def arguments(self) -> list[str]:
        if self.forcefield.upper() not in FORCE_FIELDS:
            known = ", ".join(FORCE_FIELDS)
            raise InputError(f"unknown force field {self.forcefield!r}: choose from {known}")
        words = [f"--ff={self.forcefield.upper()}", "--keep-chain", "--log-level=ERROR"]
        if self.ph is not None:
            words += [
                "--titration-state-method=propka",
                f"--with-ph={number(self.ph, 'pH', 0, 14)}",
            ]
        return words + ["--drop-water"] * self.drop_water


def _structure(stream: IO[bytes], name: str, is_cif: bool) -> Any:
    import gemmi

    lines = [line for _, line in numbered_lines(stream, name)]
    if not is_cif:  # gemmi would read a damaged coordinate as 0, and skip a misspelt record
        for line_number, line in enumerate(lines, 1):
            is_atom = line[:6].upper().startswith(("ATOM ", "HETATM"))
            if is_atom != _has_coordinates(line) and not line.upper().startswith(("REMARK", "SIG")):
                raise InputError(
                    f"{name}, line {line_number}: an atom record must start with ATOM or HETATM, "
                    "and have x, y and z in columns 31 to 54"
                )
    text = "".join(lines).encode("ascii", "replace").decode()
    try:
        if is_cif:
            structure = gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])
        else:
            structure = gemmi.read_pdb_string(text)
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(
            f"{name} is not a valid {'mmCIF' if is_cif else 'PDB'} file: {error}"
        ) from None
    if not len(structure) or not structure[0].count_atom_sites():
        raise InputError(f"{name} has no atoms")
    return structure


def _has_coordinates(line: str) -> bool:
    try:
        fields = [line[first : first + 8] for first in (30, 38, 46)]
        return len(line.rstrip()) >= 54 and all("." in f and np.isfinite(float(f)) for f in fields)
    except ValueError:
        return False


def _dropped(model: Any, kept: Molecule, chain_names: dict[str, str]) -> list[str]:
    """Name all that the input has and the result lacks."""
    labels = kept.labels
    residues = list(zip(labels.chains, labels.residue_numbers, labels.insertion_codes, strict=True))
    names = set(zip(residues, labels.names, strict=True))
    present, places = set(residues), {tuple(p) for p in np.round(kept.positions, 2)}
    whole, single, hydrogens = [], [], 0
    for chain in model:
        for residue in chain:
            key = chain.name, residue.seqid.num, residue.seqid.icode.strip()
            title = " ".join(
                filter(None, [residue.name, chain_names[chain.name], str(residue.seqid)])
            )
            lost, seen = [], set()
            for atom in residue:
                # Force fields rename atoms, and pdb2pqr moves some; it does not do both.
                there = tuple(np.round(np.round(atom.pos.tolist(), 3), 2)) in places
                if not there and ((key, atom.name) not in names or atom.name in seen):
                    lost.append(atom)
                seen.add(atom.name)
            if key not in present or len(lost) == len(residue):
                whole.append(title)
                continue
            hydrogens += sum(atom.is_hydrogen() for atom in lost)
            single += [
                f"{atom.name}{f' (location {atom.altloc})' if atom.has_altloc() else ''} of {title}"
                for atom in lost
                if not atom.is_hydrogen()
            ]
    notes = [
        f"pdb2pqr dropped {len(items)} {kind}: {', '.join(items)}"
        for kind, items in [("residues", whole), ("atoms", single)]
        if items
    ]
    return notes + [f"pdb2pqr replaced or removed {hydrogens} hydrogens"] * bool(hydrogens)


def _cause(log: str) -> str:
    """Why pdb2pqr stopped. Its errors before the critical one are often harmless."""
    lines = [line for line in log.splitlines() if "Giving up" not in line]
    if total := re.search(r"(-?\d+\.\d+) deviates by .* from integral", log):
        return (
            f"its charges add up to {float(total[1]):.2f} e, no integer. A residue, often at the "
            "end of a chain, lacks atoms or has names that the force field does not know"
        )
    for level in ("CRITICAL:", "ERROR:"):
        if said := [line.removeprefix(level) for line in lines if line.startswith(level)]:
            return " ".join(said[-3:])
    return lines[-1] if lines else "it gave no reason"


def _prepare(structure: Any, index: int, name: str, arguments: list[str]) -> Molecule:
    single = structure.clone()
    del single[index + 1 :]
    del single[:index]
    model = single[0]
    chains = list(dict.fromkeys(chain.name for chain in model))
    if model.count_atom_sites() > min(99_999, limits.MAX_ATOMS) or len(chains) > len(_CHAIN_NAMES):
        raise InputError(f"{name}: pdb2pqr takes at most 99,999 atoms and 62 chains")
    spare = (letter for letter in _CHAIN_NAMES if letter not in chains)
    short = {chain: chain if len(chain) == 1 else next(spare) for chain in chains}
    for chain in model:
        chain.name = short[chain.name]
    single.setup_entities()
    with tempfile.TemporaryDirectory() as folder:
        single.write_minimal_pdb(str(Path(folder, "in.pdb")))
        command = [sys.executable, "-c", _PDB2PQR, *arguments, "in.pdb", "out.pqr"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        output = Path(folder, "out.pqr")
        if run.returncode or not output.exists():
            raise InputError(f"{name}: pdb2pqr failed: {_cause(run.stderr)}")
        with output.open("rb") as stream:
            (molecule,) = read_pqr(stream, f"{name} after pdb2pqr", True)
    if isinstance(molecule, InputError):
        raise molecule
    original = {letter: chain for chain, letter in short.items()}
    labels = replace(
        molecule.labels,
        chains=np.array([original.get(letter, letter) for letter in molecule.labels.chains]),
        lines=np.zeros(len(molecule), int),
    )
    notes = tuple(_dropped(model, molecule, original))
    return replace(molecule, labels=labels, source=name, notes=notes)


def read_structure(
    stream: IO[bytes], name: str, is_cif: bool, preparation: Preparation
) -> Iterator[Molecule | InputError]:
    """Each model, or what is wrong with it."""
    arguments, structure = preparation.arguments(), _structure(stream, name, is_cif)
    for index in range(len(structure)):
        try:
            molecule = _prepare(structure, index, name, arguments)
        except InputError as error:
            yield error
        else:
            yield molecule
