"""Distances, bonds, superposition, and the places of atoms that are to be added."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from rspbe.structure import elements
from rspbe.structure.residue import Atom, Residue, positions_of

BOND_SLACK = 0.45
"""Two atoms are bonded up to this many Å beyond the sum of their covalent radii."""

_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
_TETRAHEDRAL_ANGLE = np.radians(109.47)
_TRIGONAL_ANGLE = np.radians(120.0)


def distance(first: Atom, second: Atom) -> float:
    return float(np.linalg.norm(first.position - second.position))


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1.0)


def angle(first: np.ndarray, apex: np.ndarray, second: np.ndarray) -> float:
    """In degrees."""
    cosine = unit(first - apex) @ unit(second - apex)
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def close_pairs(atoms: Sequence[Atom], reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The index pairs (p, 2) of atoms within `reach` Å, and their distances (p,), nearest first."""
    points = positions_of(atoms)
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    order = np.lexsort((pairs[:, 1], pairs[:, 0], lengths.round(2)))
    return pairs[order], lengths[order]


def bonds(atoms: Sequence[Atom]) -> np.ndarray:
    """The index pairs (b, 2) of atoms that are close enough to be bonded, the shortest first."""
    radii = np.array([elements.covalent_radius(atom.element) for atom in atoms])
    pairs, lengths = close_pairs(atoms, 2 * radii.max(initial=0) + BOND_SLACK)
    return pairs[lengths < radii[pairs].sum(axis=1) + BOND_SLACK]


def hydrogens_by_parent(residue: Residue) -> dict[Atom, list[Atom]]:
    """The hydrogens that are bonded to each heavy atom. Those bonded to none are left out."""
    heavy = residue.heavy_atoms
    attached: dict[Atom, list[Atom]] = {atom: [] for atom in heavy}
    hydrogens = [atom for atom in residue.atoms if atom.element == "H"]
    if not hydrogens or not heavy:
        return attached
    gaps = np.linalg.norm(positions_of(hydrogens)[:, None] - positions_of(heavy), axis=2)
    gaps -= [elements.covalent_radius(atom.element) for atom in heavy]
    for hydrogen, row in zip(hydrogens, gaps, strict=True):
        if row.min() < elements.covalent_radius("H") + BOND_SLACK:
            attached[heavy[row.argmin()]].append(hydrogen)
    return attached


def superposed(points: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Move `points` (m, 3) by the rigid motion that best takes `source` (n, 3) to `target`."""
    source_centre = source.mean(axis=0)
    target_centre = target.mean(axis=0)
    # The small diagonal keeps the orientation where fewer than three atoms leave it open.
    covariance = (source - source_centre).T @ (target - target_centre) + 1e-9 * np.eye(3)
    left, _, right = np.linalg.svd(covariance)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))  # never a mirror image
    return (points - source_centre) @ left @ right + target_centre


def free_directions(
    centre: np.ndarray, neighbours: np.ndarray, corners: int, reference: np.ndarray | None = None
) -> np.ndarray:
    """Unit vectors (k, 3) from an atom to the places that its neighbours leave free.

    Parameters
    ----------
    centre, neighbours
        The atom's position (3,), and those of the atoms bonded to it (n, 3).
    corners
        4 for a tetrahedral atom, 3 for a planar and 2 for a linear one.
    reference
        For an atom with one neighbour, a further atom on that neighbour. The places are staggered
        to it, or lie in its plane; the first is opposite it.
    """
    bonded = [unit(neighbour - centre) for neighbour in neighbours]
    if not bonded:
        return _TETRAHEDRON
    away = -unit(np.sum(bonded, axis=0))
    if len(bonded) == 3:  # the sum of three bonds in nearly one plane would point anywhere
        normal = unit(np.cross(bonded[1] - bonded[0], bonded[2] - bonded[0]))
        return (normal if normal @ away >= 0 else -normal)[None]
    if len(bonded) >= corners - 1:
        return away[None]
    if len(bonded) == 2:
        normal = unit(np.cross(bonded[0], bonded[1]))
        half = _TETRAHEDRAL_ANGLE / 2
        return np.cos(half) * away + np.sin(half) * np.outer([1, -1], normal)
    hint = np.zeros(3) if reference is None else neighbours[0] - reference
    if np.linalg.norm(np.cross(hint, away)) < 0.1:
        hint = np.eye(3)[abs(away).argmin()]
    across = unit(hint - (hint @ away) * away)
    turns = 2 * np.pi * np.arange(corners - 1) / (corners - 1)
    around = np.outer(np.cos(turns), across) + np.outer(np.sin(turns), np.cross(away, across))
    opening = _TETRAHEDRAL_ANGLE if corners == 4 else _TRIGONAL_ANGLE
    return np.sin(opening) * around - np.cos(opening) * away
