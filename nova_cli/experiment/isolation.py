"""Running a task in a process of its own, so that a crash or a time limit costs one trial."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from nova_cli.experiment.processes import end_tree, own_group
from nova_cli.experiment.tasks import Task
from nova_cli.experiment.worker import CLOCK, COMPILING, DRAFT, send
from nova_cli.optim.result import Status
from nova_cli.trial.scoring import Scored
from nova_cli.version import __version__

_ATTEMPTS = 3
_GRACE_SECONDS = 0.25  # so that word of a finished answer has time to arrive
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _environment() -> dict[str, str]:
    """Ours, with one thread per library and our import path, which may have been changed."""
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return os.environ | dict.fromkeys(_THREAD_VARIABLES, "1") | {"PYTHONPATH": path}


class _Deadline:
    """Ends a process when a method's clock, as its worker reports it, passes the time limit."""

    def __init__(self, process: subprocess.Popen[bytes], limit: float | None) -> None:
        self._process, self._limit, self.passed = process, limit, False
        self._timer: threading.Timer | None = None

    def _expire(self) -> None:
        self.passed = True
        end_tree(self._process.pid)

    def follow(self, seconds: float | None) -> None:
        """The clock runs on from these seconds, or has stopped."""
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        if self._limit and seconds is not None:
            self._timer = threading.Timer(self._limit + _GRACE_SECONDS - seconds, self._expire)
            self._timer.start()


class Worker:
    """A worker process, started when first needed and again whenever it dies."""

    def __init__(self, on_compiling: Callable[[], None] = lambda: None) -> None:
        self._on_compiling = on_compiling
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = threading.Lock()
        self._closed = False

    def _running(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._closed:
                raise RuntimeError("the worker is closed")
            if self._process is None or self._process.returncode is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "nova_cli.experiment.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_environment(),
                    **own_group(),
                )
            return self._process

    def close(self) -> None:
        """End the process, even in the middle of a trial."""
        with self._starting:
            self._closed = True
            if self._process and self._process.returncode is None:
                end_tree(self._process.pid)
                self._process.wait()

    def _attempt(self, task: Task, results: list[Scored]) -> int | None:
        """Add the remaining trials' results. Returns the exit status if the worker dies."""
        process, limit = self._running(), task.scenario.time_limit
        assert process.stdin and process.stdout
        deadline, draft = _Deadline(process, limit), None
        try:
            send(process.stdin, replace(task, choices=task.choices[len(results) :]))
            while len(results) < len(task.choices):
                kind, value = pickle.load(process.stdout)
                if kind == COMPILING:
                    self._on_compiling()
                elif kind == CLOCK:
                    deadline.follow(value)
                elif kind == DRAFT:
                    draft = value
                else:
                    results.append(value)
                    draft, deadline.passed = None, False
        except (EOFError, OSError, pickle.UnpicklingError):
            deadline.follow(None)
            end_tree(process.pid)
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()
            status = process.wait()
            if not (draft or deadline.passed):
                return status
            results.append(
                draft or Scored(Status.FAILED, f"stopped at the time limit of {limit:g} s")
            )
        return None

    def run(self, task: Task) -> list[Scored]:
        """One result per trial. A trial that keeps killing its worker is recorded as failed."""
        if task.version != __version__:
            raise RuntimeError(
                f"this worker has NOVA {__version__}, but the client has {task.version}"
            )
        results: list[Scored] = []
        deaths = 0
        while len(results) < len(task.choices):
            status = self._attempt(task, results)
            if status is not None and (deaths := deaths + 1) == _ATTEMPTS:
                message = f"its worker process died {deaths} times, last with exit status {status}"
                results.append(Scored(Status.FAILED, message))
                deaths = 0
        return results
