"""What each way around a library's public interface saves, as a share of a whole run.

    python benchmarks/shortcuts.py [FILE.pqr]

A shortcut that saves much less than 5 % should go.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import harness
import numpy as np

REPEATS = 5
WITHOUT = """
import sys
from rspbe._runtime import _numba_compat
_numba_compat.use_quick_cache = lambda dispatcher: None
import rspbe.cli
sys.exit(rspbe.cli.main())
"""


def seconds(function: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def dolfinx_savings(path: Path) -> dict[str, float]:
    """The seconds that the public route takes beyond ours."""
    import rspbe.fem  # isort: skip
    import dolfinx.fem.petsc
    import ufl
    from mpi4py import MPI

    from rspbe.fem import _assembly, _compat, _partition, forms
    from rspbe.fem.domain import Domain

    molecule = rspbe.read(path)
    mesh = rspbe.make_mesh(molecule, mesh_size=rspbe.estimate(molecule).mesh_size)
    comm = MPI.COMM_SELF
    piece = _partition.scatter(mesh, comm)
    domain = Domain(mesh, comm)
    form = _assembly.dielectric_form(domain, {1: 2.0, 2: 80.0})

    def public_space() -> object:
        cells = mesh.cells.astype(np.int64)
        made = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(forms.P2_GEOMETRY), mesh.nodes)
        return dolfinx.fem.functionspace(made, forms.P2)

    routes = {
        "DOLFINx: mesh and P2 space": (public_space, lambda: _compat.p2_space(piece, comm)),
        "DOLFINx: the matrix's pattern": (
            lambda: dolfinx.fem.petsc.create_matrix(form),
            lambda: _compat.empty_matrix(domain.space, domain.halo),
        ),
    }
    return {name: seconds(public) - seconds(ours) for name, (public, ours) in routes.items()}


def numba_savings(path: Path) -> tuple[float, dict[str, float]]:
    """The seconds of a whole run, and those that a run without our cache class takes beyond it."""
    arguments = ["solve", path, "--json"]
    pairs = [
        (harness.rspbe(*arguments), harness.measure([sys.executable, "-c", WITHOUT, *arguments]))
        for _ in range(1 + REPEATS)
    ]
    assert all(run.records for pair in pairs for run in pair)
    whole, without = np.median([[run.seconds for run in pair] for pair in pairs[1:]], axis=0)
    return whole, {"numba: loading the cache": without - whole}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=Path("examples/fas2.pqr"))
    path = parser.parse_args().file
    whole, savings = numba_savings(path)
    savings |= dolfinx_savings(path)
    rows = [[name, f"{saved:.2f}", f"{saved / whole:.0%}"] for name, saved in savings.items()]
    harness.table(["Shortcut", "Saves (s)", f"Of a run of {whole:.1f} s"], rows)
