"""The one place where users' text files are opened and decoded."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from rspbe._runtime import limits
from rspbe._runtime.files import PathLike
from rspbe.errors import InputError

STANDARD_INPUT = "-"
NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
"""Stricter than `float`, which also takes "nan", "1_0" and other scripts' digits."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**20


def _as_latin_1(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("rspbe-latin-1", _as_latin_1)


def display_name(path: PathLike) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def extension_of(path: PathLike) -> str:
    """The file's extension in lower case, without .gz."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} is larger than the limit of {limit / 2**20:,.0f} MiB")


def _spool(
    source: IO[bytes] | gzip.GzipFile, target: IO[bytes], name: str, limit: int
) -> IO[bytes]:
    while block := source.read(_BLOCK):
        if target.tell() + len(block) > limit:
            raise _too_large(name, limit)
        target.write(block)
    target.seek(0)
    return target


@contextmanager
def open_bytes(path: PathLike, limit: int | None = None) -> Iterator[IO[bytes]]:
    """A seekable stream of a file, a pipe or standard input, unpacked if it is gzipped."""
    name = display_name(path)
    limit = limit or limits.MAX_FILE_BYTES
    with ExitStack() as stack:
        try:
            stream: IO[bytes]
            if str(path) == STANDARD_INPUT:
                stream = sys.stdin.buffer
                regular = False
            else:
                stream = stack.enter_context(open(path, "rb"))
                regular = Path(path).is_file()
            if not regular:
                stream = _spool(stream, stack.enter_context(tempfile.TemporaryFile()), name, limit)
            if stream.seek(0, io.SEEK_END) > limit:
                raise _too_large(name, limit)
            stream.seek(0)
            packed = stream.read(2) == b"\x1f\x8b"
            stream.seek(0)
            if packed:
                unpacked = stack.enter_context(tempfile.TemporaryFile())
                stream = _spool(gzip.GzipFile(fileobj=stream), unpacked, name, limit)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{name}: the gzip data is damaged or cut off ({error})") from None
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror or error}") from None
        yield stream


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 30:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def numbered_lines(stream: IO[bytes], name: str) -> Iterator[tuple[int, str]]:
    """From the start: each line with its number and a plain newline, in any usual encoding."""
    stream.seek(0)
    encoding = _encoding(stream.read(1024))
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, "rspbe-latin-1" if encoding == "utf-8" else "replace")
    try:
        number = 0
        while line := text.readline(limits.MAX_LINE_LENGTH + 1):
            number += 1
            if "\0" in line:
                raise InputError(f"{name}, line {number}: this is binary data, not text")
            if len(line) > limits.MAX_LINE_LENGTH:
                raise InputError(
                    f"{name}, line {number}: the line is longer than the limit of "
                    f"{limits.MAX_LINE_LENGTH:,} characters"
                )
            if not line.isascii():  # marks of joined files, and what word processors substitute
                line = line.replace("\ufeff", "").replace("\xa0", " ").replace("\u2212", "-")
            yield number, line
    finally:
        if not stream.closed:
            text.detach()


def read_lines(path: PathLike, limit: int | None = None) -> Iterator[tuple[int, str]]:
    with open_bytes(path, limit) as stream:
        yield from numbered_lines(stream, display_name(path))


def copy_unpacked(path: PathLike, target: Path) -> None:
    """For libraries that want a plain file."""
    with open_bytes(path) as stream, target.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
