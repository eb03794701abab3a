"""This machine's workers. They outlast a scenario, so that the next finds its kernels loaded."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from nova_cli.experiment.workers.forking import Fork, can_fork
from nova_cli.experiment.workers.isolation import Worker

Job = TypeVar("Job")

_WAKE_SECONDS = 0.1
_MOST_FORKS = 64  # each costs milliseconds and two pipes, even if the run is too small to use it


class Pool:
    """`size` workers. Each starts when it is first needed, unless it was forked."""

    def __init__(self, size: int, fork: bool = False) -> None:
        """Ask to `fork` only before any user's code has run, and before any lock is held."""
        forks: list[Fork] = []
        while fork and len(forks) < min(size, _MOST_FORKS) and can_fork():
            forks.append(Fork(forks))
        self.size, self.began = size, time.time_ns()  # no worker has read a file before then
        self.compiled = threading.Event()  # set whenever a worker begins or ends compiling a kernel
        self._workers = [Worker(self.compiled.set, process) for process in forks]
        self._workers += [Worker(self.compiled.set) for _ in range(size - len(forks))]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in reversed(self._workers):
            self._idle.put(worker)

    @contextmanager
    def worker(self) -> Iterator[Worker]:
        """The next worker that is idle, which no one else gets during the block."""
        worker = self._idle.get()
        try:
            yield worker
        finally:
            self._idle.put(worker)

    def working(
        self, work: Callable[[Worker, Job], None], jobs: Iterator[Job], at_once: int
    ) -> Generator[None, None, None]:
        """Have the jobs done. Yields as each ends and at short intervals, for the caller to look.

        Closing the generator early ends the workers.
        """

        def run(job: Job) -> None:
            with self.worker() as worker:
                work(worker, job)

        with ThreadPoolExecutor(at_once) as threads:
            in_flight: set[Any] = set()
            try:
                while in_flight := in_flight | {
                    threads.submit(run, job) for job in islice(jobs, 2 * at_once - len(in_flight))
                }:
                    ended, in_flight = wait(in_flight, _WAKE_SECONDS, FIRST_COMPLETED)
                    yield
                    for future in ended:
                        future.result()
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        """End the workers, even in the middle of a trial."""
        for worker in self._workers:
            worker.close()
