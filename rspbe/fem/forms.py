"""The solver's variational forms, compiled once and bound to any mesh."""

import functools
import platform
from collections.abc import Mapping
from typing import Any, NamedTuple

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from llvmlite.binding import get_host_cpu_name
from mpi4py import MPI

from rspbe._runtime.cache import cache_folder, locked
from rspbe._runtime.progress import compiling, stage
from rspbe.errors import ComputationError
from rspbe.fem._domain import P2, P2_GEOMETRY, Domain

ION_POINTS, ION_WEIGHTS = basix.make_quadrature(basix.CellType.tetrahedron, 4)
ION_ELEMENT = basix.ufl.quadrature_element("tetrahedron", points=ION_POINTS, weights=ION_WEIGHTS)

# Four points are exact on a straight cell. On a protein's curved cells, fourteen change the
# energy by a fiftieth of the mesh's own error.
_STIFFNESS_DEGREE = 2


class _Compiled(NamedTuple):
    form: Any
    coefficients: tuple
    constants: tuple


def _compile(form: ufl.Form) -> _Compiled:
    """Compile under our own lock: FFCx's is a file, which outlives a killed process."""
    folder = cache_folder() / f"ffcx-{get_host_cpu_name()}"
    flags = ["-O3", "-g0", *(["-march=native"] if platform.machine() == "x86_64" else [])]
    with stage("start-up"), locked(folder):
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        if not any(folder.glob("*.cached")):
            compiling()
        options = {"cache_dir": folder, "cffi_extra_compile_args": flags}
        try:
            compiled = fem.compile_form(MPI.COMM_SELF, form, {"scalar_type": np.float64}, options)
        except Exception as error:  # cffi and setuptools raise classes of their own
            raise ComputationError(f"FFCx needs a working C compiler: {error}") from None
    return _Compiled(compiled, tuple(form.coefficients()), tuple(form.constants()))


@functools.cache
def _abstract_form(name: str) -> _Compiled:
    mesh = ufl.Mesh(P2_GEOMETRY)
    space = ufl.FunctionSpace(mesh, P2)
    u = ufl.TrialFunction(space)
    v = ufl.TestFunction(space)
    if name == "ions":
        screening = ufl.Coefficient(ufl.FunctionSpace(mesh, ION_ELEMENT))
        return _compile(screening * u * v * ufl.dx(0))
    product = ufl.inner(ufl.grad(u), ufl.grad(v))
    inside, outside = (ufl.dx(region, degree=_STIFFNESS_DEGREE) for region in range(2))
    if name == "lifting":
        return _compile(ufl.action(product * inside, ufl.Coefficient(space)))
    eps_in = ufl.Constant(mesh)
    eps_out = ufl.Constant(mesh)
    return _compile(eps_in * product * inside + eps_out * product * outside)


def _bind(
    name: str, domain: Domain, cells: Mapping[int, np.ndarray], functions: list, constants: list
) -> Any:
    compiled = _abstract_form(name)
    regions = [(key, np.flatnonzero(mask).astype(np.int32)) for key, mask in cells.items()]
    return fem.create_form(
        compiled.form,
        [domain.space] * (1 if name == "lifting" else 2),
        domain.mesh,
        {fem.IntegralType.cell: regions},
        dict(zip(compiled.coefficients, functions, strict=True)),
        dict(
            zip(compiled.constants, [fem.Constant(domain.mesh, c) for c in constants], strict=True)
        ),
    )


def stiffness_form(domain: Domain, eps_in: float, eps_out: float) -> Any:
    """∫ ε ∇u·∇v."""
    return _bind("stiffness", domain, {0: domain.inside, 1: ~domain.inside}, [], [eps_in, eps_out])


def lifting_form(domain: Domain, cells: np.ndarray, function: fem.Function) -> Any:
    """∫ ∇function·∇v over a mask of cells."""
    return _bind("lifting", domain, {0: cells}, [function], [])


def ion_form(domain: Domain, cells: np.ndarray, screening: fem.Function) -> Any:
    """∫ screening u v over a mask of cells."""
    return _bind("ions", domain, {0: cells}, [screening], [])
