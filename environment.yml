# For platforms without the DOLFINx wheel, such as macOS and ARM. This route is untested.
#   conda env create -f environment.yml && conda activate rspbe && pip install --no-deps .
name: rspbe
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich
  - mpi4py
  - petsc4py
  - c-compiler
  - python-gmsh>=4.15
  - gemmi>=0.7
  - h5py
  - matplotlib-base
  - meshio
  - mrcfile
  - numba>=0.61
  - numpy>=2
  - pdb2pqr>=3.7
  - psutil
  - scipy>=1.14
  - pip
