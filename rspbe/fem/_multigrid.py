"""Conjugate gradients with p-multigrid: P2 to P1, then algebraic multigrid."""

import os
from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc

from rspbe.errors import ConvergenceError, InputError
from rspbe.fem.domain import Domain

PREFIX = "rspbe_"
"""Of our PETSc options, to tell them from those of the host program's own solvers."""

_DEFAULT_OPTIONS: dict[str, str | int] = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",  # its square is about the error of the energy
    "ksp_max_it": 400,
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_mg_levels_ksp_type": "richardson",
    "mg_coarse_mg_levels_ksp_max_it": 1,
    "mg_coarse_mg_levels_pc_type": "sor",
    "mg_coarse_pc_gamg_coarse_eq_limit": 300,
    "mg_coarse_pc_gamg_graph_symmetrize": 0,  # it is symmetric already
}


def apply_defaults(defaults: Mapping[str, object]) -> None:
    """Set options under our prefix, unless the user gave them with or without it."""
    options = PETSc.Options()
    given = options.getAll()
    if "options_left" not in given:
        options["options_left"] = 0  # or PETSc reports the originals as unused, on standard output
    for name, value in {**defaults, **given}.items():
        if not name.startswith(PREFIX) and PREFIX + name not in given:
            options[PREFIX + name] = value


def reason_name(reasons: type, code: int) -> str:
    """The name of one of PETSc's codes for why an iteration stopped."""
    names = (name for name, value in vars(reasons).items() if value == code)
    return next(names, str(code))


def _prolongation(domain: Domain) -> PETSc.Mat:
    """Linear interpolation from the vertices to all nodes."""
    parents = np.sort(domain.parents, axis=1)
    is_edge = parents[:, 0] != parents[:, 1]
    start = np.concatenate([[0], np.cumsum(1 + is_edge)]).astype(PETSc.IntType)
    columns = parents[np.column_stack([np.ones_like(is_edge), is_edge])].astype(PETSc.IntType)
    values = np.where(is_edge, 0.5, 1.0).repeat(1 + is_edge)
    sizes = (domain.owned, None), (domain.owned_vertices, None)
    return PETSc.Mat().createAIJ(sizes, csr=(start, columns, values), comm=domain.comm)


def multigrid_cg(matrix: PETSc.Mat, domain: Domain) -> PETSc.KSP:
    """A solver for a P2 matrix, as the user's PETSc options modify it."""
    apply_defaults(_DEFAULT_OPTIONS)
    solver = PETSc.KSP().create(domain.comm)
    solver.setOptionsPrefix(PREFIX)
    solver.setOperators(matrix)
    preconditioner = solver.getPC()
    preconditioner.setType("mg")
    preconditioner.setMGLevels(2)
    preconditioner.setMGInterpolation(1, _prolongation(domain))
    try:
        solver.setFromOptions()
    except PETSc.Error:
        options = os.environ.get("PETSC_OPTIONS", "")
        raise InputError(f"PETSc rejects the options {options!r}") from None
    return solver


def solve(solver: PETSc.KSP, right: PETSc.Vec, solution: PETSc.Vec, energy_error: float) -> int:
    """Iterate from `solution` until its error in energy is about `energy_error`."""
    solver.setTolerances(rtol=1e-13, atol=np.sqrt(energy_error) + 1e-150)
    solver.setInitialGuessNonzero(solver.getType() != "preonly" and solution.norm() > 0)
    try:
        solver.solve(right, solution)
    except PETSc.Error as error:
        raise ConvergenceError(f"the linear solver failed with PETSc error {error.ierr}") from None
    code = solver.getConvergedReason()
    iterations = solver.getIterationNumber()
    if code <= 0:
        reason = reason_name(PETSc.KSP.ConvergedReason, code)
        raise ConvergenceError(
            f"the linear solver did not converge in {iterations} iterations ({reason})"
        )
    return iterations
