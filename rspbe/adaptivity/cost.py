"""Choose the first mesh size for a tolerance, and predict the time and memory that it takes."""

from __future__ import annotations

import math
import platform
from collections.abc import Callable
from dataclasses import dataclass

from rspbe._runtime.memory import available_memory, has_share_only
from rspbe._runtime.parallel import Team
from rspbe._runtime.scalars import positive
from rspbe.adaptivity import calibration
from rspbe.errors import ResourceError, ToleranceError
from rspbe.meshing.mesher import Mesher
from rspbe.model import Model, has_reference_field

_LOOSEST_TOLERANCE = 0.5
_MESH_SIZE_RANGE = (1e-4, 100)  # Å, for a size of the user's
_COARSEST_MESH_SIZE = 1.0  # Å: beyond, the mesh no longer resolves the probe
_FEWEST_UNKNOWNS = 30_000  # these cost less than starting the program
_FEWEST_SURFACE_POINTS = 400
_UNCORRECTED_FACTOR = 0.75  # on the mesh size, where no correction will be added
_SPARE_ROOM = 1.2  # a node must hold this many times the whole mesh


def checked_tolerance(tol: float) -> float:
    """Return `tol`, or raise `InputError` or `ToleranceError` if no solve can meet it."""
    lowest = calibration.LOWEST_TOLERANCE
    if positive(tol, "tol", _LOOSEST_TOLERANCE) < lowest:
        raise ToleranceError(f"a tolerance of {tol:g} cannot be reached: the lowest is {lowest:g}")
    return float(tol)


@dataclass(frozen=True)
class CostModel:
    """The cost of solving one molecule, as a function of the mesh size in Å.

    `area` and `weighted_area` are a `Mesher`'s, and `solvent_coarsening` is an `OuterDomain`'s.
    """

    area: float
    weighted_area: float
    solvent_coarsening: float
    model: Model

    @classmethod
    def of(cls, mesher: Mesher, model: Model) -> CostModel:
        return cls(mesher.area, mesher.weighted_area, mesher.domain.solvent_coarsening, model)

    def unknowns(self, size: float) -> float:
        """Those on the surface, the graded ones on either side, and those of the far solvent."""
        points = self.weighted_area / size**2
        fineness = 2 / self.solvent_coarsening
        layers = size**-calibration.LAYERS_ORDER * math.sqrt(self.weighted_area / self.area)
        near_solvent = calibration.UNKNOWNS_IN_NEAR_SOLVENT * fineness**2
        molecule = calibration.UNKNOWNS_IN_MOLECULE * layers
        far_solvent = calibration.UNKNOWNS_IN_FAR_SOLVENT * points**0.5
        boundary = calibration.UNKNOWNS_AT_BOUNDARY * layers
        return (
            calibration.UNKNOWNS_ON_SURFACE * points
            + points * layers * (near_solvent + molecule)
            + fineness * layers**2 * (far_solvent + boundary)
        )

    def first_size(self, tol: float, given: float | None, corrected: bool = True) -> float:
        """The user's mesh size if one is `given`, and else `mesh_size`."""
        if given is None:
            return self.mesh_size(checked_tolerance(tol), corrected)
        smallest, largest = _MESH_SIZE_RANGE
        return max(positive(given, "the mesh size", largest), smallest)

    def mesh_size(self, tol: float, corrected: bool = True) -> float:
        """The size at which a typical protein's energy, corrected or not, meets `tol`."""
        ratio = tol / calibration.DEFAULT_TOLERANCE
        # At loose tolerances the corrected energy would allow more than the potentials should.
        factor = min(ratio**0.2, (2 * ratio) ** 0.3) if corrected else ratio ** (1 / 3)
        size = min(calibration.DEFAULT_MESH_SIZE * factor, _COARSEST_MESH_SIZE)
        while (
            self.unknowns(size) < _FEWEST_UNKNOWNS
            or self.weighted_area < _FEWEST_SURFACE_POINTS * size**2
        ):
            size *= 0.9
        return size if corrected else _UNCORRECTED_FACTOR * size

    def seconds(self, size: float, ranks: int) -> float:
        """The time of a whole run with one mesh."""
        parallel = calibration.PARALLEL_SECONDS_PER_UNKNOWN / ranks
        if self.model.kappa:
            parallel *= calibration.SALT_TIME_FACTOR
            if self.model.nonlinear:
                parallel *= calibration.NONLINEAR_TIME_FACTOR
        per_unknown = parallel + calibration.SERIAL_SECONDS_PER_UNKNOWN
        return calibration.START_SECONDS + self.unknowns(size) * per_unknown

    def solver_bytes(self, size: float, ranks: int) -> float:
        """The memory that is spread over the ranks."""
        model = self.model
        per_unknown: float = calibration.BYTES_PER_UNKNOWN
        if has_reference_field(model):
            per_unknown *= calibration.REFERENCE_STATE_MEMORY_FACTOR
        if model.kappa and model.nonlinear:
            per_unknown += calibration.NONLINEAR_ION_BYTES_PER_UNKNOWN
        elif model.kappa:
            per_unknown += calibration.ION_BYTES_PER_UNKNOWN
        if ranks > 1:
            per_unknown *= calibration.SEVERAL_RANKS_MEMORY_FACTOR
        return per_unknown * self.unknowns(size)

    def mesh_bytes(self, size: float) -> float:
        """The memory on the rank that holds the whole mesh."""
        return calibration.MESH_BYTES_PER_UNKNOWN * self.unknowns(size)

    def require_memory(self, size: float, team: Team, tol: float | None) -> None:
        """Raise `ResourceError`, naming a way out, unless every node has room.

        All ranks must call it. `tol` is None if the size did not come from a tolerance.
        """
        nodes = team.gather(platform.node())
        ranks_here = nodes.count(platform.node())
        like_nodes = team.size / ranks_here
        room = min(team.gather(available_memory(ranks_here) * like_nodes))  # for the whole job

        def fits(trial: float) -> bool:
            needed = self.solver_bytes(trial, team.size)
            if like_nodes > 1:
                needed += self.mesh_bytes(trial) * like_nodes
            return needed <= room

        if all(team.gather(fits(size))):
            return
        needed = self.solver_bytes(size, team.size)
        remedies = self._coarser_options(size, tol, fits)
        node_room = room / like_nodes
        if has_share_only():
            remedies.append("more memory for each frame, as from --share-frames")
        elif node_room > _SPARE_ROOM * self.mesh_bytes(size):
            count = math.ceil(needed / (node_room - self.mesh_bytes(size)))
            count = max(count, len(set(nodes)) + 1)
            remedies.append(f"{count * ranks_here} ranks on {count} such nodes")
        advice = "No tolerance or rank count fits: it needs a node with more memory"
        if remedies:
            advice = f"It would fit with {' or '.join(remedies)}"
        raise ResourceError(
            f"this job needs about {needed / 1e9:.2g} GB more memory, but {room / 1e9:.2g} GB is "
            f"available. {advice}"
        )

    def _coarser_options(
        self, size: float, tol: float | None, fits: Callable[[float], bool]
    ) -> list[str]:
        """The least change to the command line that fits, if there is one."""
        if tol is not None:
            for looser in (
                digit * 10.0**power for power in range(-5, -1) for digit in (1, 2, 5, 7)
            ):
                if looser > tol and fits(self.mesh_size(looser)):
                    return [f"--tol {looser:g}"]
        for larger in (tenths / 10 for tenths in range(1, 16)):
            if larger > size and fits(larger):
                return [f"--mesh-size {larger:g}"]
        return []
