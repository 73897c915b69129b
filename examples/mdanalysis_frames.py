"""Average the solvation energy over an MDAnalysis trajectory.

The trajectory here is made up: one methanol, shaken. Under mpiexec, each rank takes whole frames.
"""

from pathlib import Path

import MDAnalysis
import numpy as np
from mpi4py import MPI

import rspbe

universe = MDAnalysis.Universe(str(Path(__file__).with_name("methanol.pqr")))
atoms = universe.atoms
universe.load_new(atoms.positions + np.random.default_rng(0).normal(0, 0.02, (4, len(atoms), 3)))

frames = (rspbe.Molecule(atoms.positions, atoms.charges, atoms.radii) for _ in universe.trajectory)
average = rspbe.Average()
for frame in rspbe.solve_frames(frames, rspbe.Model(salt=0)):
    if frame.error:
        raise frame.error
    average.add(frame.result.solvation_energy)

if MPI.COMM_WORLD.rank == 0:
    print(f"{average.count} frames: {average.mean:.2f} ± {average.standard_error:.2f} kJ/mol")
assert average.count == 4
assert 0 < average.standard_error < 0.1 * -average.mean
