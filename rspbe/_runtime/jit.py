"""The one way in which rspbe compiles loops."""

import functools
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from rspbe._runtime.cache import cache_folder, locked
from rspbe._runtime.progress import compiling

type Index = int | np.integer
"""Unsigned indices spare compiled loops the check for negative ones."""

# All of LLVM's fast-math flags except those that assume finite values.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


@functools.cache
def _folder() -> str:
    # numba notices changes to a loop's own file only. Loops call into no other file than
    # cell_lists.py, so that and the options in this file are part of the key.
    shared = Path(__file__).with_name("cell_lists.py").read_bytes() + Path(__file__).read_bytes()
    return str(cache_folder() / f"numba-{zlib.crc32(shared):08x}")


class _QuickCache(FunctionCache):
    """Loads machine code without first setting up numba's compiler, which takes half a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # another numba, or a damaged file: its own way handles both
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        # Unlocked, two processes could store different signatures under one number.
        with suppress(OSError), locked(Path(_folder())):  # a full disk need not stop the run
            super().save_overload(sig, data)


def _compile[F: Callable[..., Any]](function: F, **options: Any) -> F:
    previous = numba.config.CACHE_DIR
    # numba picks the folder when it decorates; the host program keeps its own setting.
    numba.config.CACHE_DIR = previous or _folder()
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        if type(getattr(dispatcher, "_cache", None)) is FunctionCache:
            dispatcher._cache.__class__ = _QuickCache
        return cast(F, dispatcher)
    finally:
        numba.config.CACHE_DIR = previous


def compiled[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use, cache on disk and release the interpreter lock."""
    return _compile(function)


def vectorised[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, but sums may be reordered so that they use SIMD instructions."""
    return _compile(function, fastmath=_FAST_MATH)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, for a helper of loops. It counts no references, so it cannot allocate."""
    return _compile(function, forceinline=True, _nrt=False, fastmath={"contract"})


class _Announcer(numba.core.event.Listener):
    def on_start(self, event: object) -> None:
        compiling()

    def on_end(self, event: object) -> None:
        """Only the start is of interest."""


numba.core.event.register("numba:compile", _Announcer())
