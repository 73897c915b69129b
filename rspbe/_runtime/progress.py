"""Name the stages of a run, to time them and to show them."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

observer: ContextVar[Callable[[str], None] | None] = ContextVar("observer", default=None)
"""Called with the name of each stage as it starts."""

_ledgers: ContextVar[tuple[dict[str, float], ...]] = ContextVar("ledgers", default=())
_nested: ContextVar[list[float] | None] = ContextVar("nested", default=None)

compilation_listeners: list[Callable[[], None]] = []


def compiling() -> None:
    """Announce that code is not in the cache."""
    for listener in compilation_listeners:
        listener()


@contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Collect the seconds spent in each stage."""
    ledger: dict[str, float] = {}
    token = _ledgers.set((*_ledgers.get(), ledger))
    try:
        yield ledger
    finally:
        _ledgers.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Book the time of a block or function, less that of the stages within it."""
    if show := observer.get():
        show(name)
    outer = _nested.get()
    inner = [0.0]
    token = _nested.set(inner)
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - start
        _nested.reset(token)
        if outer:
            outer[0] += seconds
        for ledger in _ledgers.get():
            ledger[name] = ledger.get(name, 0.0) + seconds - inner[0]
