"""Write a solution in the format that a file's ending names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rspbe._runtime import files
from rspbe._runtime.arrays import finite_array
from rspbe._runtime.files import PathLike
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError
from rspbe.io import fields, meshes, tables, viewers
from rspbe.io.maps import MAP_ENDINGS, check_grid, write_map
from rspbe.io.pqr.files import write_pqr
from rspbe.io.report.page import write_page
from rspbe.io.report.picture import write_picture
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.tensor import Grid

MAP_AND_SCRIPT_ENDINGS = (*MAP_ENDINGS, *viewers.SCRIPT_EXTENSIONS)
ENDINGS = (*MAP_AND_SCRIPT_ENDINGS, ".xdmf", ".vtu", ".csv", ".png", ".html", ".pqr")
DEFAULT_MAP_SPACING = 0.5

_MAP_MARGIN = 10.0  # Å
_POINTS_PER_SLAB = 3_000_000


def check_outputs(
    paths: Sequence[PathLike], endings: Sequence[str], inputs: Sequence[PathLike]
) -> None:
    """Raise unless every path, and each file that goes with it, can be written."""
    files.check_outputs(paths, endings, inputs)
    for path in map(Path, paths):
        if path.suffix.lower() == ".xdmf":
            files.check_output(path.with_suffix(".h5"), inputs)
        for companion in (
            viewers.companions(path) if path.suffix.lower() in viewers.SCRIPT_EXTENSIONS else ()
        ):
            files.check_output(companion, inputs)


def map_grid(
    molecule: Molecule, spacing: float | None = None, box: ArrayLike | None = None
) -> Grid:
    """From the box's low corner; by default 10 Å around the molecule, at multiples of h."""
    spacing = positive(DEFAULT_MAP_SPACING if spacing is None else spacing, "the map's spacing")
    if box is None:
        return check_grid(Grid.covering(molecule.bounds, max(spacing, 1e-9), _MAP_MARGIN))
    low, high = finite_array(np.reshape(box, -1), "the map's box", (6,)).reshape(2, 3)
    if (low > high).any():
        raise InputError("the map's box must be its low corner, then its high corner")
    return check_grid(Grid(np.ceil((high - low) / max(spacing, 1e-9) - 1e-6) + 1, spacing, low))


def potential_map(solution: Any, grid: Grid, part: str) -> np.ndarray | None:
    """The potential on a grid, on rank 0. Collective."""
    (x, y, z) = grid.axes
    plane = grid.shape[1] * grid.shape[2]
    values = np.empty(grid.shape) if solution.comm.rank == 0 else None
    for first in range(0, len(x), step := max(1, _POINTS_PER_SLAB // plane)):
        slab = np.meshgrid(x[first : first + step], y, z, indexing="ij", copy=False)
        found = solution.potential(np.stack(slab, axis=-1).reshape(-1, 3), part)
        if values is not None:
            values[first : first + step] = found.reshape(-1, len(y), len(z))
    return values


def map_title(part: str, model: Model) -> str:
    return f"rspbe {part} potential in kT/e at {model.temperature:g} K"


def write_maps(paths: Sequence[PathLike], solution: Any, grid: Grid, part: str) -> None:
    values = potential_map(solution, check_grid(grid), part)
    title = map_title(part, solution.model)

    def write_all() -> None:
        assert values is not None
        scripts = [path for path in paths if str(path).lower().endswith(viewers.SCRIPT_EXTENSIONS)]
        maps = [viewers.companions(path)[0] if path in scripts else Path(path) for path in paths]
        for path in dict.fromkeys(maps):
            write_map(path, grid, values, title=title, molecule=solution.molecule)
        for script in scripts:
            viewers.write_script(script, solution.molecule)

    Team(solution.comm).on_root(write_all)


def _write_fields(path: PathLike, solution: Any) -> None:
    on_surface = Path(path).stem.lower().endswith(".surface")
    found = (fields.surface_fields if on_surface else fields.volume_fields)(solution)

    def write_all() -> None:
        assert found
        tags = {} if on_surface else meshes.region_data(found.inside)
        meshes.write_cells(path, found.nodes, found.cells, point_data=found.values, cell_data=tags)

    Team(solution.comm).on_root(write_all)


@stage("output")
def write(
    path: PathLike,
    solution: Any,
    *,
    unit: str = "kJ/mol",
    part: str = "total",
    spacing: float | None = None,
    box: ArrayLike | None = None,
) -> None:
    """Write a `Solution`, or a `Molecule` as .pqr. Collective for a solution.

    ======================================  ====================================================
    .dx, .dx.gz, .cube, .mrc                a map of `part` in kT/e, at `spacing` in a `box` (2, 3)
    .xdmf, .vtu                             the mesh with its potentials
    .surface.xdmf, .surface.vtu             the molecular surface with its potential
    .csv, .residues.csv                     energies in `unit` by atom, or by residue
    .png, .html                             a picture, or a page
    .pqr                                    the atoms
    ======================================  ====================================================
    """
    name = str(path).lower()
    if isinstance(solution, Molecule):
        check_outputs([path], [".pqr"], [solution.source])
        return write_pqr(path, solution)
    if not hasattr(solution, "potential"):
        raise InputError(f"expected a Solution or a Molecule, not {type(solution).__name__}")
    team = Team(solution.comm)
    molecule = solution.molecule
    team.on_root(lambda: check_outputs([path], ENDINGS, [molecule.source]))
    if name.endswith(MAP_AND_SCRIPT_ENDINGS):
        write_maps([path], solution, map_grid(molecule, spacing, box), part)
    elif name.endswith(".csv"):
        table = tables.energy_table(solution, unit, name.endswith(".residues.csv"))
        team.on_root(lambda: tables.write_table(path, *table))
    elif name.endswith(".png"):
        write_picture(path, solution, unit)
    elif name.endswith(".html"):
        write_page(path, solution, unit)
    elif name.endswith(".pqr"):
        team.on_root(lambda: write_pqr(path, molecule))
    else:
        _write_fields(path, solution)
