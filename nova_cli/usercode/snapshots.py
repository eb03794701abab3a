"""A Python object with all that it uses, as bytes for workers and as a hash for stored rows."""

import functools
import hashlib
import io
import marshal
import re
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from nova_cli.usercode.reads import is_library

_UNTRACEABLE = {"globals", "eval", "exec", "environ", "getenv"}  # they reach what no name shows
_CLASS_SERIAL = re.compile("[0-9a-f]{32}")  # cloudpickle draws one for each definition of a class
_Memoised = type(functools.cache(print))


def _own_modules() -> dict[str, ModuleType]:
    """The imported modules that are the user's own, and no installed package's."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__ != "__main__"
        and (file := str(vars(module).get("__file__"))).endswith(".py")
        and not is_library(file)
    }


@contextmanager
def _by_value(modules: Mapping[str, ModuleType]) -> Iterator[None]:
    """They are pickled as they are in memory, since their files may have changed."""
    with ExitStack() as undo:
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        yield


class _Packer(cloudpickle.Pickler):
    def __init__(self, modules: Mapping[str, ModuleType]) -> None:
        self._file, self._modules = io.BytesIO(), modules
        super().__init__(self._file, protocol=4)

    def pickled(self, value: Any) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def _is_own_memoised(self, value: Any) -> bool:
        return isinstance(value, _Memoised) and value.__module__ in ("__main__", *self._modules)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which errors give
            return marshal.loads, (marshal.dumps(value),)
        if self._is_own_memoised(value):  # it would be pickled as a name, which no worker has
            return functools.lru_cache(**value.cache_parameters()), (value.__wrapped__,)
        return super().reducer_override(value)


class _Hasher(_Packer):
    """Its bytes stay the same when a cell is run again. It raises if a value is out of sight."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # or it would count whether two equal texts are one object
            return value.encode()
        if self._is_own_memoised(value):
            raise LookupError("it may remember results of earlier values")
        if not isinstance(value, CodeType):
            return None
        if _UNTRACEABLE.intersection(value.co_names):
            raise LookupError("it may use values that it does not name")
        unplaced = value.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
        imported = [self._modules[name] for name in value.co_names if name in self._modules]
        return [self.dispatch_table[CodeType](unplaced), imported]

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or not isinstance(value, type):
            return reduced
        make, arguments, *rest = reduced
        kept = (a for a in arguments if not (isinstance(a, str) and _CLASS_SERIAL.fullmatch(a)))
        return make, tuple(kept), *rest


def snapshot(value: Any) -> tuple[bytes, str]:
    """A pickle that needs none of the user's modules, and a hash of its code and its values.

    Where those cannot all be known, the hash is random, so that no stored row matches it.
    """
    with _by_value(modules := _own_modules()):
        content, meaning = _Packer(modules).pickled(value), uuid.uuid4().bytes
        with suppress(Exception):
            meaning = _Hasher(modules).pickled(value)
    return content, hashlib.sha256(meaning).hexdigest()[:16]
