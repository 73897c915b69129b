"""Rank reduction and changes of format. Every `tol` is relative, in the Frobenius norm."""

import math
from collections.abc import Sequence

import numpy as np

from rspbe.errors import InputError, ToleranceError
from rspbe.tensor.canonical import Canonical, recompressed
from rspbe.tensor.low_rank import ROUNDING, LowRank, checked_tolerance, kept_rank, left_singular
from rspbe.tensor.train import TensorTrain
from rspbe.tensor.tucker import Tucker, unfold

_PROBES = 400
_COARSEST_GRID = 32


def _nonempty(tensor: Canonical) -> Canonical:
    """Normalised, and with at least one term."""
    if not isinstance(tensor, Canonical):
        raise InputError(f"expected a canonical tensor, not {type(tensor).__name__}")
    if tensor.rank == 0:
        return Canonical([0.0], [np.ones((n, 1)) for n in tensor.shape], tensor.grid)
    return tensor.normalized()


def _require_significant(tensor: Canonical, norm: float, tol: float) -> None:
    if tol * norm < ROUNDING / 100 * np.linalg.norm(tensor.weights):
        raise ToleranceError(f"the terms cancel so far that tol = {tol:g} is lost in rounding")


def side_singular_values(tensor: Canonical) -> list[np.ndarray]:
    """The singular values of each side matrix, its columns scaled to unit length.

    Parameters
    ----------
    tensor : Canonical

    Returns
    -------
    list of d ndarray
        Each in descending order.
    """
    return [np.linalg.svd(factor, compute_uv=False) for factor in _nonempty(tensor).factors]


def rhosvd_bound(tensor: Canonical, ranks: Sequence[int]) -> float:
    r"""The absolute error bound :math:`\|w\| \sum_l (\sum_{k > r_l} \sigma_{l,k}^2)^{1/2}`.

    Parameters
    ----------
    tensor : Canonical
    ranks : sequence of d int
        The Tucker ranks.

    Returns
    -------
    float
    """
    if len(ranks) != tensor.ndim or min(ranks) < 1:
        raise InputError(f"expected {tensor.ndim} positive ranks, not {ranks}")
    spectra = zip(side_singular_values(tensor), ranks, strict=True)
    tails = sum(np.linalg.norm(values[rank:]) for values, rank in spectra)
    return float(np.linalg.norm(_nonempty(tensor).weights) * tails)


def rhosvd(tensor: Canonical, tol: float) -> Tucker:
    """Reduced HOSVD: project on the side matrices' singular vectors until `rhosvd_bound` holds.

    Parameters
    ----------
    tensor : Canonical
    tol : float
        The relative error in the Frobenius norm.

    Returns
    -------
    Tucker

    Raises
    ------
    ToleranceError
        If rounding errors would exceed `tol`.
    """
    tol = checked_tolerance(tol)
    unit = _nonempty(tensor)
    spectra = [left_singular(factor) for factor in unit.factors]
    size = norm = float(np.linalg.norm(unit.weights))
    while True:
        tail = tol * norm / (size * unit.ndim) if size else 1.0
        result = Tucker._projection(unit, [u[:, : kept_rank(s, tail)] for u, s in spectra])
        found = float(np.linalg.norm(result.core))  # a lower bound of the tensor's norm
        if found >= norm:
            _require_significant(unit, found, tol)
            return result
        _require_significant(unit, norm, tol)
        norm = max(0.9 * found, norm / 100)


def _als_sweep(tensor: Canonical, guess: Tucker) -> Tucker:
    """Replace each basis in turn by the best one for the others."""
    bases = list(guess.factors)
    for axis, rank in enumerate(guess.ranks):
        sides = [
            factor if other == axis else basis.T @ factor
            for other, (basis, factor) in enumerate(zip(bases, tensor.factors, strict=True))
        ]
        single_hole = unfold(tensor._with_sides(sides)._expand(), axis)
        bases[axis] = left_singular(single_hole)[0][:, :rank]
    return Tucker._projection(tensor, bases)


def canonical_to_tucker(tensor: Canonical, tol: float, sweeps: int = 2) -> Tucker:
    """Reduced HOSVD, truncation of its core to `tol`, then ALS sweeps that lower the error.

    Parameters
    ----------
    tensor : Canonical
    tol : float
        The relative error in the Frobenius norm.
    sweeps : int
        Of alternating least squares (ALS).

    Returns
    -------
    Tucker

    Raises
    ------
    ToleranceError
        If rounding errors would exceed `tol`.
    """
    tol = checked_tolerance(tol)
    unit = _nonempty(tensor)
    # The two errors are orthogonal, so their squares add.
    result = rhosvd(unit, max(0.4 * tol, ROUNDING)).round(max(0.9 * tol, ROUNDING))
    for _ in range(sweeps):
        result = _als_sweep(unit, result)
    return result


def _probed_error(tensor: LowRank, approximation: LowRank) -> float:
    """The norm of the difference, from its products with random rank-one tensors."""
    rng = np.random.default_rng(0)
    probes = [rng.choice([-1.0, 1.0], (_PROBES, n)) for n in tensor.shape]
    exact, approximate = (
        t._combine([p @ side for p, side in zip(probes, t._sides(), strict=True)])
        for t in (tensor, approximation)
    )
    return math.sqrt(np.mean((exact - approximate) ** 2))


