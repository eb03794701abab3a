"""Compiling what the scenarios need before their trials, spread over the workers."""

import functools
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sized
from contextlib import closing
from itertools import zip_longest

from tqdm import tqdm

from nova_cli.experiment.progress import redraw_seconds
from nova_cli.experiment.tasks import WarmUp
from nova_cli.experiment.workers.isolation import Worker
from nova_cli.experiment.workers.pool import Pool
from nova_cli.scenario.study import Study

_NOTICE = "Compiling the solvers for this machine. This takes a minute or two, and happens once."
_BAR = "Compiling: {n} of {total} solvers ready [{elapsed}]"  # too unequal for an estimate
_RETRY_SECONDS = 0.1


@functools.cache
def announce() -> None:
    """Say that kernels are being compiled, the first time."""
    tqdm.write(_NOTICE, file=sys.stderr)


def warm_ups(studies: Iterable[Study]) -> list[WarmUp]:
    """One per method and stationarity measure. Families take turns, as they share few kernels."""
    families: dict[str, dict[WarmUp, None]] = {}
    for study in studies:
        own = families.setdefault(study.family.name, {})
        for point in study.points:
            if point.scenario.stationarity:
                own[WarmUp(study.family, stationarity=True)] = None
            own |= dict.fromkeys(WarmUp(study.family, each.method.name) for each in point.methods)
    return [job for turn in zip_longest(*families.values()) for job in turn if job]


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


def compile_ahead(studies: Iterable[Study], pool: Pool, at_once: int, progress: bool) -> None:
    """Have that many workers load or compile the studies' kernels. Loading alone is silent."""
    pending, ready = deque(warm_ups(studies)), list[WarmUp]()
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
