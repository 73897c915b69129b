"""The two forms of the RS tensor beside direct summation, as the molecule grows.

    OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 python benchmarks/tensor_forms.py FILE.pqr ...

Each builds Σ z/r and evaluates it, with its gradient, at the surface mesh's quadrature points.
"""

import argparse
import math
import time
from pathlib import Path

import harness
import numba
import numpy as np

import rspbe
from rspbe._runtime.mpi import communicator
from rspbe.fem.jumps import surface_tensor
from rspbe.fem.problem import Problem
from rspbe.solver.single_tensor import SingleTensor

TOLERANCE = 1e-5  # what a solve asks for by default


@numba.njit(fastmath=True)
def direct_sum(points: np.ndarray, centres: np.ndarray, charges: np.ndarray) -> np.ndarray:
    """The value and the gradient (M, 4). `centres` has shape (3, N), for a fast loop."""
    rows = np.zeros((len(points), 4))
    for index, (x, y, z) in enumerate(points):
        value = along_x = along_y = along_z = 0.0
        for k in range(len(charges)):
            dx = centres[0, k] - x
            dy = centres[1, k] - y
            dz = centres[2, k] - z
            inverse = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
            term = charges[k] * inverse
            value += term
            along_x += term * inverse**2 * dx
            along_y += term * inverse**2 * dy
            along_z += term * inverse**2 * dz
        rows[index] = value, along_x, along_y, along_z
    return rows


def rows_of(path: Path, single_up_to: int) -> list[list]:
    molecule = rspbe.read(path)
    mesh = rspbe.make_mesh(molecule, mesh_size=0.9)
    surface = Problem(mesh, molecule, communicator()).surface
    arguments = molecule.positions.T.copy(), molecule.charges.copy()
    direct_sum(surface.points[:1], *arguments)
    surface_tensor(molecule, surface, TOLERANCE).evaluate(surface.points[:1])  # loads the loops

    start = time.perf_counter()
    exact = direct_sum(surface.points, *arguments)
    direct_seconds = time.perf_counter() - start
    name = f"{path.stem}, {len(molecule):,}"
    rows = [[name, "direct", "", "", f"{4 * len(molecule):,}", f"{direct_seconds:.2g}", ""]]

    forms = {"two-band": surface_tensor}
    if len(molecule) <= single_up_to:
        forms["single"] = SingleTensor
    for form, make in forms.items():
        start = time.perf_counter()
        tensor = make(molecule, surface, TOLERANCE)
        gradients = tensor.evaluate(surface.points, long_range=True)[1]
        seconds = time.perf_counter() - start
        error = np.linalg.norm(gradients - exact[:, 1:]) / np.linalg.norm(exact[:, 1:])
        ranks = tensor.tucker_ranks
        numbers = math.prod(ranks) + np.dot(ranks, tensor.grid_shape) + 4 * len(molecule)
        shapes = [" × ".join(map(str, shape)) for shape in (tensor.grid_shape, ranks)]
        rows.append([name, form, *shapes, f"{numbers:,}", f"{seconds:.2g}", f"{error:.0e}"])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--single-up-to", type=int, default=600, metavar="ATOMS")
    options = parser.parse_args()
    header = ["Molecule, atoms", "Form", "Grid", "Tucker ranks", "Numbers stored", "Time (s)"]
    table = [row for path in options.files for row in rows_of(path, options.single_up_to)]
    harness.table([*header, "Error of the field"], table)
