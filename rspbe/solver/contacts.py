"""Where molecules touch."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from rspbe.molecule import Molecule

_CONTACT_GAP = 1.4  # Å between two atoms' spheres: a water's radius


def close_pairs(first: Molecule, second: Molecule, gap: float) -> tuple[np.ndarray, ...]:
    """Find the pairs of atoms whose spheres are within `gap` Å.

    Return each pair's atom in either molecule, and the distance of their centres.
    """
    from scipy.spatial import KDTree

    reach = first.radii.max() + second.radii.max() + gap
    pairs = KDTree(first.positions).sparse_distance_matrix(
        KDTree(second.positions), reach, output_type="ndarray"
    )
    pairs = pairs[pairs["v"] <= first.radii[pairs["i"]] + second.radii[pairs["j"]] + gap]
    return pairs["i"], pairs["j"], pairs["v"]


def binding_site(molecules: Sequence[Molecule]) -> np.ndarray:
    """The positions (M, 3) of the atoms at which any two molecules that share no atom touch."""
    site = [np.zeros((0, 3))]
    for first, second in combinations(molecules, 2):
        if _places(first).isdisjoint(_places(second)):
            in_first, in_second, _ = close_pairs(first, second, _CONTACT_GAP)
            site.append(first.positions[np.unique(in_first)])
            site.append(second.positions[np.unique(in_second)])
    return np.concatenate(site)


def _places(molecule: Molecule) -> set[bytes]:
    return {position.tobytes() for position in molecule.positions}
