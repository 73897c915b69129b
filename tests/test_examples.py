"""Each example checks its own numbers."""

import re
import sys

import pytest
from support import EXAMPLES, MPIEXEC, ROOT, execute


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_example(here, path):
    launcher = [MPIEXEC, "-n", 2] if "mpiexec" in path.read_text() else []
    run = execute(*launcher, sys.executable, path)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/tensors.md"])
def test_python_in_the_docs_runs(here, page):
    (here / "examples").symlink_to(EXAMPLES)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    run = execute(sys.executable, "-c", "\n".join(blocks))
    assert run.returncode == 0, run.stderr
