"""Choose a mesh size for a tolerance, and predict what it costs.

The coefficients are fits to the runs of benchmarks/accuracy.py and benchmarks/size.py.
"""

import math
import platform
from dataclasses import dataclass

from rspbe._runtime.memory import available_memory, has_share_only
from rspbe._runtime.parallel import Team
from rspbe._runtime.scalars import positive
from rspbe.errors import ResourceError, ToleranceError
from rspbe.meshing.mesher import Mesher
from rspbe.model import Model
from rspbe.molecule import Molecule

DEFAULT_TOLERANCE = 0.005
LOWEST_TOLERANCE = 1e-5

_DEFAULT_MESH_SIZE = 0.9  # Å
_COARSEST_MESH_SIZE = 1.0  # Å: beyond, the mesh no longer resolves the probe
_FEWEST_UNKNOWNS = 30_000  # cost less than starting the program

_PROCESS_BYTES = 300e6
_BYTES_PER_UNKNOWN = 1100
_SHARING = 1.25  # more memory on several ranks, for ghosts and messages
_MESH_BYTES_PER_UNKNOWN = 200  # on the rank that holds the whole mesh
_ION_BYTES_PER_UNKNOWN = 30
_START_SECONDS = 1.2
_SERIAL_SECONDS_PER_UNKNOWN = 6.5e-6
_SECONDS_PER_UNKNOWN = 12e-6


def checked_tolerance(tol: float) -> float:
    if positive(tol, "tol", 0.5) < LOWEST_TOLERANCE:
        raise ToleranceError(
            f"a tolerance of {tol:g} cannot be reached: the lowest is {LOWEST_TOLERANCE:g}"
        )
    return float(tol)


@dataclass(frozen=True)
class Estimate:
    """What a solve is expected to take if its first mesh meets the tolerance.

    `seconds` is for a warm start on the machine of docs/performance.md, and `memory` is in bytes
    for all ranks together.
    """

    mesh_size: float
    unknowns: int
    seconds: float
    memory: int


@dataclass(frozen=True)
class CostModel:
    area: float
    weighted_area: float
    solvent_coarsening: float
    model: Model

    @classmethod
    def of(cls, mesher: Mesher, model: Model) -> "CostModel":
        return cls(mesher.area, mesher.weighted_area, mesher.domain.solvent_coarsening, model)

    def unknowns(self, mesh_size: float) -> float:
        """Those next to the surface, the graded ones behind them, and those of the far solvent."""
        surface = self.weighted_area / mesh_size**2
        solvent = 2 / self.solvent_coarsening
        layers = mesh_size**-0.7 * math.sqrt(self.weighted_area / self.area)
        behind = surface * layers * (4.5 * solvent**2 + 11.6 * layers)
        return 3.3 * surface + behind + solvent * layers**2 * (181 * surface**0.5 + 810 * layers)

    def mesh_size(self, tol: float, corrected: bool = True) -> float:
        """In Å, for a typical protein's energy with or without the correction to meet `tol`."""
        ratio = tol / DEFAULT_TOLERANCE
        # At loose tolerances the corrected energy would allow more than the potentials should.
        factor = min(ratio**0.2, (2 * ratio) ** 0.3) if corrected else ratio ** (1 / 3)
        size = min(_DEFAULT_MESH_SIZE * factor, _COARSEST_MESH_SIZE)
        while self.unknowns(size) < _FEWEST_UNKNOWNS or self.weighted_area < 400 * size**2:
            size *= 0.9
        return size if corrected else 0.75 * size

    def working_memory(self, size: float, ranks: int) -> tuple[float, float]:
        """Bytes that are spread over the ranks, and bytes on the rank that meshes."""
        model = self.model
        unknowns = self.unknowns(size)
        each = _BYTES_PER_UNKNOWN * (1.0 if model.eps_ref in (None, model.eps_in) else 1.6)
        if model.kappa:
            each += _ION_BYTES_PER_UNKNOWN * (4 if model.nonlinear else 1)
        each *= _SHARING if ranks > 1 else 1
        return each * unknowns, _MESH_BYTES_PER_UNKNOWN * unknowns

    def estimate(self, size: float, ranks: int) -> Estimate:
        each = _SECONDS_PER_UNKNOWN * (1.2 if self.model.kappa else 1) / ranks
        each *= 1.7 if self.model.nonlinear and self.model.kappa else 1
        seconds = self.unknowns(size) * (each + _SERIAL_SECONDS_PER_UNKNOWN)
        memory = ranks * _PROCESS_BYTES + self.working_memory(size, ranks)[0]
        return Estimate(size, round(self.unknowns(size)), _START_SECONDS + seconds, int(memory))

    def require_memory(self, size: float, team: Team, tol: float | None) -> None:
        """Raise `ResourceError`, naming a way out, unless every node has room. Collective."""
        nodes = team.gather(platform.node())
        here = nodes.count(platform.node())
        room = min(team.gather(available_memory(here) * team.size / here))  # for the whole job
        on_one_node = here == team.size

        def fits(trial: float) -> bool:
            spread, serial = self.working_memory(trial, team.size)
            return spread + (0 if on_one_node else serial * team.size / here) <= room

        if all(team.gather(fits(size))):
            return
        spread, serial = self.working_memory(size, team.size)
        remedies = []
        if tol is not None:
            looser = (t * 10.0**e for e in range(-5, -1) for t in (1, 2, 5, 7))
            if fitting := next((t for t in looser if t > tol and fits(self.mesh_size(t))), None):
                remedies.append(f"--tol {fitting:g}")
        if not remedies:
            larger = (tenths / 10 for tenths in range(1, 16))
            if coarser := next((h for h in larger if h > size and fits(h)), None):
                remedies.append(f"--mesh-size {coarser:g}")
        node_room = room * here / team.size
        if has_share_only():
            remedies.append("more memory for each frame, as from --share-frames")
        elif node_room > 1.2 * serial:
            count = max(math.ceil(spread / (node_room - serial)), len(set(nodes)) + 1)
            remedies.append(f"{count * here} ranks on {count} such nodes")
        raise ResourceError(
            f"this job needs about {spread / 1e9:.2g} GB more memory, but {room / 1e9:.2g} GB is "
            "available. " + (f"It would fit with {' or '.join(remedies)}" if remedies else
            "No tolerance or rank count fits: it needs a node with more memory")
        )  # fmt: skip


def estimate(
    molecule: Molecule,
    model: Model | None = None,
    tol: float = DEFAULT_TOLERANCE,
    *,
    mesh_size: float | None = None,
    ranks: int = 1,
) -> Estimate:
    """The expected time and memory of `solve`, from the surface alone. Needs no DOLFINx or MPI."""
    model = model or Model()
    cost = CostModel.of(Mesher(molecule, model, Team()), model)
    return cost.estimate(first_size(cost, tol, mesh_size), int(positive(ranks, "ranks")))


def first_size(
    cost: CostModel, tol: float, mesh_size: float | None, corrected: bool = True
) -> float:
    if mesh_size is None:
        return cost.mesh_size(checked_tolerance(tol), corrected)
    return max(positive(mesh_size, "the mesh size", 100), 1e-4)
