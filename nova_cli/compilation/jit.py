"""The `kernel` decorator: numba compilation with a cache that cannot go stale."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.cpu import CPUTargetOptions
from numba.core.extending import _Intrinsic
from platformdirs import user_cache_dir

from nova_cli.compilation import callees
from nova_cli.compilation.cache import MendingCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, counts_references: bool = True) -> Function:
    """Compile `function` on first use.

    Arithmetic is strict IEEE: fastmath would break NaN checks and let freshly compiled code round
    differently from cached code. Division by zero gives inf or NaN, as in NumPy.
    """
    options = {"nopython": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    options["forceinline"] = not counts_references
    if hasattr(CPUTargetOptions, "_nrt"):  # private, so it may go
        options["_nrt"] = counts_references  # always said, or a callee would inherit it
    compiled = callees.Kernel(function, targetoptions=options)
    if root := _cache_root():
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _source_hash(function.__module__))
        try:
            compiled._cache = MendingCache(function)
        finally:
            numba.config.CACHE_DIR = users_folder
        compiled.compile = functools.partial(compiled._cache.compile, compiled.compile)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array and returns none, and so needs no reference counting.

    numba's atomic counts would take a fifth of a multicast Newton step, which is many short calls.
    For the same reason it is inlined in its callers.
    """
    return kernel(function, counts_references=False)


@functools.cache
def _cache_root() -> Path | None:
    """The first writable cache folder, or None to compile in every process."""
    for folder in (os.environ.get("NOVA_CACHE_DIR"), user_cache_dir("nova", appauthor=False)):
        if not folder:
            continue
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return Path(folder)
    return None


def _callee_modules(module: ModuleType) -> set[str]:
    """The other modules whose kernels it can call, imported by name or with their module."""
    values = list(vars(module).values())
    values += [v for inner in values if isinstance(inner, ModuleType) for v in vars(inner).values()]
    compiled = (v for v in values if type(v) in (callees.Kernel, _Intrinsic))
    return {v.__module__ for v in compiled} - {module.__name__}


@functools.cache
def _source_hash(module_name: str) -> str:
    """Hash of a module and of its callees' modules, edits to which numba would miss."""
    module = sys.modules[module_name]
    sources = (module.__file__, __file__, callees.__file__)
    digest = hashlib.sha256(b"".join(Path(str(source)).read_bytes() for source in sources))
    for callee in sorted(_callee_modules(module)):
        digest.update(_source_hash(callee).encode())
    return digest.hexdigest()[:16]


class _Watcher(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, compilation: Any) -> None:
        if str(compilation.data["dispatcher"].py_func.__module__).startswith("nova_cli."):
            self._callback()

    on_end = on_start


def watching_compilation(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """During the block, call back as each of our kernels is begun and finished."""
    return event.install_listener("numba:compile", _Watcher(callback))


def compiling_alone(announce: Callable[[], None]) -> AbstractContextManager[Any]:
    """Announce, once, if the block must compile a kernel. No other process then compiles it too."""
    return watching_compilation(functools.cache(announce))
