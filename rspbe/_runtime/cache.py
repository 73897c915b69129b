"""Where compiled code is kept."""

import atexit
import fcntl
import functools
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


@functools.cache
def cache_folder() -> Path:
    """The first writable of $RSPBE_CACHE, the user's cache folder and a temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in filter(None, [os.environ.get("RSPBE_CACHE"), os.path.join(home, "rspbe")]):
        if _usable(folder := Path(choice).absolute()):
            return folder
    # Code is loaded from here, so a folder in a shared place must be ours alone.
    folder = Path(tempfile.gettempdir(), f"rspbe-{os.getuid()}")
    if _usable(folder):
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid():
            folder.chmod(0o700)
            return folder
    folder = Path(tempfile.mkdtemp(prefix="rspbe-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def lock(file: IO) -> None:
    """Wait for an open file's lock, which lasts until it is closed."""
    with suppress(OSError):  # some cluster file systems have no locks
        fcntl.flock(file, fcntl.LOCK_EX)


@contextmanager
def published(final: Path, on_miss: Callable[[], None]) -> Iterator[Path]:
    """Yield `final` if it exists. Otherwise yield a private folder, and rename it when done.

    So no run sees another's unfinished work, even on a file system without locks.
    """
    if final.is_dir():
        yield final
        return
    on_miss()
    private = Path(tempfile.mkdtemp(prefix="unfinished-", dir=final.parent))
    try:
        yield private
        with suppress(OSError):  # another run was quicker
            private.rename(final)
    finally:
        shutil.rmtree(private, ignore_errors=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder's lock, which dies with its process."""
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as file:
        lock(file)
        yield
