"""Whatever happens to the cache or to the source, a kernel gives the right answer."""

import ast
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from nova_cli.compilation import jit, sources
from nova_cli.optim.semidefinite import programme

KERNEL = "from nova_cli.compilation.jit import kernel\n{}\n@kernel\ndef {}(*x):\n    return {}\n"
REPORT = "from toy.outer import top; print(top({}), sum(top.stats.cache_hits.values()))"
PAIR = "from typing import NamedTuple\nclass Pair(NamedTuple):\n    {}: int\n    {}: int\n"


class Toy:
    """A package of tiny kernels, with a cache and a home folder of its own."""

    def __init__(self, folder):
        self.folder, self.cache, self.home = folder, folder / "cache", folder / "home"
        self.env = os.environ | {"NOVA_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        self.env |= {"HOME": str(self.home), "XDG_CACHE_HOME": str(self.home)}
        self.env.pop("NUMBA_BOUNDSCHECK", None)
        (folder / "toy").mkdir()
        self.write(outer=KERNEL.format("", "top", 7))

    def write(self, **modules):
        for name, source in modules.items():
            (self.folder / "toy" / f"{name}.py").write_text(source)

    def python(self, script, **env):
        place = {"cwd": self.folder, "env": self.env | env, "timeout": 120}
        return subprocess.run([sys.executable, "-c", script], capture_output=True, **place)

    def run(self, before="", arguments="", **env):
        """The value of `top` in a new process, and whether it came from the cache."""
        done = self.python(f"{before}\n{REPORT.format(arguments)}", **env)
        assert (done.returncode, done.stderr) == (0, b"")
        return tuple(map(int, done.stdout.split()))

    def files(self):
        return list(self.cache.rglob("*.kernel"))


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_editing_a_callees_callee_invalidates_the_cache(toy):
    toy.write(
        outer=KERNEL.format("from toy.middle import between", "top", "between()"),
        middle=KERNEL.format("from toy import (\n    inner,\n)", "between", "inner.leaf()"),
        inner=KERNEL.format("", "leaf", 1),
        unused="",
    )
    assert toy.run("import toy.unused") == (1, 0)
    toy.write(unused="EDITED = True")
    assert toy.run("import toy.unused") == (1, 1)
    toy.write(inner=KERNEL.format("", "leaf", 2))
    assert toy.run() == (2, 0)


def test_editing_a_module_without_kernels_invalidates_the_cache(toy):
    toy.write(
        outer=KERNEL.format("from .middle import TWICE", "top", "TWICE"),
        middle="import toy.inner\nTWICE = 2 * toy.inner.SIZE",
    )
    for size in (1, 2):
        toy.write(inner=f"SIZE = {size}")
        assert toy.run() == (2 * size, 0)


def test_reordering_an_arguments_fields_invalidates_the_cache(toy):
    toy.write(outer=KERNEL.format("", "top", "x[0].a"))
    for fields in ("ab", "ba"):
        toy.write(data=PAIR.format(*fields))
        assert toy.run("from toy.data import Pair", "Pair(a=1, b=2)") == (1, 0)


def test_the_source_hash_follows_every_import_that_python_parses():
    modules = [module for name, module in sys.modules.items() if name.startswith("nova_cli.")]
    assert programme in modules
    for module in modules:
        for node in ast.parse(Path(module.__file__).read_bytes()).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("nova_cli"):
                named = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                assert named & sys.modules.keys() <= sources._scan(module.__name__).imports


def test_a_damaged_file_is_compiled_again_and_replaced(toy):
    toy.run()
    (file,) = toy.files()
    whole = file.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        file.write_bytes(damaged)
        assert toy.run() == (7, 0)
    assert toy.run() == (7, 1)


def test_two_processors_share_a_cache_and_never_each_others_code(toy):
    generic = {"NUMBA_CPU_NAME": "generic"}
    assert toy.run() == (7, 0)
    (ours,) = toy.files()
    assert toy.run(**generic) == (7, 0)
    (theirs,) = set(toy.files()) - {ours}
    assert theirs.parent.name.startswith("generic-") and theirs.parent != ours.parent
    assert toy.run() == toy.run(**generic) == (7, 1)
    theirs.write_bytes(ours.read_bytes())
    assert toy.run(**generic) == (7, 0)


def test_features_versions_and_bounds_checks_each_get_a_folder(toy):
    runs = [
        toy.run(),
        toy.run(NUMBA_CPU_FEATURES=""),
        toy.run(NUMBA_BOUNDSCHECK="1"),
        toy.run("import scipy; scipy.__version__ += '.post1'"),
    ]
    assert runs == [(7, 0)] * 4 and len(list(toy.cache.iterdir())) == 4


KILLED_WHILE_WRITING = """
import os, pathlib
def write_half(path, content):
    with open(path, "wb") as file:
        file.write(content[: len(content) // 2])
    os._exit(9)
pathlib.Path.write_bytes = write_half
"""


def test_a_save_that_is_killed_midway_leaves_no_code_and_no_lock(toy):
    assert toy.python(KILLED_WHILE_WRITING + REPORT.format("")).returncode == 9
    assert not toy.files()
    assert [toy.run(), toy.run()] == [(7, 0), (7, 1)]


@pytest.mark.skipif(sys.platform == "win32", reason="no variable moves the user's cache folder")
def test_subfolders_that_cannot_be_written_are_done_without(toy):
    """Things of the wrong kind stand in the way, since permissions do not stop root."""
    toy.run()
    (file,) = toy.files()
    for path in list(file.parent.iterdir()):
        path.unlink()
        path.mkdir()
    assert toy.run() == (7, 0) and not list(toy.cache.rglob("*.draft"))

    file.parent.rename(toy.folder / "elsewhere")
    file.parent.touch()
    toy.home.touch()
    assert toy.run() == (7, 0)
    toy.home.unlink()
    assert toy.run() == (7, 0) and list(toy.home.rglob("*.kernel"))


def test_disabling_the_jit_holds_for_users_code_alone(toy):
    toy.write(outer=KERNEL.format("import numpy as np", "top", "int(np.ones(3).sum())"))
    check = "; import numba; assert numba.njit(f := lambda: 0) is f"
    done = toy.python(REPORT.format("") + check, NUMBA_DISABLE_JIT="1")
    assert (done.returncode, done.stdout.split()) == (0, [b"3", b"0"]), done.stderr


def test_a_scipy_with_64_bit_lapack_integers_is_refused(toy):
    script = """
from scipy.__config__ import CONFIG
CONFIG["Build Dependencies"]["blas"]["cython blas ilp64"] = True
from nova_cli.cli import main
main(["run", "ibc_snr", "--dry-run"])
"""
    done = toy.python(script)
    assert done.returncode == 2 and done.stderr.startswith(b"Error: this SciPy was built with 64")


@jit.kernel
def inner(n):
    return np.zeros(n)


@jit.kernel
def outer(n):
    return len(inner(n)) + 1


def test_python_and_kernels_can_both_call_a_kernel():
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
from toy.outer import other, slow

with waiting(False):
    assert other() == 2
    pytest.raises(BlockingIOError, slow)
threading.Timer(0.2, pathlib.Path("go").touch).start()
assert slow() == 1 and sum(slow.stats.cache_hits.values()) == 1
"""


def test_processes_compile_different_kernels_at_once_and_none_twice(toy):
    toy.write(outer=STALLING)
    command = [sys.executable, "-c", "import toy.outer; toy.outer.slow()"]
    first = subprocess.Popen(command, cwd=toy.folder, env=toy.env)
    try:
        while not (toy.folder / "begun").exists():
            assert first.poll() is None
            time.sleep(0.02)
        second = toy.python(MEANWHILE)
        assert second.returncode == 0, second.stderr
        assert first.wait(120) == 0
    finally:
        first.kill()
