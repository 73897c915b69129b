"""mmCIF files. gemmi parses them; only names and coordinates are required of the atoms."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import gemmi
import numpy as np

from rspbe._runtime import limits
from rspbe.errors import InputError
from rspbe.io.structures import _headers
from rspbe.io.structures._grouping import Place, ResidueBuilder, element_of
from rspbe.structure import periodic
from rspbe.structure.residue import Atom, Model

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


class _Table:
    """The columns of _atom_site."""

    def __init__(self, columns: Mapping[str, list[str | bool | None]], name: str) -> None:
        self._columns = {key.lower(): values for key, values in columns.items()}
        self._name = name
        self.rows = len(next(iter(columns.values())))

    def text(self, *keys: str, required: bool = False) -> list[str]:
        """For each atom, the first of these columns that has a value, or ""."""
        present = [self._columns[key] for key in keys if key in self._columns]
        if not present:
            if required:
                raise InputError(f"{self._name}: the atoms lack the column _atom_site.{keys[-1]}")
            return [""] * self.rows
        return [str(next(filter(None, values), "")) for values in zip(*present, strict=True)]

    def numbers(self, *keys: str, default: float | None = None) -> list[float]:
        values = []
        for row, word in enumerate(self.text(*keys, required=default is None), 1):
            value = default if not word and default is not None else gemmi.cif.as_number(word)
            if not math.isfinite(value):
                raise InputError(f"{self._name}: {keys[0]} of atom {row} is {word!r}, not a number")
            values.append(value)
        return values


def _box(block: gemmi.cif.Block) -> np.ndarray | None:
    cell = [gemmi.cif.as_number(block.find_value(f"_cell.{field}") or "?") for field in _CELL]
    return periodic.box_vectors(cell) if np.isfinite(cell).all() else None


def read_mmcif(lines: Iterable[tuple[int, str]], name: str) -> Iterator[Model]:
    """Yield each model of an mmCIF file, from its numbered lines. The authors' labels are used."""
    text = "".join(line for _, line in lines).encode("ascii", "replace").decode()
    try:
        blocks = list(gemmi.cif.read_string(text))
        block = next((each for each in blocks if each.find_values("_atom_site.Cartn_x")), blocks[0])
        columns = block.get_mmcif_category("_atom_site.")
        assemblies = _headers.assemblies(gemmi.make_structure_from_block(block))
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{name} is not a valid mmCIF file: {error}") from None
    if not columns:
        return
    table = _Table(columns, name)
    positions = np.column_stack([table.numbers(f"cartn_{axis}") for axis in "xyz"])
    atom_names = table.text("auth_atom_id", "label_atom_id", required=True)
    residue_names = table.text("auth_comp_id", "label_comp_id", required=True)
    symbols = table.text("type_symbol")
    altlocs = table.text("label_alt_id")
    occupancies = table.numbers("occupancy", default=1.0)
    chains = table.text("auth_asym_id", "label_asym_id")
    numbers = table.numbers("auth_seq_id", "label_seq_id", default=1)
    codes = table.text("pdbx_pdb_ins_code")
    pieces = table.text("label_asym_id")
    groups = table.text("group_pdb")

    builders: dict[str, ResidueBuilder] = defaultdict(ResidueBuilder)
    models = table.text("pdbx_pdb_model_num")
    if table.rows > limits.MAX_ATOMS * len(set(models)):
        raise InputError(f"{name} has more atoms than the limit of {limits.MAX_ATOMS:,}")
    for row, model in enumerate(models):
        residue_name = residue_names[row].upper()
        element = element_of(symbols[row], atom_names[row], residue_name)
        atom = Atom(
            atom_names[row], element, positions[row], occupancies[row], altlocs[row], residue_name
        )
        place = Place(chains[row], "", int(numbers[row]), codes[row], pieces[row])
        builders[model].add(atom, place, is_hetero=groups[row].upper() == "HETATM")
    for builder in builders.values():
        yield Model(builder.residues, _box(block), assemblies)
