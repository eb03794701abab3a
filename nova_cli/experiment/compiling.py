"""Compiling what a scenario needs before its trials, spread over the workers."""

import functools
import sys
import time
from collections import deque
from collections.abc import Iterator, Sized
from contextlib import closing

from tqdm import tqdm

from nova_cli.experiment.progress import redraw_seconds
from nova_cli.experiment.tasks import WarmUp
from nova_cli.experiment.workers.isolation import Worker
from nova_cli.experiment.workers.pool import Pool
from nova_cli.scenario.study import Study

_NOTICE = "Compiling solvers for this machine, as they are needed. For each, this happens once."
_BAR = "Compiling: {n} of {total} solvers ready [{elapsed}]"  # too unequal for an estimate
_RETRY_SECONDS = 0.1


@functools.cache
def announce() -> None:
    """Say that kernels are being compiled, the first time."""
    tqdm.write(_NOTICE, file=sys.stderr)


def warm_ups(study: Study) -> list[WarmUp]:
    """One for each of its methods, and one for the stationarity measure if it takes that."""
    jobs = [WarmUp(study.family, stationarity=True)]
    jobs *= any(point.scenario.stationarity for point in study.points)
    jobs += [WarmUp(study.family, c.method.name) for point in study.points for c in point.methods]
    return list(dict.fromkeys(jobs))


def _taken(pending: deque[WarmUp]) -> WarmUp | None:
    try:
        return pending.popleft()
    except IndexError:
        return None


def _show_progress(working: Iterator[None], ready: Sized, total: int) -> None:
    with tqdm(total=total, bar_format=_BAR, mininterval=redraw_seconds(), miniters=0) as bar:
        for _ in working:
            bar.update(len(ready) - bar.n)
        bar.update(len(ready) - bar.n)


def compile_ahead(study: Study, pool: Pool, at_once: int, progress: bool) -> None:
    """Have that many workers load or compile the study's kernels. Loading alone is silent."""
    pending, ready = deque(warm_ups(study)), list[WarmUp]()
    total = len(pending)

    def work(worker: Worker, _: int) -> None:
        while job := _taken(pending):
            if worker.warm_up(job):
                ready.append(job)
            else:  # rather than wait for another worker's kernel, try the other jobs first
                pending.append(job)
                time.sleep(_RETRY_SECONDS)

    with closing(pool.working(work, iter(range(at_once)), at_once)) as working:
        if any(progress and pool.compiled.is_set() for _ in working):
            announce()
            _show_progress(working, ready, total)
    pool.compiled.clear()
