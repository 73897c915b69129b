"""numba still honours our use of its internals."""

import sys

from support import EXAMPLES, execute


def test_cached_loops_load_without_numbas_compiler():
    script = f"""
import sys, rspbe
rspbe.estimate(rspbe.read({str(EXAMPLES / "methanol.pqr")!r}))
print("numba.np.linalg" in sys.modules)
"""
    execute(sys.executable, "-c", script)  # fills the cache
    assert execute(sys.executable, "-c", script).stdout == "False\n"
