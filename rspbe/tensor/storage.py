"""Save and load tensors as NumPy archives, without pickle. docs/formats.md has the layout."""

import json
import zipfile
import zlib
from typing import Any

import numpy as np

from rspbe._runtime.files import PathLike, replacing
from rspbe.errors import InputError
from rspbe.tensor.base import Tensor
from rspbe.tensor.canonical import Canonical
from rspbe.tensor.cumulated import CumulatedCanonical, CumulatedGaussians
from rspbe.tensor.gaussian_sum import GaussianSum
from rspbe.tensor.grid import Grid
from rspbe.tensor.quantized import QuantizedTucker
from rspbe.tensor.range_separated import RSCanonical, RSTrain, RSTucker
from rspbe.tensor.train import TensorTrain
from rspbe.tensor.tucker import Tucker

FORMAT_NAME = "rspbe-tensor"
FORMAT_VERSION = 1

# Each class with the attributes that are also its constructor's arguments.
_FIELDS: dict[type, tuple[str, ...]] = {
    Grid: ("shape", "spacing", "origin"),
    GaussianSum: ("weights", "scales", "r_min", "r_max"),
    Canonical: ("weights", "factors", "grid"),
    Tucker: ("core", "factors", "grid"),
    QuantizedTucker: ("core", "trains", "grid"),
    TensorTrain: ("cores", "grid"),
    CumulatedCanonical: ("terms", "centres", "weights", "grid"),
    CumulatedGaussians: ("kernel", "centres", "weights", "grid", "radius"),
    RSCanonical: ("long", "short"),
    RSTucker: ("long", "short"),
    RSTrain: ("long", "short"),
}


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if type(value) in _FIELDS:
        fields = {name: _encode(getattr(value, name), arrays) for name in _FIELDS[type(value)]}
        return {"type": type(value).__name__, **fields}
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    name = f"array{len(arrays)}"
    arrays[name] = np.asarray(value, dtype=float)
    return name


def _decode(node: Any, arrays: Any) -> Any:
    if isinstance(node, str):
        return arrays[node][()]
    if isinstance(node, list):
        return [_decode(item, arrays) for item in node]
    kind = {kind.__name__: kind for kind in _FIELDS}[node["type"]]
    return kind(**{name: _decode(node[name], arrays) for name in _FIELDS[kind]})


def save(path: PathLike, tensor: Tensor | GaussianSum) -> None:
    """Write a tensor of any format, or a Gaussian sum.

    Parameters
    ----------
    path : path-like
        A NumPy ``.npz`` file. A failure leaves any old file as it was.
    tensor : Tensor or GaussianSum
    """
    if type(tensor) not in _FIELDS:
        raise InputError(f"cannot save a {type(tensor).__name__}")
    arrays: dict[str, Any] = {}
    header = {"format": FORMAT_NAME, "version": FORMAT_VERSION, "content": _encode(tensor, arrays)}
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, header=json.dumps(header), **arrays)


def load(path: PathLike) -> Any:
    """Read what `save` wrote.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Tensor or GaussianSum

    Raises
    ------
    InputError
        If the file is damaged, or of a newer format.
    """
    try:
        with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT_NAME:
                raise KeyError("format")
            if header["version"] <= FORMAT_VERSION:
                return _decode(header["content"], arrays)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (
        KeyError, TypeError, ValueError, AttributeError, EOFError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        raise InputError(f"{path} is damaged or is not an rspbe tensor file ({error})") from None
    raise InputError(f"{path} has format version {header['version']}: it needs a newer rspbe")
