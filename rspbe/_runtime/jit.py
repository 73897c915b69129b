"""The one way in which rspbe compiles loops, with numba."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

from rspbe._runtime import _numba_compat
from rspbe._runtime.cache import cache_folder
from rspbe._runtime.progress import compiling

type Index = int | np.integer
"""Unsigned indices spare compiled loops the check for negative ones."""

SHARED_LOOPS = ("_runtime/jit.py", "_runtime/cell_lists.py", "geometry/quality.py", "fem/_p2.py")
"""The only files that a compiled loop may call into, besides its own.

numba's cache notices changes to a loop's own file only, so these are part of the cache's name.
"""

# All of LLVM's fast-math flags except those that assume finite values.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


@functools.cache
def _folder() -> Path:
    package = Path(__file__).parents[1]
    sources = b"".join((package / name).read_bytes() for name in SHARED_LOOPS)
    return cache_folder() / f"numba-{zlib.crc32(sources):08x}"


def _compile[**P, R](function: Callable[P, R], **options: object) -> Callable[P, R]:
    previous = numba.config.CACHE_DIR
    # numba picks the folder when it decorates; the host program keeps its own setting.
    numba.config.CACHE_DIR = previous or str(_folder())
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    _numba_compat.use_quick_cache(dispatcher)
    return dispatcher


def compiled[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, cache on disk and release the interpreter lock."""
    return _compile(function)


def vectorised[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """As `compiled`, but sums may be reordered so that they use SIMD instructions."""
    return _compile(function, fastmath=_FAST_MATH)


def inlined[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """As `compiled`, for a helper that becomes part of each loop that calls it."""
    return _compile(function, forceinline=True, fastmath={"contract"})


class _Announcer(numba.core.event.Listener):
    """Tells the user why a first run is slow."""

    def on_start(self, event: object) -> None:
        compiling()

    def on_end(self, event: object) -> None:
        """Only the start is of interest."""


numba.core.event.register("numba:compile", _Announcer())
