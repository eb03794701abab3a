"""Running tasks on this machine's cores."""

import os
import pdb
import queue
import traceback
from bdb import BdbQuit
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

from nova_cli.experiment.isolation import Worker
from nova_cli.experiment.progress import Running
from nova_cli.experiment.tasks import Task
from nova_cli.experiment.worker import COMPILING, RESULT, serve
from nova_cli.trial.scoring import Scored

Results = Generator[tuple[Task, list[Scored]], None, None]


def usable_cores() -> int:
    """The cores that this process may run on. Slurm often allots fewer than it confines it to."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(allotted) or cores) if allotted.isdecimal() else cores


def as_finished(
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


def run_locally(
    tasks: Iterator[Task], jobs: int, on_compiling: Callable[[], None], running: Running
) -> Results:
    """Results from `jobs` worker processes, as they end. Closing the generator ends the workers."""
    workers = [Worker(on_compiling) for _ in range(jobs)]
    idle: queue.LifoQueue[Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(task: Task) -> list[Scored]:
        worker = idle.get()
        running.add(task)
        try:
            return worker.run(task)
        finally:
            running.remove(task)
            idle.put(worker)

    threads = ThreadPoolExecutor(jobs)
    try:
        for task, future in as_finished(tasks, lambda t: threads.submit(run, t), lambda: 2 * jobs):
            yield task, future.result()
    finally:
        for worker in workers:
            worker.close()
        threads.shutdown(cancel_futures=True)


def run_debugging(tasks: Iterator[Task], on_compiling: Callable[[], None]) -> Results:
    """Results from this process. The first exception opens the debugger, and ends the run."""
    results: list[Scored] = []
    debugged = False

    def receive(kind: str, value: Any) -> None:
        if kind == COMPILING:
            on_compiling()
        elif kind == RESULT:
            results.append(value)

    def debug(error: BaseException) -> None:
        nonlocal debugged
        if isinstance(error, BdbQuit):  # the user quit at a breakpoint of their own
            raise KeyboardInterrupt
        traceback.print_exception(error)
        pdb.post_mortem(error.__traceback__)
        debugged = True

    for task in tasks:
        serve(task, receive, debug)
        yield task, results.copy()
        results.clear()
        if debugged:
            return
