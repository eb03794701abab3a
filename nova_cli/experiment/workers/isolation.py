"""Running a task in a process of its own, so that a crash or a time limit costs one trial."""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from nova_cli.experiment.tasks import Task, WarmUp
from nova_cli.experiment.workers.forking import Fork
from nova_cli.experiment.workers.messages import (
    CLOCK,
    COMPILING,
    DRAFT,
    RELEASED,
    Reply,
    Request,
    send,
)
from nova_cli.experiment.workers.processes import ONE_THREAD, end_tree, own_group
from nova_cli.optim.result import Status
from nova_cli.trial.scoring import Scored, without_stationarity
from nova_cli.version import __version__

_ATTEMPTS = 3
_GRACE_SECONDS = 0.25  # so that word of a finished answer has time to arrive
# The pipes move aside before the imports, which might print.
_WORKER = (
    "import os; pipes = os.dup(0), os.dup(1); os.dup2(2, 1); "
    "from nova_cli.experiment.workers.worker import main; main(*pipes)"
)

Process = subprocess.Popen[bytes] | Fork


def _environment() -> dict[str, str]:
    """Ours, with one thread per library and our import path, which may have been changed."""
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return os.environ | ONE_THREAD | {"PYTHONPATH": path}


class _Deadline:
    """Ends a process when a method's clock, as its worker reports it, passes the time limit."""

    def __init__(self, process: Process, limit: float | None) -> None:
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


def _close_pipes(process: Process) -> None:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


class Worker:
    """A worker process: the given one, or one started when first needed and whenever it dies."""

    def __init__(
        self, on_compiling: Callable[[], None] = lambda: None, process: Process | None = None
    ) -> None:
        self._on_compiling, self._process = on_compiling, process
        self._changing = threading.Lock()
        self._closed = False

    def _running(self) -> Process:
        with self._changing:
            if self._closed:
                raise RuntimeError("the worker is closed")
            if self._process is None or self._process.returncode is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _WORKER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_environment(),
                    **own_group(),
                )
                # `close` must leave them open, as another thread may be reading.
                weakref.finalize(self, _close_pipes, self._process).atexit = False
            return self._process

    def _end(self, process: Process) -> int:
        """Returns its exit status."""
        with self._changing:
            if process.returncode is None:
                end_tree(process.pid)
            return process.wait()

    def _discard(self, process: Process) -> int:
        """`_end`, for the thread that uses the pipes."""
        status = self._end(process)
        _close_pipes(process)
        return status

    def close(self) -> None:
        """End the process, even in the middle of a trial."""
        with self._changing:
            self._closed = True
        if self._process:
            self._end(self._process)

    def _replies(self, process: Process, request: Request | WarmUp) -> Iterator[Reply]:
        """They end only if the process dies."""
        assert process.stdin and process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            send(process.stdin, request)
            while True:
                for kind, value in pickle.load(process.stdout):
                    if kind == COMPILING:
                        self._on_compiling()
                    else:
                        yield kind, value

    def warm_up(self, job: WarmUp) -> bool:
        """False if another process is compiling what it needs. A crash is for trials to report."""
        process = self._running()
        for _, done in self._replies(process, job):
            return bool(done)
        self._discard(process)
        return True

    def _attempt(self, request: Request) -> Iterator[Scored | int]:
        """The trials' results in turn. If the worker dies without one, its exit status is last."""
        process = self._running()
        replies = self._replies(process, request)
        if request.holds and next(replies, None) != (RELEASED, None):
            self._discard(process)  # it died with its replies, so no trial can be blamed yet
            return
        for limit in (task.scenario.time_limit for task in request.tasks for _ in task.choices):
            deadline, draft = _Deadline(process, limit), None
            for kind, value in replies:
                if kind == CLOCK:
                    deadline.follow(value)
                elif kind == DRAFT:
                    draft = value
                else:
                    break
            else:
                deadline.follow(None)
                status = self._discard(process)
                if draft:
                    draft = without_stationarity(
                        draft, f"its worker died with exit status {status}"
                    )
                elif deadline.passed:
                    draft = Scored(Status.FAILED, f"stopped at the time limit of {limit:g} s")
                yield draft or status
                return
            if deadline.passed:  # just as the result came, so the next trial is not to blame
                self._discard(process)
                yield value
                return
            yield value

    def run(self, batch: Sequence[Task]) -> Iterator[list[Scored]]:
        """Each task's results as it ends. A trial that keeps killing its worker has failed."""
        if (version := batch[0].version) != __version__:
            raise RuntimeError(f"this worker has NOVA {__version__}, but the client has {version}")
        pending, results, deaths = list(batch), list[Scored](), 0
        # A time limit needs word of the clock at once.
        holds = len(batch) > 1 and not any(task.scenario.time_limit for task in batch)
        while pending:
            task, done = pending[0], len(results)
            rest = replace(task, keys=task.keys[done:], choices=task.choices[done:])
            request, holds = Request([rest, *pending[1:]], holds), False
            for result in self._attempt(request):
                if isinstance(result, int):
                    if (deaths := deaths + 1) < _ATTEMPTS:
                        break
                    why = f"its worker process died {deaths} times, last with exit status {result}"
                    result = Scored(Status.FAILED, why)
                results.append(result)
                deaths = 0
                if len(results) == len(pending[0].choices):
                    yield results
                    pending, results = pending[1:], []
