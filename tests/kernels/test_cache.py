"""numba's own cache misses an edit to a callee in another file. Ours must not."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from nova_cli.compilation import callees, jit

KERNEL = "from nova_cli.compilation.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
REPORT = "from outer import top; print(top(), sum(top.stats.cache_hits.values()))"


@pytest.fixture
def value_and_hits(tmp_path):
    env = os.environ | {"NOVA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", REPORT]
    return lambda: tuple(map(int, subprocess.check_output(command, cwd=tmp_path, env=env).split()))


@pytest.mark.parametrize(
    ("statement", "call"), [("from inner import leaf", "leaf()"), ("import inner", "inner.leaf()")]
)
def test_editing_a_callees_callee_invalidates_the_cache(tmp_path, value_and_hits, statement, call):
    outer = KERNEL.format("from middle import between", "top", "between()")
    (tmp_path / "outer.py").write_text(outer)
    (tmp_path / "middle.py").write_text(KERNEL.format(statement, "between", call))
    (tmp_path / "inner.py").write_text(KERNEL.format("", "leaf", 1))
    assert [value_and_hits(), value_and_hits()] == [(1, 0), (1, 1)]
    (tmp_path / "inner.py").write_text(KERNEL.format("", "leaf", 2))
    assert value_and_hits() == (2, 0)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: content[: len(content) // 2]),
        ("nbc", lambda content: b""),
        (
            "nbc",
            lambda content: content.replace(b"\x7fELF", b"\x7fBAD")[:900] + b"?" + content[901:],
        ),
    ],
)
def test_a_damaged_cache_is_compiled_again(tmp_path, value_and_hits, suffix, damage):
    (tmp_path / "outer.py").write_text(KERNEL.format("", "top", 7))
    value_and_hits()
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [value_and_hits(), value_and_hits()] == [(7, 0), (7, 1)]


def test_a_lean_kernel_compiles_where_numba_lacks_its_private_option(monkeypatch):
    monkeypatch.setattr(jit, "CPUTargetOptions", object)
    monkeypatch.setattr(jit, "_cache_root", lambda: None)
    compiled = jit.lean_kernel(lambda x: abs(x))
    assert compiled(-1) == 1 and "_nrt" not in compiled.targetoptions


@pytest.mark.parametrize("last_checked", [(0, 0), callees._LAST_CHECKED_NUMBA])
def test_python_and_kernels_can_both_call_a_kernel(monkeypatch, last_checked):
    monkeypatch.setattr(callees, "_LAST_CHECKED_NUMBA", last_checked)
    monkeypatch.setattr(jit, "_cache_root", lambda: None)
    inner = jit.kernel(lambda n: np.zeros(n))
    outer = jit.kernel(lambda n: len(inner(n)) + 1)
    assert outer(2) == 3 and not inner.signatures and inner(1).tolist() == [0]
    with pytest.raises(ValueError, match="negative"):
        outer(-1)


# Typing `slow` goes on until the file `go` appears.
STALLING = """
import pathlib, time
from numba.extending import overload
from nova_cli.compilation.jit import kernel

def stall(): ...

@overload(stall)
def _():
    pathlib.Path("begun").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.02)
    return lambda: 1

@kernel
def slow():
    return stall()

@kernel
def other():
    return 2
"""
MEANWHILE = """
import pathlib, pytest, threading
from nova_cli.compilation.cache import waiting
from outer import other, slow

with waiting(False):
    assert other() == 2
    pytest.raises(BlockingIOError, slow)
threading.Timer(0.2, pathlib.Path("go").touch).start()
assert slow() == 1 and sum(slow.stats.cache_hits.values()) == 1
"""


def test_processes_compile_different_kernels_at_once_and_none_twice(tmp_path):
    (tmp_path / "outer.py").write_text(STALLING)
    place = {"cwd": tmp_path, "env": os.environ | {"NOVA_CACHE_DIR": str(tmp_path / "cache")}}
    first = subprocess.Popen([sys.executable, "-c", "import outer; outer.slow()"], **place)
    try:
        while not (tmp_path / "begun").exists():
            assert first.poll() is None
            time.sleep(0.02)
        subprocess.run([sys.executable, "-c", MEANWHILE], check=True, timeout=120, **place)
        assert first.wait(120) == 0
    finally:
        first.kill()
