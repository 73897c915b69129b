"""Potentials and forces of random charges, beside the fast multipole library fmm3dpy.

pip install -r benchmarks/requirements.txt
OMP_NUM_THREADS=1 python benchmarks/particles.py

Each program gets the loosest of its settings that keeps both errors within 1e-4, and runs in a
process of its own. The fmm3dpy wheel is run with the same number of threads.
"""

import json
import sys
import time

import harness
import numpy as np

SETTINGS = {"rspbe": (1e-3, 7e-4, 5e-4, 3e-4, 1e-4), "fmm3dpy": (1e-2, 1e-3, 1e-4, 1e-5)}
TARGET = 1e-4


def charges(kind: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    positions = rng.random((count, 3)) * (count / 0.1) ** (1 / 3)
    if kind == "clustered":  # ten Gaussian clumps, from 3 to 100 Å wide, within 3,000 Å
        clump = rng.integers(10, size=count)
        widths, centres = np.geomspace(3, 100, 10), 3000 * rng.random((10, 3))
        positions = centres[clump] + widths[clump, None] * rng.normal(size=(count, 3))
    return positions, rng.choice([-1.0, 1.0], count)


def compute(program: str, setting: float, x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
    if program == "rspbe":
        import rspbe

        values, gradients = rspbe.CoulombPotential(x, z, setting).evaluate(x)
        return values, -z[:, None] * gradients
    import fmm3dpy

    found = fmm3dpy.lfmm3d(eps=setting, sources=x.T, charges=4 * np.pi * z, pg=2)
    return found.pot, -z[:, None] * found.grad.T


def child(program: str, setting: str, kind: str, count: str) -> None:
    compute(program, float(setting), *charges("uniform", 2000))  # loads the libraries
    x, z = charges(kind, int(count))
    start = time.perf_counter()
    values, forces = compute(program, float(setting), x, z)
    seconds, misses, sizes = time.perf_counter() - start, np.zeros(2), np.zeros(2)
    for i in range(0, len(x), len(x) // 200):
        offsets = x[i] - x
        r = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        r[i] = np.inf
        value, force = z @ (1 / r), z[i] * (z / (r * r * r)) @ offsets
        misses += (values[i] - value) ** 2, ((forces[i] - force) ** 2).sum()
        sizes += value**2, force @ force
    print(json.dumps({"seconds": seconds, "errors": np.sqrt(misses / sizes).tolist()}))


def main() -> None:
    rows = []
    for kind, count in [("uniform", 100_000), ("uniform", 1_000_000), ("clustered", 100_000)]:
        seconds = {}
        for program, settings in SETTINGS.items():
            for setting in settings:
                run = harness.measure([sys.executable, __file__, program, setting, kind, count])
                if max((record := run.records[0])["errors"]) <= TARGET:
                    break
            seconds[program] = record["seconds"]
            errors = (f"{error:.1e}" for error in record["errors"])
            rows.append(
                [
                    f"{count:,} {kind}",
                    program,
                    setting,
                    *errors,
                    f"{record['seconds']:.2f}",
                    f"{run.peak_bytes / 1e9:.2f}",
                    "",
                ]
            )
        rows[-2][-1] = f"{seconds['fmm3dpy'] / seconds['rspbe']:.1f}"
    harness.table(
        [
            "Charges",
            "Program",
            "Setting",
            "Potential error",
            "Force error",
            "Time (s)",
            "Memory (GB)",
            "Times as fast",
        ],
        rows,
    )


if __name__ == "__main__":
    child(*sys.argv[1:]) if sys.argv[1:] else main()
