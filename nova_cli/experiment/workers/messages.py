"""What a worker and its parent say to each other.

The parent sends a `Request` or a `WarmUp`. The worker sends lists of replies, each a kind and a
value. A trial or a warm-up ends with a RESULT, and may first give:

    COMPILING;    CLOCK, with the seconds so far or None for a stop;    DRAFT, a usable result.

If a request lets replies be held back, the first says that they are RELEASED.
"""

import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from nova_cli.experiment.tasks import Task

COMPILING, CLOCK, DRAFT, RESULT, RELEASED = "compiling", "clock", "draft", "result", "released"
_HOLD_SECONDS = 0.25

Reply = tuple[str, Any]


class Request(NamedTuple):
    """Tasks to run in turn."""

    tasks: Sequence[Task]
    holds: bool  # whether replies may wait a moment, to travel together


def send(pipe: IO[bytes], message: Any) -> None:
    """Write one message. Protocol 5 could deliver read-only arrays, and kernels would recompile."""
    pickle.dump(message, pipe, protocol=4)
    pipe.flush()


class Outbox:
    """A worker's replies. Waking the parent for each would cost a quarter of a quick trial."""

    def __init__(self, deliver: Callable[[list[Reply]], None]) -> None:
        self._deliver, self._lock = deliver, threading.Lock()
        self._held: list[Reply] = []  # empty unless replies are being held back

    def put(self, kind: str, value: Any) -> None:
        """Send a reply, or hold it back."""
        with self._lock:
            if not self._held:
                self._deliver([(kind, value)])
            elif kind == RESULT and self._held[-1][0] == DRAFT:
                self._held[-1] = kind, value
            else:
                self._held.append((kind, value))

    def _release(self) -> None:
        with self._lock:
            if self._held:
                self._deliver(self._held)
                self._held = []

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Hold replies back until the block ends, or proves not to be quick."""
        self._held = [(RELEASED, None)]
        timer = threading.Timer(_HOLD_SECONDS, self._release)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            self._release()
