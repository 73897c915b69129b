"""End every rank with one message, even if only one rank failed."""

import os
import sys
import time
import traceback
from typing import Any

from rspbe.cli._console import Console
from rspbe.errors import Error, InputError

_PATIENCE = 2.0  # seconds that a rank waits to learn whether the others failed too


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError) else 1


def _message(error: BaseException) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: try a larger --tol, or more nodes"
    if isinstance(error, OSError):
        return str(error)
    detail = " ".join(str(error).split())[:300]
    return f"unexpected {type(error).__name__}: {detail} (RSPBE_DEBUG=1 shows where)"


def report(error: BaseException, console: Console, channel: Any) -> int:
    """`channel` is a communicator that nothing else uses, or None without other ranks."""
    if os.environ.get("RSPBE_DEBUG"):
        traceback.print_exception(error)
    if channel is None:
        console.note(f"rspbe: error: {_message(error)}")
        if not console.speaks:
            time.sleep(1)  # a launcher ends all ranks as soon as one fails: let rank 0 speak first
        return exit_status(error)
    # Tell the higher ranks, so that the lowest rank that failed is the one to speak.
    notices = [channel.isend(None, rank) for rank in range(channel.rank + 1, channel.size)]
    meeting = channel.Ibarrier()
    deadline = time.monotonic() + _PATIENCE
    while not (all_failed := meeting.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    if all_failed:
        for rank in range(channel.rank):
            channel.recv(source=rank)
        for notice in notices:
            notice.wait()
        console.note(f"rspbe: error: {_message(error)}")
        return exit_status(error)
    if channel.iprobe():
        time.sleep(5 * _PATIENCE)
    else:
        console.note(f"rspbe: error: on rank {channel.rank}: {_message(error)}", anyway=True)
        time.sleep(0.2)  # the launcher stops forwarding output at an abort
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())  # MPI would add its own words
    channel.Abort(exit_status(error))
    return exit_status(error)
