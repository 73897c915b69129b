"""The jump conditions on the molecular surface, from the long range of the RS tensor."""

from dataclasses import dataclass

import numpy as np

from rspbe._runtime.cell_lists import bounding_box, closest_distance
from rspbe._runtime.parallel import Team
from rspbe._runtime.progress import stage
from rspbe.errors import MeshError
from rspbe.fem._faces import Faces
from rspbe.model import Model
from rspbe.molecule import Molecule
from rspbe.tensor import kernels
from rspbe.tensor.kernel_sum import KernelSum

_GAUSS_TOLERANCE = 0.01  # of √Σz²
_DIPOLE_LENGTH = 0.01  # of sigma


def _common_box(team: Team, *clouds: np.ndarray) -> np.ndarray:
    return bounding_box(*team.gather(bounding_box(*clouds)))


def _charges(molecule: Molecule) -> tuple[np.ndarray, np.ndarray]:
    charged = molecule.charges != 0 if molecule.charges.any() else np.ones(len(molecule), bool)
    return molecule.positions[charged], molecule.charges[charged]


@stage("tensor")
def charge_tensor(
    molecule: Molecule,
    box: np.ndarray,
    sigma: float,
    points: int,
    tol: float,
    near_band: bool = True,
) -> KernelSum:
    """Σ z/r, split at `sigma`, for about so many points in a box (2, 3) around the charges."""
    # The quadrature's error has the same sign at every charge's nearest points, and terms are
    # cheap, so it gets a much smaller share than the bands do.
    kernel = kernels.newton(sigma / 4, float(np.linalg.norm(box[1] - box[0])), tol / 100)
    return KernelSum(
        *(kernel, *_charges(molecule), tol),
        box=box,
        sigma=sigma,
        near_band=near_band,
        expected_points=points,
    )


@stage("tensor")
def surface_tensor(
    molecule: Molecule,
    surface: Faces,
    tol: float,
    near_band: bool = True,
    draft: KernelSum | None = None,
) -> KernelSum:
    """Σ z/r, split at σ, the least distance from a charge to the surface. Collective.

    A `draft` is a `charge_tensor` from before the mesh. It serves if the surface keeps within its
    box and beyond its σ.
    """
    team = Team(surface.comm)
    points = surface.points
    centres = _charges(molecule)[0]
    sigma = min(team.gather(closest_distance(points, centres)))
    box = _common_box(team, centres, points)
    fits = draft and draft.covers(box).all() and sigma >= (draft.sigma or 0)
    if draft and fits and draft._split_at(sigma):
        return draft
    return charge_tensor(molecule, box, sigma, team.sum(len(points)), tol, near_band)


@dataclass(frozen=True, eq=False)
class Jumps:
    """U = Σ z/(ε_in r) on the surface, in kT/e."""

    value: np.ndarray
    normal_derivative: np.ndarray
    """Both at the quadrature points."""
    lifting: np.ndarray
    """ℓ at the nodes: the L² projection of −U on the surface, and 0 elsewhere."""
    flux_load: np.ndarray
    """∫ ∂ₙU v for every basis function."""
    surface_term: float
    """∫ U ∂ₙU."""


def jump_conditions(faces: Faces, tensor: KernelSum, model: Model) -> Jumps:
    """Evaluate the long range alone, and check it by Gauss's law. Collective."""
    team = Team(faces.comm)
    scale = model.vacuum_bjerrum_length / model.eps_in
    with stage("surface evaluation"):
        value, gradient = tensor.evaluate(faces.points, long_range=True)
        value = scale * value
        derivative = scale * np.einsum("ij,ij->i", gradient, faces.normals)
    flux, surface_term = team.sum(np.array([derivative, value * derivative]) @ faces.weights)
    enclosed = -flux / (4 * np.pi * scale)
    total = tensor.weights.sum()
    if not abs(enclosed - total) <= _GAUSS_TOLERANCE * np.linalg.norm(tensor.weights):
        raise MeshError(
            f"the mesh failed its quality check: by Gauss's law its surface encloses "
            f"{enclosed:.3f} e of the {total:.3f} e. A charge lies outside it, or it is too coarse"
        )
    with stage("assembly"):
        lifting = faces.solve_mass(faces.load(-value))
        return Jumps(value, derivative, lifting, faces.load(derivative), float(surface_term))


def layer_potential(
    faces: Faces, single: np.ndarray, double: np.ndarray, targets: np.ndarray, tol: float
) -> np.ndarray:
    """∫ single/r + double ∂ₙ(1/r) at targets (N, 3) off the surface. Collective.

    Each dipole is a close pair of charges, so that the same kind of tensor serves.
    """
    team = Team(faces.comm)
    values = np.zeros(len(targets))
    gap = _DIPOLE_LENGTH * max(min(team.gather(closest_distance(faces.points, targets))), 0.3)
    box = _common_box(team, targets, faces.points) + np.array([[-gap], [gap]])
    if len(faces.points):
        centres = np.concatenate([faces.points + side * gap * faces.normals for side in (1, -1)])
        weights = [faces.weights * (single + side * double / gap) / 2 for side in (1, -1)]
        kernel = kernels.newton(gap, float(np.linalg.norm(box[1] - box[0])), tol)
        values = KernelSum(
            kernel, centres, np.concatenate(weights), tol, box=box, expected_points=len(targets)
        )(targets)
    return team.sum(values)
