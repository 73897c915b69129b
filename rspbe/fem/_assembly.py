"""Compile the terms of the weak form once, and bind them to any mesh."""

import functools
import platform
import sys
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import ffcx
import numpy as np
import ufl
from dolfinx import fem
from llvmlite.binding import get_host_cpu_name
from mpi4py import MPI

from rspbe._runtime.cache import cache_folder, published
from rspbe._runtime.progress import compiling, stage
from rspbe.errors import ComputationError
from rspbe.fem import forms
from rspbe.fem.domain import Domain
from rspbe.geometry.mesh import MOLECULE, REGIONS, SOLVENT

_MESH = ufl.Mesh(forms.P2_GEOMETRY)
_SPACE = ufl.FunctionSpace(_MESH, forms.P2)
_U = ufl.TrialFunction(_SPACE)
_V = ufl.TestFunction(_SPACE)
_DX = {region: ufl.dx(region, degree=forms.DIELECTRIC_DEGREE) for region in REGIONS}


class _Compiled(NamedTuple):
    """A form's machine code, and the form with its placeholders for data."""

    code: fem.forms.CompiledForm
    form: ufl.Form

    def bind(
        self,
        domain: Domain,
        cells: Mapping[int, np.ndarray],
        functions: Sequence[fem.Function] = (),
        constants: Sequence[float] = (),
    ) -> fem.Form:
        values = [fem.Constant(domain.mesh, value) for value in constants]
        return fem.create_form(
            self.code,
            [domain.space] * len(self.form.arguments()),
            domain.mesh,
            {fem.IntegralType.cell: list(cells.items())},
            dict(zip(self.form.coefficients(), functions, strict=True)),
            dict(zip(self.form.constants(), values, strict=True)),
        )


@stage("start-up")
def _compile(form: ufl.Form, name: str) -> _Compiled:
    """Compile in a private folder, because FFCx's lock file outlives a killed run."""
    flags = ["-O3", "-g0", *(["-march=native"] if platform.machine() == "x86_64" else [])]
    # The name holds all that FFCx's own name for the code depends on, so a hit never compiles.
    build = f"{form.signature()} {ffcx.__version__} {sys.version} {get_host_cpu_name()}"
    final = cache_folder() / f"ffcx-{name}-{zlib.crc32(build.encode()):08x}"
    with published(final, on_miss=compiling) as folder:
        options = {"cache_dir": folder, "cffi_extra_compile_args": flags}
        try:
            code = fem.compile_form(MPI.COMM_SELF, form, {"scalar_type": np.float64}, options)
        except Exception as error:  # cffi and setuptools raise classes of their own
            raise ComputationError(f"FFCx needs a working C compiler: {error}") from None
    return _Compiled(code, form)


@functools.cache
def _dielectric() -> _Compiled:
    eps = {region: ufl.Constant(_MESH) for region in REGIONS}
    return _compile(forms.dielectric(_U, _V, eps, _DX), "dielectric")


@functools.cache
def _ions() -> _Compiled:
    screening = ufl.Coefficient(ufl.FunctionSpace(_MESH, forms.ION_ELEMENT))
    return _compile(forms.ions(_U, _V, screening, ufl.dx(SOLVENT)), "ions")


@functools.cache
def _lifting() -> _Compiled:
    return _compile(forms.lifting(ufl.Coefficient(_SPACE), _V, _DX[MOLECULE]), "lifting")


def dielectric_form(domain: Domain, eps: Mapping[int, float]) -> fem.Form:
    """`forms.dielectric`, with the permittivity of each region tag."""
    cells = {region: domain.cells_in(region) for region in REGIONS}
    return _dielectric().bind(domain, cells, constants=[eps[region] for region in REGIONS])


def ion_form(domain: Domain, cells: np.ndarray, screening: fem.Function) -> fem.Form:
    """`forms.ions` over the cells with these indices."""
    return _ions().bind(domain, {SOLVENT: cells}, functions=[screening])


def lifting_form(domain: Domain, cells: np.ndarray, lift: fem.Function) -> fem.Form:
    """`forms.lifting` over the cells with these indices."""
    return _lifting().bind(domain, {MOLECULE: cells}, functions=[lift])
