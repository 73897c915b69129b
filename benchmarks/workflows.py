"""The nonlinear equation, binding, reuse, frames, maps and given surfaces.

python benchmarks/workflows.py [NAME ...] [--lysozyme FOLDER]

NAME picks parts. FOLDER holds PyGBe's lysozyme.pqr with density1.vert and density4.vert.
"""

import argparse
import gc
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import gridData
import harness
import numpy as np
from scipy.spatial.transform import Rotation

import rspbe
from rspbe import Model

PROTEINS = harness.APBS_EXAMPLES / "bem/test_proteins"
DNA = harness.APBS_EXAMPLES / "bem-binding-energy/test_proteins"
RNA = harness.APBS_EXAMPLES / "protein-rna"


def seconds(function, *arguments, **options) -> float:
    gc.collect()
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def nonlinear() -> None:
    rows, salts = [], (0.001, 0.03, 1)
    for name, path in [("RNA", RNA / "model_outBoxB19.pqr"), ("DNA", DNA / "1d30_monomer1.pqr")]:
        molecule = rspbe.read(path)
        rspbe.solve(molecule, Model(nonlinear=True), mesh_size=1.4)
        for radius in (2, 0):
            models = [Model(salt=salt, ion_radius=radius) for salt in salts]
            times = [
                [seconds(rspbe.solve, molecule, replace(m, nonlinear=n)) for n in (True, False)]
                for m in models
            ]
            rows.append([name, radius, *(f"{full / linear:.1f}" for full, linear in times)])
    harness.table(
        ["Nonlinear against linear time", "Ion radius", *(f"{salt} M" for salt in salts)], rows
    )


def binding() -> None:
    parts = [rspbe.read(DNA / f"1d30_monomer{i}.pqr") for i in (1, 2)]
    model, cells = Model(eps_in=1, eps_out=80, salt=0.1, ion_radius=0), []
    for turn in Rotation.random(5, rng=0).as_matrix():
        found = rspbe.bind(
            [replace(part, positions=part.positions @ turn) for part in parts], model
        )
        cells.append(f"{found.binding_energy / 4.184:.2f} ± {found.binding_error / 4.184:.2f}")
    harness.table(["1d30 (kcal/mol), rotation", 1, 2, 3, 4, 5], [["", *cells]])


def salt_dependence() -> None:
    salts, model = [0.025, 0.05, 0.1, 0.2, 0.4, 0.8], Model(eps_in=4, eps_out=80, nonlinear=True)
    parts = [rspbe.read(RNA / f"model_out{name}.pqr") for name in ("Npep", "BoxB19")]
    lines = (RNA / "template.txt").read_text().replace("pqr model", f"pqr {RNA}/model").splitlines()
    deck = "\n".join(line for line in lines if "write" not in line)
    found = {
        "rspbe": [b.binding_energy for b in rspbe.scan_binding(parts, salts, model)],
        "APBS": [
            harness.apbs_deck(deck.replace("IONSTR", str(salt))).energies[0] for salt in salts
        ],
    }
    rows = [
        [
            name,
            *(f"{e:.1f}" for e in energies),
            f"{np.polyfit(np.log(salts), energies, 1)[0] / model.thermal_energy:.2f}",
        ]
        for name, energies in found.items()
    ]
    harness.table(
        ["Binding (kJ/mol)", *(f"{salt} M" for salt in salts), "Slope (kT per ln c)"], rows
    )


