"""What a deck's blocks ask for, in rspbe's terms. All is checked before anything is solved."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rspbe.errors import InputError
from rspbe.io.apbs.syntax import METHODS, Block, Deck, Print
from rspbe.io.maps import MAP_ENDINGS, check_grid
from rspbe.io.molecules import first_frame
from rspbe.io.outputs import check_outputs
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.structure.options import Options
from rspbe.tensor import Grid

_PHYSICAL = {
    *("name", "mol", "pdie", "sdie", "srad", "temp", "srfm", "calcenergy", "calcforce"),
    *("lpbe", "npbe", "lrpbe", "nrpbe", "gamma", "press", "bconc", *METHODS),
}
_MAP_ENDINGS = {"dx": ".dx", "gz": ".dx.gz"}


@dataclass(frozen=True)
class Calculation:
    name: str
    molecule: Molecule
    model: Model
    wants_energy: bool
    maps: tuple[str, ...] = ()
    grid: Grid | None = None


@dataclass(frozen=True)
class Plan:
    calculations: dict[str, list[Calculation]]
    """Under "elec" and "apolar"."""
    prints: list[Print]
    warnings: list[str]


def _value(block: Block, keyword: str, default: Any = None) -> Any:
    if keyword not in block.settings and default is None:
        raise InputError(f"it lacks the keyword {keyword}")
    value = block.settings.get(keyword, (default,))[0]
    return value.lower() if isinstance(value, str) else value


def _electrostatic_model(block: Block) -> Model:
    settings = block.settings
    is_tabi = "tabi" in block.settings
    if sum(method in settings for method in METHODS) != 1:
        raise InputError(f"it needs one of the methods {', '.join(METHODS)}")
    linear, nonlinear = ({f"{k}pbe", f"{k}rpbe"} & settings.keys() for k in "ln")
    if bool(linear) == bool(nonlinear) and (nonlinear or not is_tabi):
        raise InputError("it needs either lpbe or npbe")
    for keyword, allowed, reason in [
        ("srfm", ("mol", "smol", "0", "1"), "a smooth dielectric boundary, which is another model"),
        ("mesh", ("ses", "msms", "0", "1"), "another surface than the solvent-excluded one"),
        ("bcfl", ("sdh", "mdh", "zero", "focus", "0", "1", "2", "4"), "other boundary values"),
    ]:
        if (value := _value(block, keyword, allowed[0])) not in allowed:
            raise InputError(f"{keyword} {value[:40]} is not supported: it asks for {reason}")
    return Model(
        eps_in=_value(block, "pdie"),
        eps_out=_value(block, "sdie"),
        temperature=_value(block, "temp"),
        probe=_value(block, "srad"),
        salt=0,
        ion=[(charge, molar) for charge, molar, _ in block.ions if molar],
        # As in APBS, the largest ion sets the exclusion layer, and TABI has none.
        ion_radius=0 if is_tabi else max((radius for *_, radius in block.ions), default=0),
        nonlinear=bool(nonlinear),
    )


def _apolar_model(block: Block) -> Model:
    if _value(block, "bconc", 0.0):
        raise InputError(
            "bconc is not supported: it asks for dispersion, which needs a force field"
        )
    if _value(block, "srfm", "sacc") != "sacc":
        raise InputError("only srfm sacc is supported here")
    gamma = _value(block, "gamma")
    pressure = _value(block, "press")
    return Model(gamma=gamma, pressure=pressure, probe=_value(block, "srad"), salt=0)


def _grid(block: Block, molecule: Callable[[float], Molecule]) -> Grid:
    settings = block.settings
    prefix = "" if "mg-manual" in settings else "f"
    for needed in ("dime", f"{prefix}gcent"):
        _value(block, needed)
    if not all(2 <= n < 1e6 for n in settings["dime"]):
        raise InputError("dime must lie between 2 and a million")
    # APBS lowers a large dime until its multigrid has four levels.
    shape = np.array([n if n <= 65 else (n - 1) // 32 * 32 + 1 for n in settings["dime"]])
    if "mg-para" in settings:
        shape = (shape - 1) * np.clip(settings.get("pdime", 1), 1, 1e4) + 1
    if not prefix and "grid" in settings:
        lengths = np.array(settings["grid"]) * (shape - 1)
    else:
        _value(block, f"{prefix}glen")
        lengths = np.array(settings[f"{prefix}glen"])
    centre = settings[f"{prefix}gcent"]
    if len(centre) == 2:
        positions = molecule(centre[1]).positions
        centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    return check_grid(Grid(shape, lengths / (shape - 1), np.array(centre) - lengths / 2))


def interpret(deck: Deck) -> Plan:
    folder = Path(deck.name).parent
    paths = [
        name if os.path.exists(name) or not (folder / name).exists() else str(folder / name)
        for name in deck.molecules
    ]
    load = functools.cache(lambda path: first_frame(path, Options(), need_radii=False))
    calculations: dict[str, list[Calculation]] = {"elec": [], "apolar": []}
    ignored = set[str]()
    skipped = set[str]()
    notes = set[str]()

    def molecule(number: float) -> Molecule:
        if number not in range(1, len(paths) + 1):
            raise InputError(f"there is no molecule {number:g}: the deck reads {len(paths)}")
        return load(paths[int(number) - 1])

    def calculation(block: Block) -> Calculation:
        model = (_electrostatic_model if block.kind == "elec" else _apolar_model)(block)
        atoms = molecule(_value(block, "mol"))
        maps = []
        atoms._require_distinct_charges()
        if not is_uniform(model) or block.kind == "apolar":
            atoms._require_volume()
        on_grid = not {"fe-manual", "tabi"} & block.settings.keys()
        for kind, form, stem in block.writes:
            if kind.lower() == "pot" and form.lower() in _MAP_ENDINGS and on_grid:
                maps.append(stem + _MAP_ENDINGS[form.lower()])
            else:
                skipped.add(f"write {kind} {form}")
        check_outputs(maps, MAP_ENDINGS, [deck.name, *paths])
        if _value(block, "calcforce", "no") not in ("no", "0"):
            skipped.add("calcforce")
        if _value(block, "bcfl", "sdh") in ("zero", "0"):
            notes.add(
                "bcfl zero is not imposed: the solvent is infinite, so APBS's result will differ"
            )
        ignored.update(block.settings.keys() - _PHYSICAL)
        name = block.settings.get("name", [str(len(calculations[block.kind]) + 1)])[0]
        wanted = _value(block, "calcenergy", "total" if "tabi" in block.settings else "no")
        grid = _grid(block, molecule) if maps else None
        return Calculation(name, atoms, model, wanted not in ("no", "0"), tuple(maps), grid)

    for block in deck.blocks:
        try:
            calculations[block.kind].append(calculation(block))
        except InputError as error:
            raise deck.error(block.line, f"in this {block.kind.upper()} block, {error}") from None
    used = dict.fromkeys(c.molecule for kind in calculations.values() for c in kind)
    warnings = [f"{atoms.source}: {text}" for atoms in used for text in atoms.warnings]
    if ignored:
        warnings.append(
            "rspbe chooses its own mesh, so these keywords only shape maps or are ignored: "
            + ", ".join(sorted(ignored))
        )
    if skipped:
        warnings.append(
            f"these outputs are not supported and are left out: {', '.join(sorted(skipped))}"
        )
    return Plan(calculations, deck.prints, [*warnings, *sorted(notes)])


def is_uniform(model: Model) -> bool:
    """Whether the molecule is no different from its surroundings, so there is nothing to solve."""
    return model.eps_in == model.eps_out and not model.kappa
