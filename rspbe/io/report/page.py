"""One self-contained HTML page of a solution."""

import base64
import html
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from rspbe import units
from rspbe._runtime.files import PathLike, replacing
from rspbe._runtime.parallel import Team
from rspbe.io.report.picture import COLOUR_LIMIT
from rspbe.io.report.wording import detail_rows, energy_rows, molecule_text
from rspbe.io.solved import Solved
from rspbe.io.tables import first_atoms

_RESIDUES_SHOWN = 12
_MOST_CURVED_TRIANGLES = 60_000  # beyond, each is drawn as one flat triangle instead of four


def _rows(rows: Iterable[Sequence[str]]) -> str:
    cells = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
    return "\n".join(f"<tr>{row}</tr>" for row in cells)


def _packed(array: np.ndarray, kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


def write_page(path: PathLike, solution: Solved, unit: str) -> None:
    """All ranks must call it."""
    text = page_text(solution, unit)

    def write() -> None:
        with replacing(path) as scratch:
            scratch.write_text(text or "", encoding="utf-8", errors="replace")

    Team(solution.comm).on_root(write)


def page_text(solution: Solved, unit: str) -> str | None:
    """Rank 0 gets the page, and the others None. All ranks must call it."""
    molecule = solution.molecule
    record = solution.to_dict(unit)
    surface = solution.on_surface()
    energies = solution.residue_energies / units.energy_unit(unit, solution.model.temperature)
    if surface is None:
        return None

    starts = first_atoms(molecule)
    charges = np.add.reduceat(molecule.charges, starts).round(2) + 0.0
    leading = np.argsort(-abs(energies), kind="stable")[:_RESIDUES_SHOWN]
    is_small = len(surface.cells) <= _MOST_CURVED_TRIANGLES
    corners = surface.flat_triangles() if is_small else surface.cells[:, :3]
    used, triangles = np.unique(corners, return_inverse=True)
    nodes = surface.nodes[used] - molecule.bounds.mean(axis=0)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        title=html.escape(Path(molecule.source).name or "molecule"),
        subtitle=html.escape(molecule_text(record)),
        energies=_rows((label, value, unit) for label, value in energy_rows(record)),
        details=_rows(detail_rows(record)),
        residues=_rows(
            (molecule.labels.residue(starts[i]), f"{charges[i]:+.2f}", f"{energies[i]:.1f}")
            for i in leading
        ),
        warnings="".join(f"<li>{html.escape(text)}</li>" for text in record["warnings"]),
        unit=unit,
        version=record["version"],
        limit=f"{COLOUR_LIMIT:g}",
        nodes=_packed(nodes / np.linalg.norm(nodes, axis=1).max(), "<f4"),
        potentials=_packed(surface.values["potential"][used], "<f4"),
        triangles=_packed(triangles, "<u4"),
    )
