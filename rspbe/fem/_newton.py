"""The nonlinear Poisson-Boltzmann equation, by PETSc's Newton method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from rspbe import units
from rspbe._runtime.parallel import Team, map_rows
from rspbe.errors import ConvergenceError
from rspbe.fem import _multigrid
from rspbe.fem._domain import ghosted
from rspbe.fem._ions import LARGEST_EXPONENT, boltzmann, charge_terms
from rspbe.fem._system import System
from rspbe.model import Model

_DEFAULTS = {"snes_type": "newtonls", "snes_linesearch_type": "bt", "snes_max_it": 60}
_IMBALANCE = 3e-4
_FORCING = 0.03  # how far each linear solve lowers its residual


def _ion_response(potential: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """g(u) = −Σ c z exp(−zu) and g′(u), scaled as the equation is."""

    def respond(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value = np.zeros_like(u)
        derivative = np.zeros_like(u)
        for charge, strength in charge_terms(model):
            _, slope, curvature = boltzmann(-charge * u)
            value -= strength * charge * slope
            derivative += strength * charge**2 * curvature
        return value, derivative

    return map_rows(respond, potential)


def _first_guess(system: System, model: Model, energy_error: float) -> None:
    """Solve the linear equation roughly, and compress it as Gouy and Chapman's plane does.

    From above, Newton's method would lower an exponential by only 1 kT a step.
    """
    system.set_ions(model.kappa)
    _multigrid.solve(system.solver, system.right, system.solution, 300 * energy_error)
    valence = max(abs(charge) for charge, _ in model.species)
    solvent = system.domain.nodes_of(system.domain.cells[~system.domain.inside])
    wet = solvent[: system.domain.owned]
    values = system.solution.array
    values[wet] = 2 / valence * np.arcsinh(valence * values[wet] / 2)


class _Stepper:
    """Lends the system's solver to SNES, which would otherwise reconfigure it for good."""

    def __init__(self, solver: PETSc.KSP) -> None:
        self._solver = solver
        self.decrement = np.inf

    def apply(self, _: Any, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        self._solver.setInitialGuessNonzero(False)
        self._solver.setTolerances(rtol=_FORCING, atol=1e-150)
        self._solver.solve(residual, step)
        # Newton's decrement: the error in energy before this step.
        self.decrement = residual.dot(step) if self._solver.getConvergedReason() > 0 else np.inf


def solve_nonlinear(system: System, model: Model, energy_error: float, warm: bool) -> int:
    """Minimise the free energy from `system.solution`; return the number of steps."""
    if not warm:
        _first_guess(system, model, energy_error)
    system.set_ions(model.kappa, system.screening * np.ones(system.ions.weights.shape))
    domain = system.domain
    state = {}

    def residual(_: Any, x: PETSc.Vec, result: PETSc.Vec) -> None:
        u = system.ions.interpolate(ghosted(domain.space, x.array_r))
        response, state["derivative"] = _ion_response(u, model)
        state["ion charge"] = np.vdot(system.ions.weights, abs(response))
        system.matrix.mult(x, result)  # holds the screening of the last step, taken out below
        result.axpy(-1, system.right)
        result.array[:] += system.ions.load(response - system.screening * u)[: domain.owned]

    def jacobian(*_: Any) -> None:
        system.set_ions(model.kappa, state["derivative"])  # the residual was just taken here

    def converged(snes: PETSc.SNES, step: int, norms: tuple[float, ...]) -> int:
        reasons = PETSc.SNES.ConvergedReason
        if not np.isfinite(norms[2]):
            return reasons.DIVERGED_LINE_SEARCH
        # The residual's sum is the charge that the ions fail to neutralise.
        imbalance = abs(snes.getFunction()[0].sum())
        charge = Team(domain.comm).sum(state["ion charge"])
        neutral = imbalance <= _IMBALANCE * charge + 1e-10 * system.right.norm()
        if norms[2] == 0 or (step and neutral and stepper.decrement < 30 * energy_error):
            return reasons.CONVERGED_FNORM_ABS
        return reasons.DIVERGED_MAX_IT if step >= snes.getTolerances()[3] else reasons.ITERATING

    _multigrid.apply_defaults(_DEFAULTS)
    newton = PETSc.SNES().create(domain.comm)
    stepper = _Stepper(system.solver)
    newton.getKSP().setType("preonly")
    newton.getKSP().getPC().setType("python")
    newton.getKSP().getPC().setPythonContext(stepper)
    newton.setOptionsPrefix("rspbe_")
    newton.getKSP().setOptionsPrefix(
        "rspbe_newton_"
    )  # the user's options are for the solver within
    newton.setFunction(residual, system.solution.duplicate())
    newton.setJacobian(jacobian, system.matrix)
    newton.setFromOptions()
    newton.setConvergenceTest(converged)
    newton.solve(None, system.solution)
    code = newton.getConvergedReason()
    steps = newton.getIterationNumber()
    newton.destroy()
    if code <= 0:
        reason = _multigrid.reason_name(PETSc.SNES.ConvergedReason, code)
        raise ConvergenceError(f"Newton's iteration did not converge in {steps} steps ({reason})")
    return steps


@dataclass(frozen=True)
class IonCloud:
    """Integrals over the mobile ions; the energies are in the equation's scale, 4πl × kT."""

    excess: np.ndarray
    """The number of each ion, less that of the bulk in the same accessible volume."""
    osmotic: float
    """∫ Σ c (exp(−zu) − 1)."""
    interaction: float
    """−∫ ρ u, with the ions' charge density ρ."""
    assembled: float
    """∫ χ screening u², the part of a(u, u) that the matrix holds for the ions."""


def ion_cloud(system: System, model: Model, nodal: np.ndarray) -> IonCloud:
    """Collective. Beyond the mesh the cloud is linear, and its charge is the outer flux."""
    team = Team(system.domain.comm)
    weights = system.ions.weights
    u = system.ions.interpolate(nodal)
    outer = system.boundary.weights @ (system.robin * system.boundary.interpolate(nodal))
    tail = outer / (model.eps_out * model.kappa**2)  # ∫ u beyond the mesh
    excess = []
    osmotic = 0.0
    interaction = 0.0
    steepest = 0.0
    for (charge, strength), (_, molar) in zip(charge_terms(model), model.species, strict=True):
        x = -charge * u
        convex, slope, _ = boltzmann(x) if model.nonlinear else (x**2 / 2, x, None)
        excess.append(units.MOLAR * molar * (np.vdot(weights, slope) - charge * tail))
        osmotic += strength * np.vdot(weights, convex)
        interaction += strength * np.vdot(weights, slope * x)
        steepest = max(steepest, x[weights > 0].max(initial=0.0))
    if model.nonlinear and max(team.gather(steepest)) > LARGEST_EXPONENT:
        raise ConvergenceError(
            f"the ions' Boltzmann factor exceeds exp({LARGEST_EXPONENT:g}): the charge density is "
            "beyond this model, or the mesh does not resolve the ion layer"
        )
    totals = team.sum(np.array([osmotic, interaction, np.vdot(weights, system.screening * u**2)]))
    return IonCloud(team.sum(np.array(excess)), *totals)
