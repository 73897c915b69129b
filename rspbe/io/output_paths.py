"""Which files an output consists of, and whether they can be written."""

from collections.abc import Sequence
from pathlib import Path

from rspbe._runtime import files
from rspbe._runtime.files import PathLike

SCRIPT_EXTENSIONS = (".pml", ".cxc")


def script_companions(script: PathLike) -> tuple[Path, Path]:
    """The map and the atoms that a viewer's script opens: x.dx and x.atoms.pdb for x.pml."""
    return Path(script).with_suffix(".dx"), Path(script).with_suffix(".atoms.pdb")


def check_outputs(
    paths: Sequence[PathLike], extensions: Sequence[str], inputs: Sequence[PathLike]
) -> None:
    """Raise unless every path, and each file that goes with it, can be written."""
    files.check_outputs(paths, extensions, inputs)
    for path in map(Path, paths):
        if path.suffix.lower() == ".xdmf":
            files.check_output(path.with_suffix(".h5"), inputs)
        elif path.suffix.lower() in SCRIPT_EXTENSIONS:
            for companion in script_companions(path):
                files.check_output(companion, inputs)
