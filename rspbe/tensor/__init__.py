"""Range-separated tensors, and the low-rank formats that they are made of.

Nothing here needs DOLFINx, MPI or gmsh. docs/tensors.md is the guide.
"""

from . import kernels
from .base import Tensor
from .canonical import Canonical
from .cumulated import Cumulated, CumulatedCanonical, CumulatedGaussians
from .gaussian_sum import GaussianSum
from .grid import Grid
from .kernel_sum import KernelSum
from .low_rank import LowRank
from .points import fill_distance, separation_distance
from .quantized import QuantizedTucker, quantize
from .range_separated import RangeSeparated, RSCanonical, RSTrain, RSTucker
from .reduction import (
    canonical_to_train,
    canonical_to_tucker,
    multigrid_canonical_to_tucker,
    rhosvd,
    rhosvd_bound,
    side_singular_values,
    tucker_to_canonical,
)
from .storage import load, save
from .summation import reference_tensor, rs_tensor, shift_and_window
from .train import TensorTrain
from .tucker import Tucker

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
