"""Scripts that open a potential map in PyMOL or ChimeraX, with the surface coloured by it."""

from collections.abc import Iterator
from pathlib import Path

from rspbe._runtime.files import PathLike, replacing
from rspbe.errors import InputError
from rspbe.io.output_paths import script_companions
from rspbe.io.report.picture import COLOUR_LIMIT
from rspbe.molecule import Molecule

_PYMOL = """\
# The potential in kT/e on the molecular surface, written by rspbe. Open it with: pymol {script}
python
import os
folder = os.path.dirname(os.path.abspath(__script__))
cmd.load(os.path.join(folder, {atoms!r}), "molecule")
cmd.load(os.path.join(folder, {map!r}), "potential")
python end
ramp_new scale, potential, [-{limit:g}, 0, {limit:g}], [red, white, blue]
hide everything, molecule
flag ignore, molecule, clear
show surface, molecule
set surface_color, scale, molecule
# Each point shows the potential one solvent radius outside it, as in PyMOL's APBS plug-in.
set surface_ramp_above_mode, 1
bg_color white
orient molecule
"""

_CHIMERAX = """\
# The potential in kT/e on the molecular surface, written by rspbe. Open it with: chimerax {script}
open "{atoms}" name molecule
open "{map}" name potential
volume ##name=potential hide
surface ##name=molecule enclose ##name=molecule
color electrostatic ##name=molecule map ##name=potential palette red-white-blue \
range -{limit:g},{limit:g} key true
set bgColor white
view
"""


def _pdb_records(molecule: Molecule) -> Iterator[str]:
    from rspbe.structure import elements

    labels = molecule.labels
    for index, position in enumerate(molecule.positions):
        name = str(labels.names[index]) or "X"
        residue = str(labels.residue_names[index]) or "UNK"
        element = elements.guess(name, residue)
        if len(name) < 4 and len(element) < 2:
            name = f" {name}"
        coordinates = "".join(f"{x:8.3f}"[:8] for x in position)
        yield (
            f"ATOM  {(index + 1) % 100_000:5} {name:4.4} {residue:>3.3} {labels.chains[index]:1.1}"
            f"{max(labels.residue_numbers[index], -999) % 10_000:4}"
            f"{labels.insertion_codes[index]:1.1}   {coordinates}  1.00  0.00      "
            f"{labels.segments[index]:4.4}{element.upper():>2}\n"
        )
    yield "END\n"


def write_script(path: PathLike, molecule: Molecule) -> None:
    """Write a .pml or .cxc script and its atoms. The caller writes its map."""
    map_path, atoms_path = script_companions(path)
    name = Path(path).name
    if not name.isprintable() or '"' in name or ";" in name:
        raise InputError(f"cannot write {path}: a viewer could not read that name in a script")
    with replacing(atoms_path) as scratch, scratch.open("w", errors="replace") as file:
        file.writelines(_pdb_records(molecule))
    template = _PYMOL if name.lower().endswith(".pml") else _CHIMERAX
    text = template.format(
        script=name, atoms=atoms_path.name, map=map_path.name, limit=COLOUR_LIMIT
    )
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