def reuse() -> None:
    protein, salts = rspbe.read(PROTEINS / "1a63.pqr"), np.geomspace(0.005, 1, 10)
    solver = rspbe.Solver(protein)
    solver.solve()
    single = min(seconds(rspbe.solve, protein) for _ in range(2))
    scan = seconds(lambda: [s.solvation_energy for s in rspbe.scan(protein, salts)])
    changes = [protein.charges + 0.5 * (np.arange(len(protein)) // 2 == 100 * k) for k in range(5)]
    charges = np.median([seconds(solver.solve, charges=changed) for changed in changes])
    rows = [
        ["Ten salt concentrations", f"{scan / single:.2f}"],
        ["New charges", f"{charges / single:.2f}"],
    ]
    harness.table([f"1a63 from Python, against one solve of {single:.1f} s", "Ratio"], rows)


def frames() -> None:
    protein, rng, rows = rspbe.read(PROTEINS / "1ajj.pqr"), np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{i}.pqr") for i in range(100)]
        for path in paths:
            rspbe.write(
                path,
                replace(
                    protein, positions=protein.positions + rng.normal(0, 0.03, (len(protein), 3))
                ),
            )
        for count in (10, 100):
            run = harness.rspbe("solve", *paths[:count], "--json", "-n", 2)
            rows.append([len(run.records), f"{run.seconds:.0f}", f"{run.peak_bytes / 1e9:.2f}"])
    harness.table(["Frames of 1ajj on two ranks", "Time (s)", "Memory (GB)"], rows)


def maps() -> None:
    path = PROTEINS / "1ajj.pqr"
    protein = rspbe.read(path)
    centre = (protein.positions.min(axis=0) + protein.positions.max(axis=0)) / 2
    with tempfile.TemporaryDirectory() as folder:
        options = "--map-spacing", 0.25, "--map-box", *centre - 20, *centre + 20, "-o", "ours.dx"
        plain = min(harness.rspbe("solve", path).seconds for _ in range(3))
        mapped = min(harness.rspbe("solve", path, *options, cwd=folder).seconds for _ in range(3))
        harness.apbs_deck(
            f"read mol pqr {path} end elec mg-auto dime 161 161 161 "
            "cglen 100 100 100 fglen 40 40 40 "
            "cgcent mol 1 fgcent mol 1 mol 1 lpbe bcfl mdh pdie 2 sdie 78.54 "
            "ion 1 0.15 2 ion -1 0.15 2 "
            "chgm spl2 srfm smol srad 1.4 swin 0.3 sdens 10 temp 298.15 calcenergy no calcforce no "
            f"write pot dx {folder}/theirs end quit"
        )
        ours, theirs = (
            gridData.Grid(str(next(Path(folder).glob(f"{stem}*")))) for stem in ("ours", "theirs")
        )
    points = rspbe.tensor.Grid(ours.grid.shape, ours.delta, ours.origin).points()
    outside = rspbe.geometry.MolecularSurface(protein, reach=2.5).signed_distance(points) >= 2
    difference = np.linalg.norm((ours.grid - theirs.grid).ravel()[outside]) / np.linalg.norm(
        theirs.grid.ravel()[outside]
    )
    print(
        f"1ajj: solve {plain:.1f} s, a 161³ map {mapped - plain:.1f} s more; "
        f"{difference:.1%} r.m.s. from APBS\n"
    )


def lysozyme(folder: Path) -> None:
    molecule, model = rspbe.read(folder / "lysozyme.pqr"), Model(eps_in=4, eps_out=80, salt=0)
    surfaces = {
        f"MSMS, {d} per Å²": rspbe.read_surface(folder / f"density{d}.vert") for d in (1, 4)
    }
    rows = [
        [name, f"{rspbe.solve(molecule, model, surface=s).solvation_energy:.1f}"]
        for name, s in (surfaces | {"exact": None}).items()
    ]
    harness.table(["Lysozyme's surface", "kJ/mol"], rows)


if __name__ == "__main__":
    parts = {f.__name__: f for f in (nonlinear, binding, salt_dependence, reuse, frames, maps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(parts))
    parser.add_argument("--lysozyme", type=Path)
    arguments = parser.parse_args()
    for name in arguments.names or parts:
        parts[name]()
    if arguments.lysozyme:
        lysozyme(arguments.lysozyme)
