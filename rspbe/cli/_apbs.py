"""rspbe apbs: run a deck, and print the lines that scripts look for in APBS's output."""

from argparse import Namespace
from collections.abc import Iterator

from rspbe._runtime.parallel import Team
from rspbe.cli._console import Console
from rspbe.workflows.decks import DeckEnergy, run_deck

_TOTAL_LABELS = {"elec": "Total electrostatic energy", "apolar": "Total non-polar energy"}
_NET_LABELS = {"elec": "Global net ELEC energy", "apolar": "Global net APOL energy"}


def run(arguments: Namespace, team: Team, console: Console) -> int:
    result = run_deck(arguments.deck, arguments.tol, mesh_size=arguments.mesh_size, comm=team.comm)
    lines = [line for block in result.calculations for line in _block_lines(block)]
    lines += [f"Wrote the potential to {path}" for path in result.maps]
    for statement in result.prints:
        lines.append(f"PRINT {statement.name}")
        lines += _energy_lines(_NET_LABELS[statement.kind], statement)
    console.result(result.to_dict() | {"timings": console.timings}, "\n".join(lines))
    return 0


def _block_lines(block: DeckEnergy) -> Iterator[str]:
    yield f"Calculation {block.name}"
    if block.is_boundary_element:
        yield f"  {_NET_LABELS['elec']} = {block.solvation_energy:1.12E} kJ/mol"
        yield f"  Global net COULOMBIC energy = {block.coulomb_energy:1.12E} kJ/mol"
    yield from _energy_lines(_TOTAL_LABELS[block.kind], block)
    if block.atom_energies is not None:
        yield "  Per-atom energies:"
        for index, energy in enumerate(block.atom_energies):
            yield f"      Atom {index}:  {energy:1.12E} kJ/mol"


def _energy_lines(label: str, result: DeckEnergy) -> Iterator[str]:
    yield f"  {label} = {result.energy:1.12E} kJ/mol"
    if result.kind == "elec":
        error = "" if result.error is None else f" ± {result.error:.2g}"
        solvation = f"{result.solvation_energy:.7g}{error}"
        yield f"  (solvation {solvation}, Coulomb {result.coulomb_energy:.7g} kJ/mol)"
