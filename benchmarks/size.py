"""Large molecules: time, memory and scaling, beside APBS in the same run.

python benchmarks/size.py LARGE.pqr

LARGE.pqr is a structure of some 50,000 atoms, such as 7TB4. The others come from apbs-data.
"""

import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import harness

import rspbe
from rspbe._runtime.mpi import communicator
from rspbe.fem.jumps import surface_tensor
from rspbe.fem.problem import Problem

ACHBP = harness.APBS_EXAMPLES / "misc/achbp.pqr"
MEDIUM = harness.APBS_EXAMPLES / "bem/test_proteins/1a63.pqr"
TURNS = 11


def solve(path: Path, *options: object, threads: int | None = None, tries: int = 1) -> harness.Run:
    arguments = "solve", path, *harness.PUBLISHED_OPTIONS, "--json", *options
    runs = (harness.rspbe(*arguments, threads=threads) for _ in range(tries))
    return min(runs, key=lambda run: run.seconds)


def seconds_side_by_side(path: Path) -> float:
    """Two unrelated one-rank jobs at once: a control for what the machine's two cores can give."""
    with ThreadPoolExecutor(2) as pool:
        return max(run.seconds for run in pool.map(lambda _: solve(path, threads=1), range(2)))


def seconds_per_surface_point(path: Path) -> tuple[float, float]:
    """Of the evaluation alone, and with the tensor's construction."""
    molecule = rspbe.read(path)
    surface = Problem(rspbe.make_mesh(molecule, mesh_size=0.9), molecule, communicator()).surface
    times = []
    for _ in range(3):
        start = time.perf_counter()
        tensor = surface_tensor(molecule, surface, 1e-5)
        built = time.perf_counter()
        tensor.evaluate(surface.points, long_range=True)
        times.append((time.perf_counter() - built, time.perf_counter() - start))
    return tuple(min(column) / len(surface.points) for column in zip(*times, strict=True))


def main(large: Path) -> None:
    medium = solve(MEDIUM, "-n", 2, tries=3)
    # In turns, so that a slow spell of the machine hits both.
    turns, controls = [], []
    for _ in range(TURNS):
        turns.append([solve(ACHBP, "-n", ranks, threads=1) for ranks in (1, 2)])
        controls.append(2 * turns[-1][0].seconds / seconds_side_by_side(ACHBP))
    one, two = (
        sorted(runs, key=lambda run: run.seconds)[TURNS // 2] for runs in zip(*turns, strict=True)
    )
    gains = [first.seconds / second.seconds for first, second in turns]
    apbs, big = harness.apbs_solvation(ACHBP, 0.35, 2), solve(large, "-n", 2)
    with tempfile.TemporaryDirectory() as folder:
        molecule = rspbe.read(MEDIUM)
        moved = replace(molecule, positions=molecule.positions + 300 / 3**0.5)
        rspbe.write(path := Path(folder, "pair.pqr"), rspbe.Molecule.join([molecule, moved]))
        pairs = [[solve(each, "-n", 2) for each in (path, MEDIUM)] for _ in range(5)]

    rows = []
    for name, path, ranks, run in [
        ("1a63", MEDIUM, 2, medium),
        ("achbp", ACHBP, 1, one),
        ("achbp", ACHBP, 2, two),
        (large.stem, large, 2, big),
    ]:
        record = run.records[0]
        expected = harness.rspbe(
            "info", path, *harness.PUBLISHED_OPTIONS, "-n", ranks, "--json"
        ).records[0]["estimate"]
        rows.append(
            [
                *(name, f"{record['atoms']:,}", ranks, f"{record['mesh']['unknowns']:,}"),
                f"{run.seconds:.1f} ({expected['seconds']:.1f})",
                f"{run.peak_bytes / 1e9:.2f} ({expected['memory_bytes'] / 1e9:.2f})",
            ]
        )
    harness.table(["Molecule", "Atoms", "Ranks", "Unknowns", "Time (s)", "Memory (GB)"], rows)

    def per_unknown(run: harness.Run, whole: bool) -> float:
        timings = run.records[0]["timings"]
        seconds = run.seconds if whole else sum(timings.values()) - timings["start-up"]
        return seconds / run.records[0]["mesh"]["unknowns"]

    stages = [run.records[0]["timings"] for run in (one, two)]
    points = [seconds_per_surface_point(path) for path in (large, MEDIUM)]
    ratios = {
        f"achbp, time against APBS ({apbs.seconds:.0f} s)": two.seconds / apbs.seconds,
        f"achbp, memory against APBS ({apbs.peak_bytes / 1e9:.1f} GB)": two.peak_bytes
        / apbs.peak_bytes,
        f"achbp, speed of two ranks against one ({min(gains):.2f} to {max(gains):.2f})": (
            statistics.median(gains)
        ),
        "Control: throughput of two one-rank jobs at once": statistics.median(controls),
        "achbp, share of the RS tensor": (stages[1]["tensor"] + stages[1]["surface evaluation"])
        / two.seconds,
        "Cost per surface point, large against 1a63": points[0][0] / points[1][0],
        "The same with the tensor's construction": points[0][1] / points[1][1],
        "Time per unknown, large against 1a63": per_unknown(big, True) / per_unknown(medium, True),
        "The same without start-up": per_unknown(big, False) / per_unknown(medium, False),
        "Two 1a63 300 Å apart against one, time": statistics.median(
            both.seconds / single.seconds for both, single in pairs
        ),
        "The same in unknowns": pairs[0][0].records[0]["mesh"]["unknowns"]
        / medium.records[0]["mesh"]["unknowns"],
    }
    harness.table(["Ratio", "Measured"], [[name, f"{value:.2f}"] for name, value in ratios.items()])
    for timings, run in zip(stages, (one, two), strict=True):
        timings["start-up"] += run.seconds - sum(timings.values())
    harness.table(
        ["Stage of achbp", "One rank (s)", "Two ranks (s)"],
        [[name, *(f"{t.get(name, 0):.2f}" for t in stages)] for name in stages[0]],
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
