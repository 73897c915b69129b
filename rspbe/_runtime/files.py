"""Write files so that a failure leaves no half file and spoils no old one."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from rspbe.errors import InputError, ResourceError

type PathLike = str | os.PathLike[str]

while_writing: Callable[[], AbstractContextManager] = nullcontext
"""Entered around each write. The command line uses it to tidy up after Ctrl-C."""


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Raise unless `path` can be written and is none of the inputs."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if not target.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            if any(os.path.exists(source) and target.samefile(source) for source in inputs):
                raise InputError(f"will not overwrite the input file {path}")
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        os.rmdir(tempfile.mkdtemp(prefix=".rspbe-", dir=target.parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_outputs(
    paths: Iterable[PathLike], extensions: Sequence[str], inputs: Sequence[PathLike]
) -> None:
    """Raise unless every path has one of the extensions and can be written, harming no input."""
    for path in paths:
        if not str(path).lower().endswith(tuple(extensions)):
            known = ", ".join(extensions)
            raise InputError(f"cannot write {path}: the extension must be one of {known}")
        check_output(path, inputs)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name; on success, move it and its companions in place."""
    check_output(path)
    target = Path(os.path.realpath(path))
    try:
        with (
            while_writing(),
            tempfile.TemporaryDirectory(prefix=".rspbe-", dir=target.parent) as folder,
        ):
            scratch = Path(folder, Path(path).name)
            yield scratch
            written = sorted(Path(folder).iterdir(), key=lambda file: file == scratch)
            for file in written:
                with file.open("rb") as stream:
                    os.fsync(stream.fileno())
            for file in written:
                final = target if file == scratch else target.with_name(file.name)
                if final.exists():
                    shutil.copymode(final, file)
                file.replace(final)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        kind = ResourceError if full else InputError
        raise kind(f"cannot write {path}: {error.strerror or error}") from None
