"""Use rspbe as a plug-in: bring a DOLFINx mesh, take the forms, and solve them yourself.

The mesh is a sphere of radius 2 Å in solvent, so Born's formula gives the answer.
It runs under MPI too: mpiexec -n 2 python examples/own_mesh.py
"""

from pathlib import Path

from mpi4py import MPI

# isort: split
from dolfinx.fem.petsc import LinearProblem
from dolfinx.io.gmsh import read_from_msh

import rspbe
from rspbe.fem import interface_data

data = read_from_msh(Path(__file__).parents[1] / "meshes" / "sphere.msh", MPI.COMM_WORLD)
ion = rspbe.Molecule([[0, 0, 0]], [1], [2])
model = rspbe.Model(eps_in=2, eps_out=80, salt=0.15, ion_radius=0)

interface = interface_data(data.mesh, data.cell_tags, ion, model, molecule_tag=1)
bilinear, linear = interface.forms()  # plain UFL: add your own terms here
problem = LinearProblem(
    bilinear,
    linear,
    petsc_options_prefix="own_",
    petsc_options={"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-8},
)
energy = interface.solvation_energy(problem.solve())

born = rspbe.units.COULOMB / (2 * 2) * (1 / (80 * (1 + 2 * model.kappa)) - 1 / 2)
if MPI.COMM_WORLD.rank == 0:
    print(f"solvation energy {energy:.2f} kJ/mol; Born's formula gives {born:.2f}")
assert abs(energy / born - 1) < 2e-3
