"""A record of finished frames, from which an interrupted run resumes."""

import hashlib
import json
import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rspbe._runtime.cache import lock
from rspbe._runtime.files import PathLike
from rspbe.errors import InputError, ResourceError
from rspbe.molecule import Molecule

FORMAT_NAME = "rspbe-journal"
FORMAT_VERSION = 1


class Entry(NamedTuple):
    """A finished frame: its JSON records, and the `checksums` of the files that it wrote."""

    records: list[dict[str, Any]]
    checksums: dict[str, int]


def checksums(files: Sequence[str]) -> dict[str, int]:
    """They tell whether a run with other settings has replaced a file."""
    return {path: zlib.crc32(Path(path).read_bytes()) for path in files}


def frame_key(molecule: Molecule, settings: object) -> str:
    """Equal keys mean equal atoms and settings, whatever the file or the frame's number."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for array in (molecule.positions, molecule.charges, molecule.radii):
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def _append(path: PathLike, entry: dict[str, Any]) -> None:
    try:
        with open(path, "ab+") as file:
            lock(file)
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            torn = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * torn + json.dumps(entry).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise ResourceError(f"cannot write {path}: {error.strerror}") from None


def record_frame(
    path: PathLike, key: str, records: list[dict[str, Any]], files: Sequence[str] = ()
) -> None:
    """Safe to call from several processes at once."""
    _append(path, {"key": key, "records": records, "checksums": checksums(files)})


def open_journal(path: PathLike) -> dict[str, Entry]:
    """Each finished frame by its key. A missing journal is started."""
    if not os.path.exists(path) or not os.path.getsize(path):
        _append(path, {"format": FORMAT_NAME, "version": FORMAT_VERSION})
    finished = {}
    with open(path, "rb") as file:
        try:
            header = json.loads(file.readline(1000))
            known = header["format"] == FORMAT_NAME
            newer = header["version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            known = newer = False
        if not known:
            raise InputError(f"{path} is not an rspbe journal, and will not be changed")
        if newer:
            raise InputError(
                f"{path} has format version {header['version']}: it needs a newer rspbe"
            )
        for line in file:
            try:
                entry = json.loads(line)
                finished[entry["key"]] = Entry(entry["records"], entry.get("checksums", {}))
            except (ValueError, KeyError, TypeError):
                continue  # cut off by an interruption, so that frame is solved again
    return finished
