"""Range-separated tensors, and the low-rank formats that they are made of.

Nothing here needs DOLFINx, MPI or gmsh. docs/tensors.md is the guide.
"""

from rspbe.tensor import kernels
from rspbe.tensor.base import Tensor
from rspbe.tensor.canonical import Canonical
from rspbe.tensor.cumulated import Cumulated, CumulatedCanonical, CumulatedGaussians
from rspbe.tensor.gaussian_sum import GaussianSum
from rspbe.tensor.grid import Grid
from rspbe.tensor.kernel_sum import KernelSum
from rspbe.tensor.low_rank import LowRank
from rspbe.tensor.points import fill_distance, separation_distance
from rspbe.tensor.quantized import QuantizedTucker, quantize
from rspbe.tensor.range_separated import RangeSeparated, RSCanonical, RSTrain, RSTucker
from rspbe.tensor.reduction import (
    canonical_to_train,
    canonical_to_tucker,
    multigrid_canonical_to_tucker,
    rhosvd,
    rhosvd_bound,
    side_singular_values,
    tucker_to_canonical,
)
from rspbe.tensor.storage import load, save
from rspbe.tensor.summation import reference_tensor, rs_tensor, shift_and_window
from rspbe.tensor.train import TensorTrain
from rspbe.tensor.tucker import Tucker

__all__ = [
    "Canonical",
    "Cumulated",
    "CumulatedCanonical",
    "CumulatedGaussians",
    "GaussianSum",
    "Grid",
    "KernelSum",
    "LowRank",
    "QuantizedTucker",
    "RSCanonical",
    "RSTrain",
    "RSTucker",
    "RangeSeparated",
    "Tensor",
    "TensorTrain",
    "Tucker",
    "canonical_to_train",
    "canonical_to_tucker",
    "fill_distance",
    "kernels",
    "load",
    "multigrid_canonical_to_tucker",
    "quantize",
    "reference_tensor",
    "rhosvd",
    "rhosvd_bound",
    "rs_tensor",
    "save",
    "separation_distance",
    "shift_and_window",
    "side_singular_values",
    "tucker_to_canonical",
]
