"""How much memory this process and its siblings may still take."""

import math
import os
import platform
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import psutil

from rspbe._runtime.parallel import Team

_largest_resident: ContextVar[float] = ContextVar("largest_resident", default=math.inf)

_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}
# The caches that count as used, but that the kernel frees on demand.
_RECLAIMABLE = {
    "": ("inactive_file", "active_file", "slab_reclaimable"),
    "memory": ("total_inactive_file", "total_active_file"),
}


def _cgroup_room(membership: Path, mount: Path) -> Iterator[int]:
    """The room under the limit of each control group above this process, of either version."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, path = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            subfolder, limit, usage = _CGROUP_FILES[controller]
            own = Path(path.lstrip("/"))
            for folder in (mount / subfolder / part for part in (own, *own.parents)):
                try:
                    room = int((folder / limit).read_text())
                except (OSError, ValueError):
                    continue  # no such group, or "max"
                try:
                    room -= int((folder / usage).read_text())
                    words = (folder / "memory.stat").read_text().split()
                    sizes = dict(zip(words[::2], words[1::2], strict=True))
                    room += sum(int(sizes.get(name, 0)) for name in _RECLAIMABLE[controller])
                except (OSError, ValueError):
                    pass
                yield room


def available_memory(
    ranks_here: int = 1,
    membership: Path = Path("/proc/self/cgroup"),
    mount: Path = Path("/sys/fs/cgroup"),
) -> int:
    """Bytes on this node, within the limits of a container, a Slurm job and ulimit."""
    own = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *_cgroup_room(membership, mount)]
    for name, factor in [
        ("SLURM_MEM_PER_NODE", "1"),
        ("SLURM_MEM_PER_CPU", os.environ.get("SLURM_CPUS_ON_NODE", str(ranks_here))),
    ]:
        megabytes = os.environ.get(name, "")
        if megabytes.isdecimal() and factor.isdecimal() and int(megabytes):
            rooms.append(int(megabytes) * int(factor) * 2**20 - ranks_here * own.rss)
    for kind, used in [(resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, own.rss)]:
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(ranks_here * (limit - used))
    return int(max(min(*rooms, _largest_resident.get() - own.rss), 0))


@contextmanager
def own_share(team: Team, busy: bool) -> Iterator[None]:
    """Divide each node's memory among its ranks that are `busy` with jobs of their own."""
    node = platform.node()
    here = [is_busy for name, is_busy in team.gather((node, busy)) if name == node]
    share = available_memory(len(here)) / max(sum(here), 1)
    token = _largest_resident.set(psutil.Process().memory_info().rss + share)
    team.gather(None)  # no rank starts before all have measured
    try:
        yield
    finally:
        _largest_resident.reset(token)


def has_share_only() -> bool:
    return _largest_resident.get() < math.inf
