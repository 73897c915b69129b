"""All use of numba's internals. `benchmarks/shortcuts.py` measures what it saves.

pyproject.toml bounds numba's version, and tests/runtime/test_compat.py fails if a new one ignores
this.
"""

from contextlib import suppress
from pathlib import Path

from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from rspbe._runtime.cache import locked


class QuickCache(FunctionCache):
    """Loads machine code without first setting up numba's compiler, which imports much of SciPy."""

    def load_overload(self, sig: tuple, target_context: BaseContext) -> CompileResult | None:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # another numba, or a damaged file: its own way handles both
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: tuple, data: CompileResult) -> None:
        # Unlocked, two processes could store different signatures under one number. A full disk
        # need not stop the run.
        with suppress(OSError), locked(Path(self.cache_path)):
            super().save_overload(sig, data)


def use_quick_cache(dispatcher: Dispatcher) -> None:
    if type(getattr(dispatcher, "_cache", None)) is FunctionCache:
        dispatcher._cache.__class__ = QuickCache
