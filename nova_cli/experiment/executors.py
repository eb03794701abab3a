"""Running tasks on this machine's cores."""

import os
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any

from nova_cli.compilation.jit import watching_compilation
from nova_cli.experiment.batches import Batcher
from nova_cli.experiment.progress import Running
from nova_cli.experiment.tasks import Task
from nova_cli.experiment.workers.isolation import Worker
from nova_cli.experiment.workers.messages import RESULT
from nova_cli.experiment.workers.pool import Pool
from nova_cli.experiment.workers.worker import serve
from nova_cli.trial.scoring import Scored

Finished = list[tuple[Task, list[Scored]]]  # the tasks that have ended since the last look, if any
Results = Generator[Finished, None, None]


def usable_cores() -> int:
    """The cores that this process may run on. Slurm often allots fewer than it confines it to."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(allotted) or cores) if allotted.isdecimal() else cores


def run_locally(tasks: Iterator[Task], pool: Pool, running: Running) -> Results:
    """Results from the pool, moments after they end. Closing the generator ends the workers."""
    finished: deque[tuple[Task, list[Scored]]] = deque()
    batcher = Batcher()

    def work(worker: Worker, batch: list[Task]) -> None:
        results = worker.run(batch)
        for task in batch:
            running.add(task)
            finished.append((task, scores := next(results)))
            running.remove(task)
            batcher.record(task, sum(scored.spent for scored in scores))

    with closing(pool.working(work, batcher.batches(tasks), pool.size)) as working:
        for _ in working:
            yield [finished.popleft() for _ in range(len(finished))]


def run_debugging(tasks: Iterator[Task], on_compiling: Callable[[], None]) -> Results:
    """Results from this process. The first exception opens the debugger, and ends the run."""
    import pdb
    from bdb import BdbQuit

    results: list[Scored] = []
    debugged = False

    def receive(kind: str, value: Any) -> None:
        if kind == RESULT:
            results.append(value)

    def debug(error: BaseException) -> None:
        nonlocal debugged
        if isinstance(error, BdbQuit):  # the user quit at a breakpoint of their own
            raise KeyboardInterrupt
        traceback.print_exception(error)
        pdb.post_mortem(error.__traceback__)
        debugged = True

    for task in tasks:
        with watching_compilation(on_compiling):
            serve(task, receive, debug)
        yield [(task, results.copy())]
        results.clear()
        if debugged:
            return
