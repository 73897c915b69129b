"""Quadrature and L² projection on a surface of six-node triangles."""

import functools
from typing import Any

import basix
import numpy as np
from petsc4py import PETSc

from rspbe._runtime.jit import vectorised
from rspbe.errors import ConvergenceError
from rspbe.fem._domain import accumulated


@functools.cache
def _reference(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights (q,), and the basis with its two derivatives (3, q, 6)."""
    points, weights = basix.make_quadrature(basix.CellType.triangle, degree)
    element = basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, 2)
    return weights, np.ascontiguousarray(element.tabulate(1, points)[..., 0])


@vectorised
def _map(
    nodes: np.ndarray, triangles: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points (f, q, 3), unit normals (f, q, 3) and area elements (f, q)."""
    shape = (len(triangles), table.shape[1], 3)
    points = np.empty(shape)
    normals = np.empty(shape)
    areas = np.empty(shape[:2])
    t = np.empty((3, 3))
    for f in range(shape[0]):
        for q in range(shape[1]):
            for row in range(3):
                for axis in range(3):
                    total = 0.0
                    for k in range(6):
                        total += table[row, q, k] * nodes[triangles[f, k], axis]
                    t[row, axis] = total
            x = t[1, 1] * t[2, 2] - t[1, 2] * t[2, 1]
            y = t[1, 2] * t[2, 0] - t[1, 0] * t[2, 2]
            z = t[1, 0] * t[2, 1] - t[1, 1] * t[2, 0]
            areas[f, q] = area = np.sqrt(x * x + y * y + z * z)
            for axis, component in enumerate((x, y, z)):
                points[f, q, axis] = t[0, axis]
                normals[f, q, axis] = component / area
    return points, normals, areas


class Faces:
    """This rank's triangles (f, 6), as degrees of freedom of a P2 `space` at `nodes`.

    Values at the quadrature points are flat arrays (f q,).
    """

    def __init__(self, space: Any, nodes: np.ndarray, triangles: np.ndarray, degree: int) -> None:
        weights, table = _reference(degree)
        self._space = space
        self._basis = table[0]
        self._node_count = len(nodes)
        self.comm = space.mesh.comm
        self.triangles = np.ascontiguousarray(triangles, np.int32)
        points, normals, areas = _map(nodes, self.triangles, table)
        self.points = points.reshape(-1, 3)
        self.normals = normals.reshape(-1, 3)
        self.weights = (areas * weights).ravel()

    def _weighted(self, values: np.ndarray | float) -> np.ndarray:
        return (self.weights * values).reshape(-1, len(self._basis))

    def integrals(self, values: np.ndarray) -> np.ndarray:
        """∫ values over each triangle, shape (f,)."""
        return self._weighted(values).sum(axis=1)

    def interpolate(self, nodal: np.ndarray) -> np.ndarray:
        return (nodal[self.triangles] @ self._basis.T).ravel()

    def load(self, values: np.ndarray) -> np.ndarray:
        """∫ values v for every basis function v. Collective."""
        shares = self._weighted(values) @ self._basis
        local = np.bincount(self.triangles.ravel(), shares.ravel(), self._node_count)
        return accumulated(self._space, local.astype(float, copy=False))

    def mass_blocks(self, coefficient: np.ndarray | float = 1.0) -> np.ndarray:
        """∫ coefficient u v on each triangle, shape (f, 36)."""
        products = np.einsum("qi,qj->qij", self._basis, self._basis).reshape(-1, 36)
        return self._weighted(coefficient) @ products

    @functools.cached_property
    def _mass_solver(self) -> tuple[np.ndarray, Any]:
        """The owned nodes on the surface, and CG for its mass matrix on these alone."""
        present = np.bincount(self.triangles.ravel(), minlength=self._node_count).astype(float)
        owned = self._space.dofmap.index_map.size_local
        rows = np.flatnonzero(accumulated(self._space, present)[:owned])
        numbers = np.zeros(self._node_count)
        numbers[rows] = (self.comm.exscan(len(rows)) or 0) + np.arange(len(rows))
        index = accumulated(self._space, numbers)[self.triangles].astype(PETSc.IntType)
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes(((len(rows), None),) * 2)
        matrix.setType("aij")
        matrix.setPreallocationCOO(index.repeat(6, axis=1).ravel(), np.tile(index, 6).ravel())
        matrix.setValuesCOO(self.mass_blocks().ravel())
        solver = PETSc.KSP().create(self.comm)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.getPC().setType("jacobi")
        solver.setTolerances(rtol=1e-8, atol=1e-300, max_it=500)
        return rows, solver

    def solve_mass(self, load: np.ndarray) -> np.ndarray:
        """The nodal values, 0 off the surface, of the function with this `load`. Collective."""
        rows, solver = self._mass_solver
        solution, right = solver.getOperators()[0].createVecs()
        right.array[:] = load[rows]
        solver.solve(right, solution)
        if solver.getConvergedReason() <= 0:
            raise ConvergenceError("the projection on the molecular surface did not converge")
        nodal = np.zeros(self._node_count)
        nodal[rows] = solution.array_r
        return accumulated(self._space, nodal)
