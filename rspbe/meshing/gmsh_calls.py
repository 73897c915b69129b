"""Calls into gmsh, which keeps global state."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType

import numpy as np

from rspbe.errors import ComputationError, MeshError

_HXT = 10  # four times as fast as the default kernel, and the only one that keeps triangles
_LOCK = threading.RLock()


@contextmanager
def session(**options: float) -> Iterator[ModuleType]:
    """A silent gmsh with an empty model. A session that the caller has open is left as it was."""
    try:
        import gmsh
    except OSError as error:
        raise ComputationError(
            f"gmsh lacks a system library ({error}). On Debian or Ubuntu: apt-get install "
            "libglu1-mesa libgl1 libopengl0 libxcursor1 libxft2 libxinerama1"
        ) from None
    settings = {"General.Terminal": 0, **{k.replace("_", "."): v for k, v in options.items()}}
    with _LOCK:
        ours = not gmsh.isInitialized()
        if ours:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        current = gmsh.model.getCurrent()
        previous = {name: gmsh.option.getNumber(name) for name in settings}
        for name, value in settings.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("rspbe")
        try:
            yield gmsh
        finally:
            if ours:
                gmsh.finalize()
            else:
                gmsh.model.remove()
                gmsh.model.setCurrent(current)
                for name, value in previous.items():
                    gmsh.option.setNumber(name, value)


@contextmanager
def _silenced_output() -> Iterator[None]:
    """Boundary recovery prints past gmsh's own logger, which would spoil JSON output."""
    flush_all = ctypes.CDLL(None).fflush
    flush_all(None)
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        flush_all(None)
        os.dup2(saved, 1)
        os.close(saved)


def tetrahedralise(
    points: np.ndarray, triangles: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The Delaunay cells (m, 4) of points (n, 3), and the points that keeping `triangles` added."""
    centre = points.mean(axis=0)
    kept = np.zeros(0, int) if triangles is None else triangles.ravel() + 1
    quiet = nullcontext() if triangles is None else _silenced_output()
    with session(Mesh_Algorithm3D=_HXT, General_NumThreads=1) as gmsh, quiet:
        try:
            cells, added = gmsh.algorithm.tetrahedralize((points - centre).ravel(), kept)
        except Exception as error:  # gmsh raises nothing more specific
            raise MeshError(f"gmsh could not tetrahedralise the points: {error}") from None
        if not len(cells):
            raise MeshError("gmsh could not tetrahedralise the points")
        return cells.astype(np.int32).reshape(-1, 4) - 1, added.reshape(-1, 3) + centre
