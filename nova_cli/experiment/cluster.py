"""Running tasks on an existing Dask cluster. Its workers need NOVA, but no user's file."""

import logging
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

from nova_cli.errors import InputError
from nova_cli.experiment.executors import Results
from nova_cli.experiment.progress import Running
from nova_cli.experiment.tasks import Task
from nova_cli.experiment.workers.isolation import Worker
from nova_cli.trial.plugins import Plugin
from nova_cli.trial.scoring import Scored
from nova_cli.validation import names_code

_CONNECT_SECONDS, _NOTICE_SECONDS = 10, 300
_ATTEMPTS = 5
_local = threading.local()


def _run_isolated(task: Task, run: str) -> list[Scored]:
    """Run in a child of the Dask worker, so that time limits and crashes work as locally."""
    if not hasattr(_local, "worker"):
        _local.worker, _local.plugins_run = Worker(), None
    has_plugin = any(isinstance(choice.method, Plugin) for choice in task.choices)
    if has_plugin or task.metrics or names_code(task.scenario.problem):
        if _local.plugins_run not in (None, run):  # its modules may hold what has changed since
            _local.worker.close()
            _local.worker = Worker()
        _local.plugins_run = run
    return next(_local.worker.run([task]))


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at that address. Dask's own logs and tracebacks stay silent."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install NOVA with its `cluster` extra") from None
    with ExitStack() as held:
        for logger in map(
            logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio")
        ):
            held.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield client
        finally:
            with suppress(Exception):  # the scheduler may be gone
                client.close()


def _as_finished(
    tasks: Iterator[Task], submit: Callable[[Task], Any], window: Callable[[], int]
) -> Iterator[tuple[Task, Any]]:
    """Each task with its future as it ends, keeping only `window()` tasks in flight."""
    finished: queue.SimpleQueue[tuple[Task, Any]] = queue.SimpleQueue()
    in_flight: dict[int, Any] = {}
    while True:
        for task in islice(tasks, max(window() - len(in_flight), 0)):
            in_flight[id(task)] = future = submit(task)
            future.add_done_callback(lambda done, task=task: finished.put((task, done)))
        if not in_flight:
            return
        try:
            task, future = finished.get(timeout=1)
        except queue.Empty:  # waking lets Ctrl-C in on Windows, and a cluster's window grow
            continue
        del in_flight[id(task)]
        yield task, future


def run_on_cluster(
    tasks: Iterator[Task], client: Any, notify: Callable[[str], None], running: Running
) -> Results:
    """Results as they end. Dask gives the tasks of a lost worker to the others.

    A task counts as `running` from its submission.
    """
    from asyncio import CancelledError

    from distributed import KilledWorker

    address, next_notice, run = client.scheduler.address, 0.0, uuid.uuid4().hex

    def window() -> int:
        nonlocal next_notice
        if client.status != "running":
            raise ConnectionError
        if not (threads := sum(client.nthreads().values())) and time.monotonic() >= next_notice:
            notify(f"{address} has no workers. Waiting; start one with: dask worker {address}")
            next_notice = time.monotonic() + _NOTICE_SECONDS
        return 8 + 3 * threads

    def submit(task: Task) -> Any:
        running.add(task)
        return client.submit(_run_isolated, task, run, pure=False)

    def result(task: Task, future: Any) -> list[Scored]:
        # Dask gives up on a task that was queued on a few lost workers. Ours cannot kill one.
        for _ in range(_ATTEMPTS):
            with suppress(KilledWorker):
                return future.result()
            future = submit(task)
        return future.result()

    try:
        for task, future in _as_finished(tasks, submit, window):
            scores = result(task, future)
            running.remove(task)
            yield [(task, scores)]
    except (Exception, CancelledError) as error:
        if client.status != "running" or isinstance(error, OSError):
            raise OSError(f"lost the Dask scheduler at {address}") from None
        raise OSError(f"the Dask cluster failed ({type(error).__name__}: {error})") from None
