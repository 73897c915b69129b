"""Error against time, beside APBS in the same run.

python benchmarks/speed.py FOLDER [--plot docs/error-against-time.png]

FOLDER holds the proteins of published_energies.txt as NAME.pqr.
"""

import argparse
from pathlib import Path

import harness
import numpy as np
from matplotlib.figure import Figure

SPACINGS = (0.7, 0.5, 0.35)
TOLERANCES = (0.005, 0.002, 0.001)


def published(folder: Path) -> dict[Path, float]:
    rows = np.loadtxt(Path(__file__).with_name("published_energies.txt"), str, encoding="utf-8")
    return {folder / f"{name}.pqr": float(energy) * harness.KJ_PER_KCAL for name, energy in rows}


def plot(path: Path, curves: dict[str, list[tuple[str, float, float]]]) -> None:
    figure = Figure(figsize=(6.4, 3.9), layout="constrained")
    axes = figure.subplots()
    for program, points in curves.items():
        _, seconds, errors = zip(*points, strict=True)
        axes.loglog(seconds, errors, "o-", label=program)
        for label, *place in points:
            offset = {"xytext": (3, 5), "textcoords": "offset points"}
            axes.annotate(label, place, fontsize=8, rotation=40, **offset)
    axes.set(xlabel="time for all proteins (s)", ylabel="mean difference from published (%)")
    axes.set(ylim=(0.1, 6), xmargin=0.12)
    for axis, ticks in [(axes.xaxis, [10, 20, 50, 100]), (axes.yaxis, [0.1, 0.2, 0.5, 1, 2])]:
        axis.set_ticks(ticks, map(str, ticks))
        axis.set_ticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path, default=Path("error-against-time.png"))
    parser.add_argument("-n", type=int, default=2, help="cores for each program")
    arguments = parser.parse_args()
    proteins, cores = published(arguments.folder), arguments.n

    def ours(path: Path, *options: object) -> tuple[float, float]:
        run = harness.rspbe("solve", path, *harness.PUBLISHED_OPTIONS, "--json", *options)
        return run.seconds, run.records[0]["solvation_energy"]

    def theirs(path: Path, spacing: float) -> tuple[float, float]:
        run = harness.apbs_solvation(path, spacing, cores)
        return run.seconds, run.energies[0]

    settings = {("APBS", f"{h} Å"): (theirs, h) for h in SPACINGS}
    settings |= {("rspbe", f"tol {t}"): (ours, "--tol", t, "-n", cores) for t in TOLERANCES}
    settings["rspbe without -n", "tol 0.005"] = (ours,)
    ours(next(iter(proteins)), "-n", cores)  # warms the caches
    # Each protein goes through all settings in turn, so that a slow spell hits both programs.
    results = np.array(
        [[run(path, *rest) for run, *rest in settings.values()] for path in proteins]
    )
    seconds = results[..., 0].sum(axis=0)
    errors = 100 * (results[..., 1].T / list(proteins.values()) - 1)

    names, curves, rows = list(settings), {}, []
    peer = seconds[names.index(("APBS", "0.35 Å"))]
    for (program, label), total, error in zip(names, seconds, abs(errors), strict=True):
        rows.append(
            [
                program,
                label,
                f"{error.mean():.2f}",
                f"{error.max():.2f}",
                f"{total:.0f}",
                f"{total / peer:.2f}",
            ]
        )
        if " " not in program:
            curves.setdefault(program, []).append((label, total, error.mean()))
    harness.table(
        ["Program", "Setting", "Mean (%)", "Largest (%)", "Time (s)", "Against APBS at 0.35 Å"],
        rows,
    )
    default = errors[names.index(("rspbe", "tol 0.005"))]
    harness.table([path.stem for path in proteins], [[f"{error:+.2f}" for error in default]])
    plot(arguments.plot, curves)


if __name__ == "__main__":
    main()
