"""Compiling what the scenarios need before their trials, spread over the workers."""

import functools
import sys
from collections.abc import Iterable
from contextlib import closing
from itertools import chain, zip_longest

from tqdm import tqdm

from nova_cli.experiment.isolation import Worker
from nova_cli.experiment.pool import Pool
from nova_cli.experiment.progress import redraw_seconds
from nova_cli.experiment.tasks import WarmUp
from nova_cli.scenario.study import Study

_NOTICE = "Compiling the solvers for this machine. This takes up to a minute, and happens once."
_WITHOUT_ESTIMATE = "Compiling: {n} of {total} solvers ready [{elapsed}]"  # they differ too much


@functools.cache
def announce() -> None:
    """Say that kernels are being compiled, the first time."""
    tqdm.write(_NOTICE, file=sys.stderr)


def warm_ups(studies: Iterable[Study]) -> list[WarmUp]:
    """One per method and stationarity measure. Families take turns, as they share few kernels."""
    families: dict[str, dict[WarmUp, None]] = {}
    for point in chain.from_iterable(study.points for study in studies):
        kind = point.scenario.problem
        own = families.setdefault(kind, {})
        if point.scenario.stationarity:
            own[WarmUp(kind, stationarity=True)] = None
        own |= dict.fromkeys(WarmUp(kind, choice.method.name) for choice in point.methods)
    return [job for turn in zip_longest(*families.values()) for job in turn if job]


def compile_ahead(studies: Iterable[Study], pool: Pool, at_once: int, progress: bool) -> None:
    """Have that many workers load or compile the studies' kernels. Loading alone is silent."""
    jobs, ready, bar = warm_ups(studies), set[WarmUp](), None

    def work(worker: Worker, job: WarmUp) -> None:
        if worker.warm_up(job):
            ready.add(job._replace(waits=True))

    # A job that needs a kernel which another worker is compiling is put off to a second round.
    first = (job._replace(waits=False) for job in jobs)
    try:
        for turn in (first, (job for job in jobs if job not in ready)):
            with closing(pool.working(work, turn, at_once)) as working:
                for _ in working:
                    if progress and bar is None and pool.compiled.is_set():
                        announce()
                        bar = tqdm(
                            total=len(jobs),
                            bar_format=_WITHOUT_ESTIMATE,
                            mininterval=redraw_seconds(),
                            miniters=0,
                        )
                    if bar is not None:
                        bar.update(len(ready) - bar.n)
    finally:
        if bar is not None:
            bar.close()
    pool.compiled.clear()
