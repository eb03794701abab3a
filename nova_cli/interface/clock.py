"""The time that a method itself takes: what `seconds` reports and `time_limit` bounds."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from nova_cli.optim.result import elapsed


class Clock(event.Listener):
    """Runs during a method, but not while kernels are compiled or loaded, or while we check."""

    def __init__(self, watcher: Callable[[float | None], None] = lambda _: None) -> None:
        """`watcher` gets the seconds so far when the clock starts, and None when it stops."""
        self._watcher, self._pauses = watcher, 1
        self._earlier = self._since = 0.0

    @property
    def seconds(self) -> float:
        """So far."""
        return self._earlier + (0.0 if self._pauses else time.perf_counter() - self._since)

    def _pause(self) -> None:
        self._earlier, self._pauses = self.seconds, self._pauses + 1
        if self._pauses == 1:
            self._watcher(None)

    def _resume(self) -> None:
        if self._pauses == 1:
            self._watcher(self._earlier)
        self._since, self._pauses = time.perf_counter(), self._pauses - 1

    def on_start(self, _: object) -> None:
        self._pause()

    def on_end(self, _: object) -> None:
        self._resume()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Time the block."""
        with event.install_listener("numba:compiler_lock", self):
            token = elapsed.set(lambda: self.seconds)
            self._resume()
            try:
                yield
            finally:
                self._pause()
                elapsed.reset(token)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the block out."""
        self._pause()
        try:
            yield
        finally:
            self._resume()
