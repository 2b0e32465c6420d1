"""numba kept a kernel's machine code after a helper in another file had changed."""

import subprocess
import sys

SOURCES = {
    "__init__": "",
    "constants": "STEP = 1",
    "helpers": """
from earwise.base.jit import inlined
from toy.constants import STEP
@inlined
def step(x): return x + STEP
""",
    "kernels": """
from earwise.base.jit import kernel
from toy import helpers
@kernel
def twice(x): return helpers.step(helpers.step(x))
""",
}
CALL = "from toy.kernels import twice; print(twice(0), len(twice.stats.cache_hits))"


def test_a_kernel_is_compiled_again_only_if_something_that_it_imports_has_changed(tmp_path):
    def result_and_hits():
        return subprocess.check_output([sys.executable, "-Bc", CALL], cwd=tmp_path).split()

    (package := tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (package / f"{name}.py").write_text(source)
    assert result_and_hits() == [b"2", b"0"]
    (package / "unrelated.py").write_text("STEP = 3")
    assert result_and_hits() == [b"2", b"1"]
    (package / "constants.py").write_text("STEP = 2")
    assert result_and_hits() == [b"4", b"0"]
