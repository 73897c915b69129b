"""Run an APBS deck, and print what scripts look for."""

import functools
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from typing import Any

from rspbe._runtime.parallel import Team
from rspbe._version import __version__
from rspbe.cli._console import Console
from rspbe.io.apbs.meaning import Calculation, interpret, is_uniform
from rspbe.io.apbs.syntax import Print, read_deck
from rspbe.io.maps import write_map
from rspbe.io.outputs import map_title, write_maps
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.particles import CoulombPotential
from rspbe.workflows._difference import Difference, Term
from rspbe.workflows._simple_terms import CANCELLING_TOLERANCE, coulomb_energy, nonpolar
from rspbe.workflows.solvation import solve

_SELF_ENERGY = (
    "the charges' self-energies do not cancel in '{}'. APBS's value then holds a term that depends "
    "on its grid; rspbe leaves it out, and gives the solvation plus the Coulomb energy"
)

type _Signed = Sequence[tuple[int, Calculation]]


def _self_energies_cancel(terms: _Signed) -> bool:
    balance: Counter[tuple[float, float]] = Counter()
    for sign, calculation in terms:
        for charge in calculation.molecule.charges[calculation.molecule.charges != 0]:
            balance[round(abs(charge), 6), calculation.model.eps_in] += sign
    return not any(balance.values())


class _Run:
    """Blocks with the same physics, such as the levels of a focusing run, are solved once."""

    def __init__(self, arguments: Namespace, team: Team, console: Console) -> None:
        self._arguments = arguments
        self._team = team
        self._console = console
        self._solvation: dict[tuple[Molecule, Model], tuple[float, float | None]] = {}
        self._solved_alone: set[tuple[Molecule, Model]] = set()
        self._coulomb = functools.cache(
            lambda atoms: coulomb_energy(atoms, 1, CANCELLING_TOLERANCE)
        )

    def _solve(self, molecule: Molecule, model: Model) -> Any:
        arguments = self._arguments
        solution = solve(molecule, model, arguments.tol, mesh_size=arguments.mesh_size)
        self._solvation[molecule, model] = solution.solvation_energy, solution.solvation_error
        self._solved_alone.add((molecule, model))
        self._console.warn(set(solution.warnings) - set(molecule.warnings))
        return solution

    def write_maps(self, calculations: Sequence[Calculation]) -> None:
        solved: dict[Any, Any] = {}
        for calculation in calculations:
            molecule = calculation.molecule
            model = calculation.model
            grid = calculation.grid
            if grid is None:
                continue
            if is_uniform(model):
                self._team.on_root(functools.partial(_write_coulomb_maps, calculation))
                continue
            if (molecule, model) not in solved:
                solved = {(molecule, model): self._solve(molecule, model)}
            write_maps(calculation.maps, solved[molecule, model], grid, "total")

    def _known(self, terms: Sequence[Term], coulomb: float) -> tuple[float, float | None] | None:
        """The sum of energies that are already solved, if their errors are small enough."""
        keys = [(term.molecule, term.model) for term in terms]
        if not all(key in self._solvation for key in keys):
            return None
        found = [(term.factor, *self._solvation[term.molecule, term.model]) for term in terms]
        energy = sum((factor * value for factor, value, _ in found), 0.0)
        if self._arguments.mesh_size:
            return (energy, None) if len(terms) < 2 else None
        error = sum((abs(factor) * (bound or 0) for factor, _, bound in found), 0.0)
        is_best = len(keys) == 1 and keys[0] in self._solved_alone
        is_close = error <= self._arguments.tol * abs(energy + coulomb)
        return (energy, error) if is_best or is_close else None

    def _solvation_sum(self, terms: Sequence[Term], coulomb: float) -> tuple[float, float | None]:
        if len(terms) == 1 and not self._known(terms, coulomb):
            self._solve(terms[0].molecule, terms[0].model)
        if known := self._known(terms, coulomb):
            return known
        difference = Difference(terms, self._team, self._arguments.tol, self._arguments.mesh_size)
        outcome, each = difference.solve([term.model for term in terms], coulomb)
        self._console.warn(filter(None, [outcome.shortfall]))
        for term, alone in zip(terms, each, strict=True):
            self._solvation.setdefault((term.molecule, term.model), (alone.value, alone.error))
        return outcome.found.value, outcome.found.error

    def energy(self, terms: _Signed) -> dict[str, Any]:
        """The signed sum, with its parts."""
        coulomb = sum(sign * self._coulomb(c.molecule) / c.model.eps_in for sign, c in terms)
        factors: Counter[tuple[Molecule, Model]] = Counter()
        for sign, calculation in terms:
            if not is_uniform(calculation.model):
                factors[calculation.molecule, calculation.model] += sign
        needed = [Term(factor, *key) for key, factor in factors.items() if factor]
        solvation, error = self._solvation_sum(needed, coulomb)
        parts = {"solvation_energy": solvation, "coulomb_energy": coulomb}
        return {"energy": solvation + coulomb, "error": error, **parts}


