"""Compiling a kernel as a callee, that is, only as far as another kernel needs to call it.

numba would give the callee a wrapper for Python, optimise it and turn it into machine code, and do
the last two again inside every caller above it. Stopping at LLVM's intermediate code leaves that
work to be done once, for the kernel that Python calls. This halves the time to compile. It
overrides private methods, which is one reason why pyproject.toml caps numba's version.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnly(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class CalleeCompiler(Compiler):
    """numba's compiler, with a result that can be linked into other code but cannot run alone."""

    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), "callee")
        return super().define_pipelines()
