"""The nonlinear Poisson-Boltzmann equation, by PETSc's Newton method."""

import numpy as np
from petsc4py import PETSc

from rspbe._runtime.parallel import Team, map_rows
from rspbe.errors import ConvergenceError
from rspbe.fem import _multigrid
from rspbe.fem._ions import boltzmann, charges_and_strengths
from rspbe.fem._system import LinearSystem
from rspbe.fem.domain import ghosted
from rspbe.geometry.mesh import SOLVENT
from rspbe.model import Model

_DEFAULT_OPTIONS = {"snes_type": "newtonls", "snes_linesearch_type": "bt", "snes_max_it": 60}
_LARGEST_IMBALANCE = 3e-4  # of the ions' charge, which must neutralise the solute
_FORCING = 0.03  # how far each linear solve lowers its residual

# These are in units of the allowed error in energy.
_FIRST_GUESS_ERROR = 300
_LAST_STEP_ERROR = 30  # before the last step, which lowers it far more than this


def solve_nonlinear(system: LinearSystem, model: Model, energy_error: float, warm: bool) -> int:
    """Minimise the free energy, and return the number of steps. All ranks must call it.

    With `warm`, it starts from `system.solution`.
    """
    if not warm:
        _first_guess(system, model, energy_error)
    system.set_ions(model.kappa, system.screening * np.ones(system.ions.weights.shape))
    equation = _Equation(system, model, energy_error)

    _multigrid.apply_defaults(_DEFAULT_OPTIONS)
    newton = PETSc.SNES().create(system.domain.comm)
    newton.setOptionsPrefix(_multigrid.PREFIX)
    # SNES gets our solver as a preconditioner, or it would reconfigure it for good. The user's
    # options are meant for that solver, so this wrapper has a prefix of its own.
    wrapper = newton.getKSP()
    wrapper.setType("preonly")
    wrapper.getPC().setType("python")
    wrapper.getPC().setPythonContext(equation)
    wrapper.setOptionsPrefix(f"{_multigrid.PREFIX}newton_")
    newton.setFunction(equation.residual, system.solution.duplicate())
    newton.setJacobian(equation.jacobian, system.matrix)
    newton.setFromOptions()
    newton.setConvergenceTest(equation.convergence)

    newton.solve(None, system.solution)
    code = newton.getConvergedReason()
    steps = newton.getIterationNumber()
    newton.destroy()
    if code <= 0:
        reason = _multigrid.reason_name(PETSc.SNES.ConvergedReason, code)
        raise ConvergenceError(f"Newton's iteration did not converge in {steps} steps ({reason})")
    return steps


def _first_guess(system: LinearSystem, model: Model, energy_error: float) -> None:
    """Solve the linear equation roughly, and compress it as Gouy and Chapman's plane does.

    From above, Newton's method would lower an exponential by only 1 kT a step.
    """
    system.set_ions(model.kappa)
    rough_error = _FIRST_GUESS_ERROR * energy_error
    _multigrid.solve(system.solver, system.right, system.solution, rough_error)
    valence = max(abs(charge) for charge, _ in model.species)
    in_solvent = system.domain.nodes_in(SOLVENT)[: system.domain.owned]
    values = system.solution.array
    values[in_solvent] = 2 / valence * np.arcsinh(valence * values[in_solvent] / 2)


def _ion_response(potential: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """g(u) = −Σ c z exp(−zu) and g′(u), scaled as the equation is."""

    def respond(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value = np.zeros_like(u)
        derivative = np.zeros_like(u)
        for charge, strength in charges_and_strengths(model):
            _, slope, curvature = boltzmann(-charge * u)
            value -= strength * charge * slope
            derivative += strength * charge**2 * curvature
        return value, derivative

    return map_rows(respond, potential)


class _Equation:
    """The functions that SNES calls back."""

    def __init__(self, system: LinearSystem, model: Model, energy_error: float) -> None:
        self._system = system
        self._model = model
        self._energy_error = energy_error
        # These two are from the last residual.
        self._derivative = np.zeros(0)
        self._ion_charge = 0.0
        self._decrement = np.inf
        """Newton's decrement: the error in energy before the last step."""

    def residual(self, _: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        system = self._system
        u = system.ions.interpolate(ghosted(system.domain.space, x.array_r))
        response, self._derivative = _ion_response(u, self._model)
        self._ion_charge = float(np.vdot(system.ions.weights, abs(response)))
        system.matrix.mult(x, result)  # holds the screening of the last step, taken out below
        result.axpy(-1, system.right)
        result.array[:] += system.ions.load(response - system.screening * u)[: system.domain.owned]

    def jacobian(self, *_: object) -> None:
        self._system.set_ions(self._model.kappa, self._derivative)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        """Solve for one step, roughly."""
        solver = self._system.solver
        solver.setInitialGuessNonzero(False)
        solver.setTolerances(rtol=_FORCING, atol=1e-150)
        solver.solve(residual, step)
        self._decrement = residual.dot(step) if solver.getConvergedReason() > 0 else np.inf

    def convergence(self, newton: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
        """It has converged when the energy has settled and the ions neutralise the solute."""
        reasons = PETSc.SNES.ConvergedReason
        residual_norm = norms[2]
        if not np.isfinite(residual_norm):
            return reasons.DIVERGED_LINE_SEARCH
        # The residual's sum is the charge that the ions fail to neutralise.
        imbalance = abs(newton.getFunction()[0].sum())
        ion_charge = Team(self._system.domain.comm).sum(self._ion_charge)
        allowed = _LARGEST_IMBALANCE * ion_charge + 1e-10 * self._system.right.norm()
        has_settled = step > 0 and self._decrement < _LAST_STEP_ERROR * self._energy_error
        if residual_norm == 0 or (has_settled and imbalance <= allowed):
            return reasons.CONVERGED_FNORM_ABS
        most_steps = newton.getTolerances()[3]
        return reasons.DIVERGED_MAX_IT if step >= most_steps else reasons.ITERATING