def _write_coulomb_maps(calculation: Calculation) -> None:
    molecule = calculation.molecule
    model = calculation.model
    grid = calculation.grid
    assert grid
    values = CoulombPotential(molecule.positions, molecule.charges, 1e-4)(grid.points())
    values *= model.vacuum_bjerrum_length / model.eps_in
    for path in calculation.maps:
        write_map(path, grid, values.reshape(grid.shape), title=map_title("total", model))


def _apolar_energy(terms: _Signed) -> dict[str, Any]:
    energies = (sign * n.energy for sign, c in terms if (n := nonpolar(c.molecule, c.model)))
    return {"energy": sum(energies, 0.0), "error": None}


def _text(title: str, label: str, result: dict[str, Any]) -> str:
    lines = [title, f"  {label} = {result['energy']:1.12E} kJ/mol"]
    if "solvation_energy" in result:
        error = "" if result["error"] is None else f" ± {result['error']:.2g}"
        solvation = result["solvation_energy"]
        coulomb = result["coulomb_energy"]
        lines.append(f"  (solvation {solvation:.7g}{error}, Coulomb {coulomb:.7g} kJ/mol)")
    return "\n".join(lines)


def run(arguments: Namespace, team: Team, console: Console) -> int:
    plan = team.from_root(lambda: interpret(read_deck(arguments.deck)))
    console.warn(plan.warnings)
    job = _Run(arguments, team, console)
    job.write_maps(plan.calculations["elec"])
    energy = {"elec": job.energy, "apolar": _apolar_energy}

    def evaluate(statement: Print) -> dict[str, Any]:
        terms = [(sign, plan.calculations[statement.kind][i]) for sign, i in statement.terms]
        if statement.kind == "elec" and not _self_energies_cancel(terms):
            console.warn([_SELF_ENERGY.format(statement.text)])
        return {
            "kind": statement.kind,
            "expression": statement.text,
            **energy[statement.kind](terms),
        }

    # The longest sums go first, since the shorter ones can often reuse their terms.
    results = {each: evaluate(each) for each in sorted(plan.prints, key=lambda p: -len(p.terms))}
    prints = [results[statement] for statement in plan.prints]
    totals = [
        {"kind": kind, "name": c.name, **energy[kind]([(1, c)])}
        for kind, calculations in plan.calculations.items()
        for c in calculations
        if c.wants_energy
    ]
    maps = [path for calculation in plan.calculations["elec"] for path in calculation.maps]
    names = {"elec": ("electrostatic", "ELEC"), "apolar": ("non-polar", "APOL")}
    text = [
        *(
            _text(f"Calculation {t['name']}", f"Total {names[t['kind']][0]} energy", t)
            for t in totals
        ),
        *(f"Wrote the potential to {path}" for path in maps),
        *(
            _text(f"PRINT {p['expression']}", f"Global net {names[p['kind']][1]} energy", p)
            for p in prints
        ),
    ]
    first = next(c.molecule for kind in plan.calculations.values() for c in kind)
    record = {"version": __version__, "atoms": len(first), "net_charge": first.net_charge}
    record |= {"unit": "kJ/mol", "calculations": totals, "prints": prints, "maps": maps}
    console.result(
        record | {"warnings": console.warnings, "timings": console.timings}, "\n".join(text)
    )
    return 0