def _refine_bases(coarse: Canonical, fine: Canonical, known: Tucker) -> Tucker:
    """Span the fine grid's most important fibres, which the coarse grid's core points out."""
    from scipy.linalg import qr

    small = [basis.T @ f for basis, f in zip(known.factors, coarse.factors, strict=True)]
    bases = []
    for axis, rank in enumerate(known.ranks):
        fibres = qr(unfold(known.core, axis), mode="r", pivoting=True)[1][: 4 * rank]
        others = [matrix for other, matrix in enumerate(small) if other != axis]
        index = np.unravel_index(fibres, [len(matrix) for matrix in others])
        picked = np.prod([matrix[i] for matrix, i in zip(others, index, strict=True)], axis=0)
        bases.append(left_singular(fine.factors[axis] @ (picked * fine.weights).T)[0][:, :rank])
    return Tucker._projection(fine, bases)


def multigrid_canonical_to_tucker(tensor: Canonical, tol: float) -> Tucker:
    """As `canonical_to_tucker`, but with the only large SVD on a coarse grid: O(n R r) beyond it.

    Random probes estimate the error. Where a coarse grid misses something, the next finer one
    takes its place.

    Parameters
    ----------
    tensor : Canonical
    tol : float
        The relative error in the Frobenius norm.

    Returns
    -------
    Tucker

    Raises
    ------
    ToleranceError
        If rounding errors would exceed `tol`.
    """
    tol = checked_tolerance(tol)
    unit = _nonempty(tensor)
    levels = [unit]
    while unit.ndim > 1 and min(levels[0].shape) >= 2 * _COARSEST_GRID:
        levels.insert(0, unit._with_sides([factor[::2] for factor in levels[0].factors]))
    for start, coarsest in enumerate(levels[:-1]):
        result = canonical_to_tucker(coarsest, max(tol / 30, ROUNDING), sweeps=0)
        if any(3 * r > 2 * n for r, n in zip(result.ranks, coarsest.shape, strict=True)):
            continue  # this grid does not resolve the tensor
        for coarse, fine in zip(levels[start:], levels[start + 1 :], strict=False):
            result = _refine_bases(coarse, fine, result)
        if _probed_error(unit, result) <= 0.3 * tol * result.norm():
            return result.round(max(0.8 * tol, ROUNDING))
    return canonical_to_tucker(unit, tol)


def _orthogonal_terms(core: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Weights and factors of mutually orthogonal rank-one terms, from SVDs of the slices."""
    if core.ndim == 1:
        return core, [np.eye(len(core))]
    *outer, rows, columns = core.shape
    left, values, right = np.linalg.svd(core.reshape(-1, rows, columns), full_matrices=False)
    slices = np.indices(outer).reshape(len(outer), len(values)).repeat(values.shape[1], axis=1)
    units = [np.eye(n)[:, index] for n, index in zip(outer, slices, strict=True)]
    return values.ravel(), [*units, np.hstack(list(left)), np.vstack(list(right)).T]


def tucker_to_canonical(tensor: Tucker, tol: float) -> Canonical:
    """A canonical tensor of rank at most r^(d−1), with mutually orthogonal terms.

    Parameters
    ----------
    tensor : Tucker
    tol : float
        The relative error in the Frobenius norm.

    Returns
    -------
    Canonical
    """
    tol = checked_tolerance(tol)
    rotated = tensor.round(max(tol / 4, ROUNDING))
    weights, factors = _orthogonal_terms(rotated.core)
    order = np.argsort(-abs(weights), kind="stable")
    kept = order[: kept_rank(weights[order], 0.95 * tol * float(np.linalg.norm(weights)))]
    sides = [basis @ f[:, kept] for basis, f in zip(rotated.factors, factors, strict=True)]
    return Canonical(weights[kept], sides, tensor.grid)


@recompressed.register
def _by_way_of_tucker(tensor: Canonical, tol: float) -> Canonical:
    return tucker_to_canonical(canonical_to_tucker(tensor, tol / 2), tol / 2)


def canonical_to_train(tensor: Canonical, tol: float) -> TensorTrain:
    """A tensor train, at a cost that is linear in the dimension and in the canonical rank.

    Parameters
    ----------
    tensor : Canonical
    tol : float
        The relative error in the Frobenius norm.

    Returns
    -------
    TensorTrain

    Raises
    ------
    ToleranceError
        If rounding errors would exceed `tol`.
    """
    tol = checked_tolerance(tol)
    unit = _nonempty(tensor)
    size = norm = float(np.linalg.norm(unit.weights))
    while size:
        # Each of the 2d truncations errs by at most √R times its threshold.
        threshold = tol * norm / (size * unit.ndim * math.sqrt(unit.rank))
        train = TensorTrain._from_canonical(unit, max(threshold, ROUNDING / 10))
        if (found := train.norm()) >= norm:
            _require_significant(unit, found, tol)
            return train.round(max(0.75 * tol, ROUNDING))
        _require_significant(unit, norm, tol)
        norm = max(found / 2, norm / 100)
    return TensorTrain._from_canonical(unit)
