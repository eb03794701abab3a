"""The progress bar's sign of life: it keeps ticking, and names the oldest running trial."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from tqdm import tqdm

from nova_cli.experiment.tasks import Task
from nova_cli.store.manifest import Manifest


class Pace(NamedTuple):
    """In seconds."""

    tick: float  # between looks at the running trials
    long: float  # the age from which a trial is named
    redraw: float  # between redraws for its sake


TERMINAL, LOG = Pace(0.5, 2, 1), Pace(0.5, 60, 60)


def redraw_seconds() -> float:
    """The least time between a bar's updates."""
    return 0.2 if sys.stderr.isatty() else 10


class Running:
    """The tasks under way, oldest first. Any thread may use it."""

    def __init__(self) -> None:
        self._since: dict[int, tuple[Task, float]] = {}
        self._lock = threading.Lock()

    def add(self, task: Task) -> None:
        """It has begun, unless it had before."""
        with self._lock:
            self._since.setdefault(id(task), (task, time.monotonic()))

    def remove(self, task: Task) -> None:
        """It has ended."""
        with self._lock:
            self._since.pop(id(task), None)

    def oldest(self) -> tuple[Task, float] | None:
        """With its age in seconds."""
        with self._lock:
            found = next(iter(self._since.values()), None)
        return (found[0], time.monotonic() - found[1]) if found else None


def _described(task: Task, age: float, manifest: Manifest) -> str:
    """The method and age come first, as a narrow terminal cuts the line's end."""
    labels = " + ".join(choice.label for choice in task.choices)
    at = zip(manifest.sweep_columns, manifest.points[task.keys[0][0]].values, strict=True)
    place = ", ".join([f"realisation {task.realization}", *(f"{k}={v}" for k, v in at)])
    return f"{labels} for {tqdm.format_interval(age)} ({place})"


@contextmanager
def ticking(bar: Any, running: Running, manifest: Manifest, pace: Pace) -> Iterator[None]:
    """During the block, redraw a tqdm bar while a long trial runs."""
    stopped = threading.Event()

    def tick() -> None:
        due = 0.0
        while not stopped.wait(pace.tick):
            oldest = running.oldest()
            text = _described(*oldest, manifest) if oldest and oldest[1] >= pace.long else ""
            bar.set_postfix_str(text, refresh=False)
            if text and time.monotonic() >= due:
                bar.refresh()
                due = time.monotonic() + pace.redraw

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
        bar.set_postfix_str("", refresh=False)
