"""Draw a protein's potential, and the long and the short range that it splits into.

python examples/split_potential.py [PICTURE.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rspbe
from rspbe.tensor import Grid

protein = rspbe.read(Path(__file__).with_name("fas2.pqr"))
grid = Grid.cube(24, 1024, centre=protein.bounds.mean(axis=0))  # 10⁹ nodes, never formed
coulomb = rspbe.CoulombPotential(protein.positions, protein.charges, tol=1e-4)
tensor = coulomb.to_tensor(grid, sigma=3.0)
print(tensor, f"\n{tensor.storage:,} numbers in place of {grid.size:,}")

parts = {"total": tensor, "long range": tensor.long, "short range": tensor.short}
planes = {name: part[::2, ::2, 512] for name, part in parts.items()}
figure = Figure(figsize=(11, 3.6), layout="constrained")
for axes, (name, plane) in zip(figure.subplots(1, 3), planes.items(), strict=True):
    extent = tuple(grid.bounds[:, :2].T.ravel())
    image = axes.imshow(plane.T, cmap="RdBu", vmin=-0.5, vmax=0.5, origin="lower", extent=extent)
    axes.set(title=name, xlabel="x (Å)")
figure.colorbar(image, ax=figure.axes, label="e/Å")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "split_potential.png", dpi=100)

node = grid.points([[400, 600, 512]])
direct = protein.charges @ (1 / np.linalg.norm(node - protein.positions, axis=1))
assert abs(planes["total"][200, 300] - direct) < 1e-4
