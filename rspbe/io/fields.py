"""A solution's mesh and surface with their potentials, collected on rank 0."""

from typing import Any, NamedTuple

import numpy as np

_QUARTERS = [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]


class Collected(NamedTuple):
    nodes: np.ndarray
    cells: np.ndarray
    values: dict[str, np.ndarray]
    inside: np.ndarray

    def flat_triangles(self) -> np.ndarray:
        """Each six-node triangle as four flat ones."""
        return self.cells[:, _QUARTERS].reshape(-1, 3)


def _collect(domain: Any, cells: np.ndarray, values: dict, inside: np.ndarray) -> Collected | None:
    used = np.unique(cells)
    columns = domain.node_ids[used], domain.nodes[used], domain.node_ids[cells], inside
    pieces = domain.comm.gather((*columns, *(array[used] for array in values.values())))
    if pieces is None:
        return None
    ids, nodes, cells, inside, *arrays = map(np.concatenate, zip(*pieces, strict=True))
    ids, first = np.unique(ids, return_index=True)
    values = {name: array[first] for name, array in zip(values, arrays, strict=True)}
    return Collected(nodes[first], np.searchsorted(ids, cells), values, inside)


def surface_fields(solution: Any) -> Collected | None:
    """The molecular surface with its potential in kT/e. Collective."""
    potential = solution._potential
    domain = potential.domain
    return _collect(domain, domain.interface, {"potential": potential.outside}, np.zeros(0))


def volume_fields(solution: Any) -> Collected | None:
    """The mesh with the total, the reaction and the regular potential in kT/e. Collective."""
    potential = solution._potential
    domain = potential.domain
    wet = domain.nodes_of(domain.cells[~domain.inside])
    values = {
        "potential": potential.outside,
        "regular_potential": potential.regular.x.array,
        "reaction_potential": potential.inside,
        "wet": wet,
    }
    found = _collect(domain, domain.cells, values, domain.inside)
    coulomb = potential.coulomb(domain.comm.bcast(found and found.nodes))[:, 0]
    if found:
        total = found.values["potential"]
        reaction = found.values["reaction_potential"]
        wet = found.values.pop("wet")
        total[~wet], reaction[wet] = (reaction + coulomb)[~wet], (total - coulomb)[wet]
    return found
