"""Compiled functions of a traced model, kept in memory and on the disk beside the kernels."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from nova_cli.compilation.cache import machine_folder, read_whole, write_whole
from nova_cli.compilation.sources import digest, source_hash
from nova_cli.systems.autodiff.tracing import UNSHARED, Traced

_MOST_IN_MEMORY = 64
# Threads would make the rounding, and so a search's path, depend on the number of cores.
_OPTIONS: dict[str, Any] = {"xla_cpu_multi_thread_eigen": False}

_loaded: dict[str, Any] = {}  # the last one used is at the end


def _load_or_compile(
    key: str, function: Callable[..., Any], traced: Traced, examples: tuple[Any, ...]
) -> Any:
    path = machine_folder(jax.__version__, jaxlib.__version__) / f"{key}.xla"
    if (code := read_whole(path)) is not None:
        (binary, inputs, outputs), devices = pickle.loads(code), jax.devices("cpu")[:1]
        return serialize_executable.deserialize_and_load(binary, inputs, outputs, "cpu", devices)
    compiled = jax.jit(partial(function, traced)).lower(traced.example, *examples).compile(_OPTIONS)
    if not traced.digest.startswith(UNSHARED):
        write_whole(path, pickle.dumps(serialize_executable.serialize(compiled)))
    return compiled


def executable(function: Callable[..., Any], traced: Traced, *examples: Any) -> Any:
    """function(traced, numbers, *arguments) compiled for arguments shaped like the examples.

    The result takes the numbers and the arguments. Call it within `double_precision`.
    """
    shapes = [(each.shape, each.dtype) for each in jax.tree.leaves(examples)]
    key = f"{function.__name__}-{digest(source_hash(function.__module__), traced.digest, shapes)}"
    _loaded[key] = found = _loaded.pop(key, None) or _load_or_compile(
        key, function, traced, examples
    )
    if len(_loaded) > _MOST_IN_MEMORY:
        del _loaded[next(iter(_loaded))]
    return found
