"""Running tasks on an existing Dask cluster. Its workers need NOVA, but no user's file."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from nova_cli.errors import InputError
from nova_cli.experiment.executors import Results, as_finished
from nova_cli.experiment.isolation import Worker
from nova_cli.experiment.tasks import Task
from nova_cli.trial.scoring import Scored

_CONNECT_SECONDS = 10
_ATTEMPTS = 5
_local = threading.local()


def _run_isolated(task: Task) -> list[Scored]:
    """Run in a child of the Dask worker, so that time limits and crashes work as locally."""
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    return _local.worker.run(task)


def connect(address: str) -> Any:
    """A client of the scheduler at that address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install NOVA with its `cluster` extra") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def run_on_cluster(tasks: Iterator[Task], client: Any) -> Results:
    """Results as they end. Dask gives the tasks of a lost worker to the others."""

    from distributed import KilledWorker

    def submit(task: Task) -> Any:
        return client.submit(_run_isolated, task, pure=False)

    def result(task: Task, future: Any) -> list[Scored]:
        # Dask gives up on a task that was queued on a few lost workers. Ours cannot kill one.
        for _ in range(_ATTEMPTS):
            with suppress(KilledWorker):
                return future.result()
            future = submit(task)
        return future.result()

    try:
        for task, future in as_finished(
            tasks, submit, lambda: 8 + 3 * sum(client.nthreads().values())
        ):
            yield task, result(task, future)
    except Exception as error:
        raise OSError(f"the Dask cluster failed ({type(error).__name__}: {error})") from None
