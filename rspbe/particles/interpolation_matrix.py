"""The interpolation matrix of a radial kernel on a grid, without forming it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse
from scipy.linalg import toeplitz
from scipy.sparse.linalg import LinearOperator
from scipy.spatial import KDTree

from rspbe._runtime.arrays import coincident_pair
from rspbe._runtime.scalars import positive
from rspbe.errors import InputError
from rspbe.tensor import GaussianSum, Grid

_DENSE_BELOW = 512  # nodes a side: up to here, a matrix product beats the FFT
_NEAR_CELLS = 1.5
_MAX_NODES = 2**28


def _toeplitz_product(column: np.ndarray, array: np.ndarray) -> np.ndarray:
    """Apply a symmetric Toeplitz matrix along the first axis, and move that axis to the end."""
    n = len(column)
    fibres = array.reshape(len(column), -1).T
    if n < _DENSE_BELOW:
        product = fibres @ toeplitz(column)
    else:
        symbol = fft.rfft(np.concatenate([column, [0], column[:0:-1]]))
        product = fft.irfft(fft.rfft(fibres, 2 * n) * symbol)[:, :n]
    return product.reshape(*array.shape[1:], n)


class InterpolationMatrix(LinearOperator):
    """A = [p(|x_i − x_j|)] for nodes of a grid, as `near` + Σ_k w_k T_k⁽¹⁾ ⊗ … ⊗ T_k⁽ᵈ⁾.

    `near` is the sparse matrix of the terms that end within a cell and a half, and each T is the
    Toeplitz matrix of one of the `long` terms. `indices` (N, d) picks a subset of the nodes; the
    default is all, with the last axis fastest. Entries err by `tol` times the largest.

    Parameters
    ----------
    kernel : GaussianSum
    grid : Grid
    indices : array_like of int, shape (N, d), optional
    tol : float
    """

    def __init__(
        self, kernel: GaussianSum, grid: Grid, indices: ArrayLike | None = None, tol: float = 1e-12
    ) -> None:
        diameter = float(np.linalg.norm(grid.spacing * (np.array(grid.shape) - 1)))
        if kernel.r_min > 0 or kernel.r_max < diameter * (1 - 1e-9):
            raise InputError(f"the kernel must be valid from r = 0 to the grid's {diameter:g}")
        if grid.size > _MAX_NODES:
            raise InputError(f"a product needs work arrays of {grid.size:,} numbers: too many")
        self.grid = grid
        self.points = grid.points(indices)
        if pair := coincident_pair(self.points):
            raise InputError(f"points {pair[0]} and {pair[1]} coincide")
        self._nodes = np.ravel_multi_index(tuple(grid.nearest(self.points).T), grid.shape)
        reach = _NEAR_CELLS * grid.spacing.min()
        size = abs(kernel([0, diameter])).max()
        self.long, short = kernel.split(reach, positive(tol, "tol") * size + 1e-300)
        tree = KDTree(self.points)
        pairs = tree.sparse_distance_matrix(tree, reach, output_type="ndarray")
        distances, which = np.unique(pairs["v"], return_inverse=True)
        shape = (len(self.points),) * 2
        self.near = sparse.csr_array((short(distances)[which], (pairs["i"], pairs["j"])), shape)
        offsets = [axis - axis[0] for axis in grid.axes]
        self._columns = [self.long.terms(offset).T for offset in offsets]
        super().__init__(np.float64, shape)

    @property
    def storage(self) -> int:
        """O(N + d R_l n)."""
        return self.near.nnz + sum(columns.size for columns in self._columns)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        dense = np.zeros(self.grid.size)
        result = self.near @ x.ravel()
        dense[self._nodes] = x.ravel()
        for weight, *columns in zip(self.long.weights, *self._columns, strict=True):
            product = dense.reshape(self.grid.shape)
            for column in columns:
                product = _toeplitz_product(column, product)
            result += weight * product.ravel()[self._nodes]
        return result

    def _adjoint(self) -> "InterpolationMatrix":
        return self
