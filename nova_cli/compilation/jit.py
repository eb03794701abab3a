"""The `kernel` decorator: numba compilation with a cache that cannot go stale."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from numba import config, types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from nova_cli.compilation.cache import KernelCache
from nova_cli.compilation.callees import CalleeCompiler
from nova_cli.compilation.passes import without_unrolling
from nova_cli.compilation.sources import source_hash

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel(CPUDispatcher):
    """A function that is compiled and cached for Python, and compiled as a callee for kernels."""

    @functools.cached_property
    def _callee(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, targetoptions=options, pipeline_class=CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def compile(self, signature: Any) -> Any:
        # Clocks stand still under numba's lock, so waiting for the cache's is no method's time.
        with global_compiler_lock, self._cache.lock, without_unrolling(self.targetctx.codegen()):
            # Kernels cannot run as plain Python, so NUMBA_DISABLE_JIT holds for other code only.
            config.reload_config()
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
            try:
                return super().compile(signature)
            finally:
                config.DISABLE_JIT = disabled


def kernel(function: Function, counts_references: bool = True) -> Function:
    """Compile `function`, which is no closure, on first use.

    Arithmetic is strict IEEE: fastmath would break NaN checks and let freshly compiled code round
    differently from cached code. Division by zero gives inf or NaN, as in NumPy.
    """
    assert not function.__closure__, "the cache cannot tell one closure from another"
    options = {"nopython": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    # `_nrt` is always given, or a callee would inherit its caller's.
    options |= {"_nrt": counts_references, "forceinline": not counts_references}
    compiled, line = _Kernel(function, targetoptions=options), function.__code__.co_firstlineno
    definition = function.__module__, line, source_hash(function.__module__), counts_references
    compiled._cache = KernelCache(function.__name__, definition)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array and returns none, and so needs no reference counting.

    numba's atomic counts would take a fifth of a multicast Newton step, which is many short calls.
    For the same reason it is inlined in its callers.
    """
    return kernel(function, counts_references=False)


class _Watcher(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, compilation: Any) -> None:
        if str(compilation.data["dispatcher"].py_func.__module__).startswith("nova_cli."):
            self._callback()

    on_end = on_start


def watching_compilation(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """During the block, call back as the compilation of each of our kernels begins and ends."""
    return event.install_listener("numba:compile", _Watcher(callback))
