"""Every fitted number, and the error budget. docs/accuracy.md says how well they hold."""

from typing import NamedTuple


class Share(NamedTuple):
    """The fraction of an indicator that is a true error in the energy, and how much it varies."""

    mean: float
    spread: float


# The estimator. These were fitted to sequences of ever finer meshes.

INSIDE_SMOOTH = Share(0.49, 0.035)
"""Of the recovery indicator in the molecule, where the mesh resolves the probe."""
INSIDE_CREASED = Share(0.46, 0.11)
"""The same at creases that the mesh cannot round, where the field is singular."""
SOLVENT_NEAR = Share(0.6, 0.13)
"""Of the recovery indicator in the solvent next to the surface."""
SOLVENT_FAR = Share(0.75, 0.13)
DISPLACEMENT = Share(-0.83, 0.25)
"""Of the work that the dielectric pressure does between the meshed and the exact surface."""
CREVICES = {"solvent": Share(-0.24, 0.065), "fill": Share(-0.12, 0.16)}
"""Of the field's energy in pockets that the mesh has missed, by the model's `cavities`.

Where cavities are filled, a missed pocket may or may not be one that should be filled.
"""
RECOVERY_SCATTER = 0.2
ROUGHNESS_SCATTER = 0.3
CREVICE_SCATTER = 0.25
"""The random error of each indicator in one cube, relative to its value there."""
ION_QUADRATURE_ERROR = 6e-3
"""Of the mobile ions' term, at a mesh size of 1 Å."""
ION_QUADRATURE_ORDER = 1.5
SMOOTH_ORDER = 3.3
CREASED_ORDER = 1.7
"""The powers of the mesh size by which the corrected energy's error falls."""

# The cost model. These were fitted to the runs of benchmarks/accuracy.py and benchmarks/size.py.

DEFAULT_MESH_SIZE = 0.9
"""In Å: at this size a typical protein meets the default tolerance on its first mesh."""
UNKNOWNS_ON_SURFACE = 3.3
UNKNOWNS_IN_NEAR_SOLVENT = 4.5
UNKNOWNS_IN_MOLECULE = 11.6
UNKNOWNS_IN_FAR_SOLVENT = 181
UNKNOWNS_AT_BOUNDARY = 810
LAYERS_ORDER = 0.7
"""The number of graded layers of cells grows as the mesh size to minus this power."""
PROCESS_BYTES = 300e6
BYTES_PER_UNKNOWN = 1100
MESH_BYTES_PER_UNKNOWN = 200
"""On the rank that holds the whole mesh."""
ION_BYTES_PER_UNKNOWN = 30
NONLINEAR_ION_BYTES_PER_UNKNOWN = 120
REFERENCE_STATE_MEMORY_FACTOR = 1.6
SEVERAL_RANKS_MEMORY_FACTOR = 1.25
"""For ghost cells and messages."""
START_SECONDS = 1.2
SERIAL_SECONDS_PER_UNKNOWN = 6.5e-6
PARALLEL_SECONDS_PER_UNKNOWN = 12e-6
SALT_TIME_FACTOR = 1.2
NONLINEAR_TIME_FACTOR = 1.7

# The error budget. These are choices, which leave nearly all of the tolerance to the mesh.

DEFAULT_TOLERANCE = 0.005
LOWEST_TOLERANCE = 1e-5
NEGLIGIBLE_ENERGY = 0.05
"""In kJ/mol: a relative tolerance applies to no less."""
SAFETY_FACTOR = 1.25
"""On the error estimate: it is to hold nine times in ten, but the tolerance always."""
PLAUSIBLE_ERROR = 0.2
"""A correction and its error bar that together exceed this share of the energy are set aside."""
CORRECTION_DISTRUST = 0.15
"""This share of the correction also counts against the tolerance."""


def tensor_tolerance(tol: float) -> float:
    """The relative accuracy of the RS tensor, for an energy's tolerance."""
    return 1 / 500 * min(tol, 0.01)


def solver_tolerance(tol: float) -> float:
    """The relative error in the energy at which the linear solver stops."""
    return 1 / 5000 * min(tol, 0.005)


def numerical_noise(tol: float) -> float:
    """The error that the tensor and the solver leave, relative to the terms of the energy."""
    return min(tol, 0.01) / 1000
