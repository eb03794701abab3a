"""numba's disk cache, made to treat any damage as a miss, and to be filled by many processes.

A process locks each kernel that it compiles. Others that need it wait and then load it, while
different kernels compile side by side. Locks are taken from caller to callee, so none can deadlock.
"""

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from nova_cli.locks import exclusive

_waits = ContextVar("waits", default=True)


@contextmanager
def waiting(wanted: bool) -> Iterator[None]:
    """Unless wanted, calling a kernel that another process is compiling raises BlockingIOError."""
    token = _waits.set(wanted)
    try:
        yield
    finally:
        _waits.reset(token)


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code may still unpickle, and would then crash or miscalculate."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        payload = serialize.dumps(super().reduce(result))
        return zlib.crc32(payload), payload

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, payload = stored
        if zlib.crc32(payload) != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(payload))


class MendingCache(caching.FunctionCache):
    """Compiles again what it cannot load, and goes on without what it cannot save."""

    _impl_class = _Checksummed

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._lock = ExitStack()
        self._depth = 0  # of this kernel's compilations under way: over 1 if it calls itself

    def compile(self, numbas_own: Callable[[Any], Any], signature: Any) -> Any:
        """A dispatcher's `compile`, which ends by releasing any lock that a miss has taken."""
        # Clocks stand still under numba's lock, so waiting for ours is no method's time.
        with global_compiler_lock, self._lock if not self._depth else ExitStack():
            self._depth += 1
            try:
                return numbas_own(signature)
            finally:
                self._depth -= 1

    def _stored(self, signature: Any, context: Any) -> Any:
        # numba's `load_overload` would first import its whole compiler, which takes 0.4 s.
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # unpickling rubbish can raise anything
            if (result := self._stored(signature, context)) is not None:
                return result
        if self._depth == 1:
            self._take_lock()
        try:
            return self._stored(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def _take_lock(self) -> None:
        path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
        try:
            self._lock.enter_context(exclusive(path, wait=_waits.get()))
        except BlockingIOError:
            raise
        except OSError:  # the folder is gone or full, so nothing will be saved either
            pass
        self._lock.enter_context(waiting(True))  # numba cannot give up at a callee

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # a full disk, or an index that could not be replaced
            super().save_overload(signature, result)
