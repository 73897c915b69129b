"""The weak form of the regularised Poisson-Boltzmann equation, for the solver and the plug-in.

    a(u, v) = ∫ ε ∇u·∇v  +  ∫ χ ε_out κ² u v  +  ∮ ε_out (κ + 1/r) u v
    f(v)    = −ε_in ∫_Γ ∂ₙU v  −  ε_in ∫_molecule ∇ℓ·∇v

U is the Coulomb potential of the charges, Γ the molecular surface, ℓ is −U on Γ and 0 at all other
nodes, and χ is 1 where ions can go. docs/method.md derives it.

The plug-in adds these terms up. The solver compiles the volume terms one by one, so that it can
change the ions without assembling the rest again, and it integrates the two surface terms on its
own triangles, where the RS tensor is evaluated.
"""

from collections.abc import Mapping

import basix
import basix.ufl
import numpy as np
import ufl
from ufl import grad, inner
from ufl.core.expr import Expr

P2 = basix.ufl.element("Lagrange", "tetrahedron", 2)
P2_GEOMETRY = basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,))

ION_POINTS, ION_WEIGHTS = basix.make_quadrature(basix.CellType.tetrahedron, 4)
ION_ELEMENT = basix.ufl.quadrature_element("tetrahedron", points=ION_POINTS, weights=ION_WEIGHTS)
"""Holds χ, whose edge cuts through cells, at the points where the ions' term is integrated."""

DIELECTRIC_DEGREE = 2
"""Its four points are exact on a straight cell.

On a protein's curved cells, fourteen change the energy by a fiftieth of the mesh's own error.
"""


def dielectric(
    u: Expr, v: Expr, eps: Mapping[int, Expr], dx: Mapping[int, ufl.Measure]
) -> ufl.Form:
    """∫ ε ∇u·∇v, with a permittivity and a measure for each region tag."""
    return sum(eps[region] * inner(grad(u), grad(v)) * dx[region] for region in eps)


def ions(u: Expr, v: Expr, screening: Expr, dx_solvent: ufl.Measure) -> ufl.Form:
    """∫ screening u v. In the linear equation, the screening is χ ε_out κ²."""
    return screening * u * v * dx_solvent


def lifting(lift: Expr, v: Expr, dx_molecule: ufl.Measure) -> ufl.Form:
    """∫ ∇ℓ·∇v over the molecule."""
    return inner(grad(lift), grad(v)) * dx_molecule


def robin[T: (Expr, np.ndarray)](kappa: Expr | float, r: T, r_along_normal: T) -> T:
    """−∂ₙu/u for u = exp(−κr)/r. On the outer boundary, it stands in for the infinite solvent."""
    return (kappa + 1 / r) * r_along_normal / r
