"""numba still honours our use of its internals."""

import sys

import numpy as np
import pytest
from numba.core.errors import NumbaError
from support import EXAMPLES, execute

from rspbe._runtime.jit import compiled, inlined


def test_cached_loops_load_without_numbas_compiler():
    script = f"""
import sys, rspbe
rspbe.estimate(rspbe.read({str(EXAMPLES / "methanol.pqr")!r}))
print("numba.np.linalg" in sys.modules)
"""
    execute(sys.executable, "-c", script)  # fills the cache
    assert execute(sys.executable, "-c", script).stdout == "False\n"


def test_an_inlined_helper_counts_no_references():
    def allocate(count):
        return np.zeros(count)

    assert len(compiled(allocate)(3)) == 3
    with pytest.raises(NumbaError):
        inlined(allocate)(np.int32(3))  # another signature, so not the cached one
