"""The disk cache of compiled kernels, which many processes and machines may share.

Each kind of processor and set of library versions has a folder. In it, each kernel has one
checksummed file per signature, which gets its name only once it is whole. A file that is missing,
unreadable or damaged is compiled again, and one that cannot be written is done without.

A process locks the file that it is compiling. Others that need it wait and then load it, while
different kernels compile side by side. No process holds two locks, so none can deadlock.
"""

import functools
import os
import pickle
import sys
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy
import scipy
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from platformdirs import user_cache_dir

from nova_cli.compilation.sources import digest
from nova_cli.locks import exclusive

_VERSIONS = sys.version, *(library.__version__ for library in (numba, llvmlite, numpy, scipy))
_waits = ContextVar("waits", default=True)


@contextmanager
def waiting(wanted: bool) -> Iterator[None]:
    """Unless wanted, calling a kernel that another process is compiling raises BlockingIOError."""
    token = _waits.set(wanted)
    try:
        yield
    finally:
        _waits.reset(token)


@functools.cache
def _folder(name: str) -> Path:
    """That subfolder of the first cache in which it can be written, or else of the first cache."""
    roots = os.environ.get("NOVA_CACHE_DIR"), user_cache_dir("nova", appauthor=False)
    folders = [Path(root, name).absolute() for root in roots if root]
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return folders[0]


def _layout(kind: Any) -> Any:
    """A numba type with the classes and field names of its named tuples, which its name omits."""
    if not isinstance(kind, tuple | numba.types.BaseTuple):
        return kind
    return getattr(kind, "instance_class", ()), getattr(kind, "fields", ()), [*map(_layout, kind)]


def _checksum(path: Path, code: bytes) -> bytes:
    """Four bytes that also cover the file's name, so that code is valid under no other."""
    return zlib.crc32(code, zlib.crc32(path.name.encode())).to_bytes(4)


def read_whole(path: Path) -> bytes | None:
    """What `write_whole` stored; None if the file is missing, unreadable or damaged."""
    with suppress(OSError):
        content = path.read_bytes()
        if content[:4] == _checksum(path, content[4:]):
            return content[4:]
    return None


def write_whole(path: Path, code: bytes) -> None:
    """Store compiled code, if that is possible. The file gets its name only once it is whole."""
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    with suppress(OSError):
        try:
            draft.write_bytes(_checksum(path, code) + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def machine_folder(*versions: str) -> Path:
    """The folder for code that another compiler, of those versions, makes for this processor."""
    host = llvmlite.binding
    features = host.get_host_cpu_features().flatten()
    return _folder(f"{host.get_host_cpu_name()}-{digest(features, versions, _VERSIONS)}")


class KernelCache:
    """One kernel's files, with the members that a numba dispatcher expects of its cache."""

    cache_path = None

    def __init__(self, name: str, definition: object) -> None:
        """The repr of `definition` must change with anything in the source that shapes the code."""
        self._name, self._definition = name, definition
        self.lock = ExitStack()  # taken at a miss; the caller releases it after compiling

    def _path(self, signature: Any, context: Any) -> Path:
        system, processor, features = context.codegen().magic_tuple()
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        folder = f"{processor}-{digest(system, features, settings, _VERSIONS)}"
        key = digest(folder, self._definition, _layout(signature))
        return _folder(folder) / f"{self._name}-{key}.kernel"

    def _read(self, path: Path, context: Any) -> Any:
        if (code := read_whole(path)) is None:
            return None
        rtsys.initialize(context)  # numba's cache imports the whole compiler here: 0.4 s
        return CompileResult._rebuild(context, *pickle.loads(code))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code for those argument types, or None if this process must compile it."""
        path = self._path(signature, context)
        if (result := self._read(path, context)) is not None:
            return result
        try:
            self.lock.enter_context(exclusive(path.with_suffix(".lock"), wait=_waits.get()))
        except BlockingIOError:
            raise
        except OSError:  # the folder cannot be written, so there is no saved code to wait for
            pass
        return self._read(path, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store newly compiled code, unless it holds addresses that only this process has."""
        if not result.library.has_dynamic_globals:
            path = self._path(signature, result.target_context)
            write_whole(path, serialize.dumps(result._reduce()))
