"""The experiments of Benner, Khoromskaia and Khoromskij, arXiv 1606.09218.

python benchmarks/paper.py [PLOT.png]

The first atoms of fas2 stand in for the paper's protein-like cluster.
"""

import sys
from pathlib import Path

import harness
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import rspbe
from rspbe import tensor as T
from rspbe.tensor import kernels

PROTEIN = rspbe.read(Path(__file__).parents[1] / "examples" / "fas2.pqr")


def cluster(count: int) -> tuple[np.ndarray, np.ndarray]:
    positions = PROTEIN.positions[:count]
    return positions - (positions.min(axis=0) + positions.max(axis=0)) / 2, PROTEIN.charges[:count]


def lattice(*shape: int) -> tuple[np.ndarray, np.ndarray]:
    points = T.Grid(shape, 2.4).points()
    return points - points.mean(axis=0), np.random.default_rng(0).uniform(-1, 1, len(points))


def newton(grid: T.Grid, tol: float) -> T.GaussianSum:
    """From half a cell to the diagonal."""
    return kernels.newton(
        grid.spacing[0] / 2, 1.001 * np.linalg.norm(np.ptp(grid.bounds, axis=0)), tol
    )


def exact_energy(positions: np.ndarray, charges: np.ndarray) -> float:
    first, second = np.triu_indices(len(charges), 1)
    return float((charges[first] * charges[second]) @ (1 / pdist(positions)))


def kernel_ranks() -> None:
    sizes = (1024, 2048, 4096, 8192, 16384)
    rows = [
        [f"{tol:g}", *(newton(T.Grid.cube(20, n), tol).rank for n in sizes)]
        for tol in (1e-4, 1e-5, 1e-6, 1e-7)
    ]
    harness.table(["ε \\ n", *sizes], rows)


def singular_values(path: str) -> None:
    grid, figure = T.Grid.cube(20, 1024), Figure(figsize=(6.4, 3.6), layout="constrained")
    kernel, axes = newton(grid, 1e-4), figure.subplots()
    for colour, count in enumerate((200, 400, 782)):
        positions, charges = cluster(count)
        for name, terms, style in [("all terms", kernel, "--"), ("$R_l$ = 12", kernel[:12], "-")]:
            reference = T.reference_tensor(terms, grid.doubled())
            values = T.side_singular_values(
                T.shift_and_window(reference, grid.nearest(positions), charges, grid)
            )[0]
            axes.semilogy(
                values / values[0], style, color=f"C{colour}", label=f"N = {count}, {name}"
            )
    axes.set(
        xlim=(0, 700),
        ylim=(1e-12, 2),
        xlabel="index",
        ylabel="singular value of the first side matrix",
    )
    axes.legend(fontsize=8, loc="lower right")
    figure.savefig(path, dpi=120)


def ranks() -> None:
    grid = T.Grid.cube(20, 1024)
    kernel, rows = newton(grid, 1e-4), []
    sets = [*map(cluster, (200, 400, 782)), lattice(12, 12, 12), lattice(16, 16, 16)]
    for long_rank in range(8, 14):
        cells = []
        for positions, charges in sets:
            long = T.rs_tensor(
                kernel, positions, charges, grid, 1e-6, long_rank=long_rank, snap=True
            ).long.round(4e-5)
            cells.append(
                f"{','.join(map(str, long.ranks))} / {T.tucker_to_canonical(long, 4e-5).rank}"
            )
        rows.append([long_rank, f"{kernel[long_rank:].support(1e-4):.1f}", *cells])
    harness.table(["R_l", "σ (Å)", *(f"N = {len(charges)}" for _, charges in sets)], rows)


def energy_on_grid(positions: np.ndarray, charges: np.ndarray, grid: T.Grid, tol: float) -> float:
    """The paper's lemma: charges on nodes, and the long range alone, with no pair within σ."""
    kernel, nodes = newton(grid, tol), grid.nearest(positions)
    long, _ = kernel.split(T.separation_distance(grid.points(nodes)), tol)
    values = np.zeros(len(charges))
    reference = T.reference_tensor(long, grid.doubled())
    for node, charge in zip(nodes, charges, strict=True):
        values += charge * reference.entries(nodes - node + np.array(grid.shape) - 1)
    return float(charges @ (values - charges * long(0.0)) / 2)


def energies() -> None:
    clusters = [cluster(count) for count in (100, 200, 400, 782)]
    lattices = [lattice(*shape) for shape in [(8, 8, 8), (12, 12, 12), (16, 16, 8), (16, 16, 16)]]
    for sets, half_width, sizes, tol in [
        (clusters, 28, (4096, 8192, 16384), 1e-6),
        (lattices, 20, (4096,), 1e-4),
    ]:
        exact = np.array([exact_energy(*particles) for particles in sets])
        rows = [["Exact E_N (e²/Å)", *(f"{energy:.4f}" for energy in exact)]]

        def add(name: str, found: list[float], expected=exact, rows=rows) -> None:
            rows.append([name, *(f"{error:.0e}" for error in abs(found / expected - 1))])

        for n in sizes:
            grid = T.Grid.cube(half_width, n)
            found = [energy_on_grid(*particles, grid, tol) for particles in sets]
            add(f"Moved to nodes of {n}³", found)
            moved = [exact_energy(grid.points(grid.nearest(x)), z) for x, z in sets]
            add("  less the error of moving", found, np.array(moved))
        add("Off the grid", [rspbe.CoulombPotential(*particles).energy() for particles in sets])
        harness.table(["N", *(len(charges) for _, charges in sets)], rows)


def huge_grid() -> None:
    script = (
        "import numpy as np, rspbe; rng = np.random.default_rng(0); "
        "x, z = rng.uniform(-23, 23, (10_000, 3)), rng.choice([-1.0, 1.0], 10_000); "
        "print(rspbe.CoulombPotential(x, z).to_tensor(rspbe.tensor.Grid.cube(25, 16384)).storage)"
    )
    run = harness.measure([sys.executable, "-c", script])
    print(
        f"10,000 charges on 16384³: {run.records[0]:,} numbers, "
        f"{run.seconds:.1f} s, {run.peak_bytes / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    kernel_ranks()
    singular_values(sys.argv[1] if sys.argv[1:] else "singular-values.png")
    ranks()
    energies()
    huge_grid()
