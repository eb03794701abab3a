"""`scipy.optimize`, which few methods need and which is slow to import."""

import functools
from importlib import import_module
from typing import Any

from numba.core.compiler_lock import global_compiler_lock


@functools.cache
def scipy_optimize() -> Any:
    """`scipy.optimize`. Its import counts as loading a kernel, which stops a method's clock."""
    with global_compiler_lock:
        return import_module("scipy.optimize")
