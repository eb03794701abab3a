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

from nova_cli.experiment.tasks import Task
from nova_cli.experiment.worker import COMPILING, STARTED, send
from nova_cli.optim.result import Status
from nova_cli.trial.scoring import Scored
from nova_cli.version import __version__

_ATTEMPTS = 3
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
                    start_new_session=True,  # Ctrl-C is for the parent to handle
                )
            return self._process

    def close(self) -> None:
        """End the process, even in the middle of a trial."""
        with self._starting:
            self._closed = True
            if self._process:
                self._process.kill()
                self._process.wait()

    def _attempt(self, task: Task, results: list[Scored]) -> int | None:
        """Add the remaining trials' results. Returns the exit status if the worker dies."""
        process, limit = self._running(), task.scenario.time_limit
        assert process.stdin and process.stdout
        expired, timer = threading.Event(), None

        def expire() -> None:
            expired.set()
            process.kill()

        try:
            send(process.stdin, replace(task, choices=task.choices[len(results) :]))
            while len(results) < len(task.choices):
                message = pickle.load(process.stdout)
                if timer:
                    timer.cancel()
                    timer.join()
                if expired.is_set():
                    raise EOFError
                if message == COMPILING:
                    self._on_compiling()
                elif message != STARTED:
                    results.append(message)
                elif limit:
                    (timer := threading.Timer(limit, expire)).start()
        except (EOFError, OSError, pickle.UnpicklingError):
            if timer:
                timer.cancel()
            process.kill()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()
            status = process.wait()
            if not expired.is_set():
                return status
            results.append(Scored(Status.FAILED, f"stopped at the time limit of {limit:g} s"))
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
