"""A Python object with all that it uses, as bytes for workers and as a hash for stored rows."""

import dis
import functools
import hashlib
import importlib
import io
import marshal
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numba
import numpy as np

from nova_cli.errors import InputError
from nova_cli.usercode.reads import is_library

_UNTRACEABLE_BUILTINS, _ENVIRONMENT = {"globals", "eval", "exec"}, {"environ", "getenv"}
_CLASS_SERIAL = re.compile("[0-9a-f]{32}")  # cloudpickle draws one for each definition of a class
_Memoised = type(functools.cache(print))
_CVXPY_IDS = "cvxpy.lin_ops.lin_utils"
_SHARED_GENERATOR = (
    "uses a random generator from outside. Every worker gets a copy, and so draws the same "
    "numbers; take a parameter `rng` instead"
)


def _is_own_module(module: ModuleType) -> bool:
    """Whether it is the user's, and no installed package's. A folder may have no __init__.py."""
    if file := vars(module).get("__file__"):
        return str(file).endswith(".py") and not is_library(str(file))
    return any(not is_library(f"{folder}/") for folder in vars(module).get("__path__", ()))


def _own_modules() -> dict[str, ModuleType]:
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__ != "__main__"
        and _is_own_module(module)
    }


@contextmanager
def _by_value(modules: Mapping[str, ModuleType]) -> Iterator[None]:
    """They are pickled as they are in memory, since their files may have changed."""
    with ExitStack() as undo:
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        yield


def _names(code: CodeType, *operations: str) -> set[str]:
    return {step.argval for step in dis.get_instructions(code) if step.opname in operations}


def _code(marshalled: bytes, imported: Mapping[str, ModuleType]) -> CodeType:
    """With the modules in place that it will import."""
    for name, module in imported.items():
        sys.modules.setdefault(name, module)
    return marshal.loads(marshalled)


def _jitted(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return numba.jit(**options)(function)


class _Packer(cloudpickle.Pickler):
    """Its copies share nothing with the originals, even within one process."""

    def __init__(self, modules: Mapping[str, ModuleType]) -> None:
        self._file, self._modules = io.BytesIO(), modules
        self.whole_modules: list[str] = []
        self.has_generator = False
        super().__init__(self._file, protocol=4)

    def pickled(self, value: Any) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def _is_own(self, value: Any, kind: type) -> bool:
        return isinstance(value, kind) and value.__module__ in ("__main__", *self._modules)

    def _imported(self, code: CodeType) -> dict[str, ModuleType]:
        packages = {name.partition(".")[0] for name in _names(code, "IMPORT_NAME")}
        return {n: m for n, m in sorted(self._modules.items()) if n.partition(".")[0] in packages}

    def reducer_override(self, value: Any) -> Any:
        self.has_generator |= isinstance(value, np.random.Generator | np.random.RandomState)
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which errors give
            return _code, (marshal.dumps(value), self._imported(value))
        if isinstance(value, ModuleType) and value.__name__ in self._modules:
            self.whole_modules.append(value.__name__)
            left_out = ("__builtins__", "__loader__", "__spec__")
            state = {name: own for name, own in vars(value).items() if name not in left_out}
            if "__path__" in state:  # without __init__.py, it is an object of the import system
                state["__path__"] = list(state["__path__"])
            return ModuleType, (value.__name__,), state
        if self._is_own(value, _Memoised):  # it would be pickled as a name, which no worker has
            return functools.lru_cache(**value.cache_parameters()), (value.__wrapped__,)
        if self._is_own(value, numba.core.registry.CPUDispatcher) and value._can_compile:
            return _jitted, (value.py_func, value.targetoptions | {"locals": value.locals})
        if isinstance(value, functools.cached_property):  # it holds a lock in Python 3.11
            return type(value), (value.func,), {"attrname": value.attrname}
        if type(value) is getattr(sys.modules.get("cvxpy"), "Problem", None):
            return type(value), (value.objective, value.constraints)  # without its last solver
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or not isinstance(value, type):
            return reduced
        make, arguments, *rest = reduced
        kept = (None if isinstance(a, str) and _CLASS_SERIAL.fullmatch(a) else a for a in arguments)
        return make, tuple(kept), *rest


class _Hasher(_Packer):
    """Its bytes stay the same when a cell is run again. It raises if a value is out of sight."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # or it would count whether two equal texts are one object
            return value.encode()
        if type(value) in (set, frozenset):  # whose order differs between processes
            return [type(value), *sorted(value, key=repr)]
        if not isinstance(value, CodeType):
            return None
        hidden = _UNTRACEABLE_BUILTINS & _names(value, "LOAD_GLOBAL", "LOAD_NAME")
        if hidden := hidden | _ENVIRONMENT.intersection(value.co_names):
            raise LookupError(f"{value.co_name} uses {min(hidden)}")
        unplaced = value.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
        return [self.dispatch_table[CodeType](unplaced), self._imported(value)]


class Snapshot(NamedTuple):
    """An object as it was at one moment."""

    content: bytes  # a pickle that needs none of the user's modules
    jax_in_double: bool
    next_cvxpy_id: int
    meaning: str  # a hash of its code and values; random if they cannot all be known
    cautions: tuple[str, ...]  # each continues a sentence that begins with its name

    def copy(self) -> Any:
        """The object, with the settings of libraries that it needs in this process."""
        if self.jax_in_double:
            importlib.import_module("jax").config.update("jax_enable_x64", True)
        value = pickle.loads(self.content)
        if ids := sys.modules.get(_CVXPY_IDS):  # two variables with one id would count as one
            ids.ID_COUNTER.count = max(ids.ID_COUNTER.count, self.next_cvxpy_id)
        return value


def snapshot(value: Any) -> Snapshot:
    """Raises an InputError if it uses an object that cannot be pickled."""
    jax, ids = sys.modules.get("jax"), sys.modules.get(_CVXPY_IDS)
    in_double = bool(jax and jax.config.jax_enable_x64)
    with _by_value(modules := _own_modules()):
        packer = _Packer(modules)
        try:
            content = packer.pickled(value)
        except Exception as error:  # any object's own pickling may raise anything
            cure = "create that object inside it, rather than take it from outside"
            if whole := packer.whole_modules:
                cure += f". If {whole[-1]} holds it, write `from {whole[-1]} import ...` outside"
                cure += " the function, which takes only those names"
            problem = f"uses an object that cannot be sent to a worker ({error})"
            raise InputError(f"{problem}; {cure}") from None
        cautions = [_SHARED_GENERATOR] * packer.has_generator
        try:
            meaning = _Hasher(modules).pickled((value, in_double))
        except Exception as error:
            meaning = uuid.uuid4().bytes
            cautions.append(f"is computed at every call, as its inputs cannot be known: {error}")
    digest = hashlib.sha256(meaning).hexdigest()[:16]
    return Snapshot(content, in_double, ids.ID_COUNTER.count if ids else 0, digest, tuple(cautions))
