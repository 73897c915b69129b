"""The one way in which rspbe compiles loops."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba

from ._cache import cache_folder
from ._progress import compiling

# All of LLVM's fast-math flags except those that assume finite values.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


@functools.cache
def _folder() -> str:
    # numba notices changes to a loop's own file only. Loops call into no other file than
    # _cells.py, so its content is part of the key.
    shared = Path(__file__).with_name("_cells.py").read_bytes()
    return str(cache_folder() / f"numba-{zlib.crc32(shared):08x}")


def _compile[F: Callable[..., Any]](function: F, **options: Any) -> F:
    previous = numba.config.CACHE_DIR
    # numba picks the folder when it decorates; the host program keeps its own setting.
    numba.config.CACHE_DIR = previous or _folder()
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


def compiled[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use, cache on disk and release the interpreter lock."""
    return _compile(function)


def vectorised[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, but sums may be reordered so that they use SIMD instructions."""
    return _compile(function, fastmath=_FAST_MATH)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, for a small helper of compiled loops."""
    return _compile(function, forceinline=True)


class _Announcer(numba.core.event.Listener):
    def on_start(self, event: object) -> None:
        compiling()

    def on_end(self, event: object) -> None:
        """Only the start is of interest."""


numba.core.event.register("numba:compile", _Announcer())
