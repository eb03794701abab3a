"""How one kernel calls another: through a twin that is compiled only as far as its caller needs.

numba would give the callee a wrapper for Python, optimise it and turn it into machine code, and do
the last two again inside every caller above it. The twin stops at LLVM's intermediate code, so
that work is done once, for the kernel that Python calls. This halves the time to compile.
"""

import functools
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# Stopping early overrides private methods. Under a later numba, twins only go without a wrapper.
_LAST_CHECKED_NUMBA = (0, 68)


class _LinkOnly(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _CalleeCompiler(Compiler):
    def define_pipelines(self) -> Any:
        if numba.version_info.short <= _LAST_CHECKED_NUMBA:
            self.state.library = _LinkOnly(self.state.targetctx.codegen(), "callee")
        return super().define_pipelines()


class Kernel(CPUDispatcher):
    """A compiled function. To other compiled code it looks like its twin."""

    @functools.cached_property
    def _twin(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._twin)
