"""numba still honours our use of its internals."""

import sys

import numpy as np
import pytest
from numba.core.errors import NumbaError
from support import EXAMPLES, execute

from rspbe._runtime.jit import inlined


def test_cached_loops_load_without_numbas_compiler():
    script = f"""
import sys, rspbe
rspbe.estimate(rspbe.read({str(EXAMPLES / "methanol.pqr")!r}))
print("numba.np.linalg" in sys.modules)
"""
    execute(sys.executable, "-c", script)  # fills the cache
    assert execute(sys.executable, "-c", script).stdout == "False\n"


def test_an_inlined_helper_counts_no_references():
    @inlined
    def allocate(count):
        return np.zeros(count)

    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        allocate(3)
