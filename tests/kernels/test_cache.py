"""numba's own cache misses an edit to a callee in another file. Ours must not."""

import os
import subprocess
import sys

import pytest

KERNEL = "from nova_cli.kernels.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
REPORT = "from outer import top; print(top(), sum(top.stats.cache_hits.values()))"


@pytest.mark.parametrize(
    ("statement", "call"), [("from inner import leaf", "leaf()"), ("import inner", "inner.leaf()")]
)
def test_editing_a_callees_callee_invalidates_the_cache(tmp_path, statement, call):
    def value_and_hits():
        env = os.environ | {
            "NOVA_CACHE_DIR": str(tmp_path / "cache"),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        return subprocess.check_output(
            [sys.executable, "-c", REPORT], cwd=tmp_path, env=env
        ).split()

    (tmp_path / "outer.py").write_text(
        KERNEL.format("from middle import between", "top", "between()")
    )
    (tmp_path / "middle.py").write_text(KERNEL.format(statement, "between", call))
    (tmp_path / "inner.py").write_text(KERNEL.format("", "leaf", 1))
    assert [value_and_hits(), value_and_hits()] == [[b"1", b"0"], [b"1", b"1"]]
    (tmp_path / "inner.py").write_text(KERNEL.format("", "leaf", 2))
    assert value_and_hits() == [b"2", b"0"]
