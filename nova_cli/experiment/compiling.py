"""Compiling what a scenario needs before its trials, spread over the workers."""

import functools
import sys
import threading
import time
from collections.abc import Iterator, Sequence, Sized
from contextlib import closing, suppress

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
    """One for the stationarity measure if it takes that, and one for each of its methods.

    The longest come first, so that the workers end together.
    """
    methods = [choice.method for point in study.points for choice in point.methods]
    methods.sort(key=lambda method: not method.slow_to_compile)
    jobs = [WarmUp(study.family, method.name) for method in methods]
    if any(point.scenario.stationarity for point in study.points):
        jobs.insert(0, WarmUp(study.family, stationarity=True))
    return list(dict.fromkeys(jobs))


def _show_progress(working: Iterator[None], ready: Sized, total: int) -> None:
    with tqdm(total=total, bar_format=_BAR, mininterval=redraw_seconds(), miniters=0) as bar:
        for _ in working:
            bar.update(len(ready) - bar.n)
        bar.update(len(ready) - bar.n)


def compile_ahead(study: Study, pool: Pool, at_once: int, progress: bool) -> None:
    """Have that many workers load or compile the study's kernels. Loading alone is silent."""
    claims, ready = {job: threading.Lock() for job in warm_ups(study)}, list[WarmUp]()

    def does(worker: Worker, job: WarmUp) -> bool:
        if not claims[job].acquire(blocking=False):
            return False
        if worker.warm_up(job):
            ready.append(job)
            return True
        claims[job].release()  # rather than wait for another worker's kernel, try the next job
        return False

    def work(worker: Worker, _: int) -> None:
        while not all(claim.locked() for claim in claims.values()):
            if not any(does(worker, job) for job in claims):
                time.sleep(_RETRY_SECONDS)

    with closing(pool.working(work, iter(range(at_once)), at_once)) as working:
        if any(progress and pool.compiled.is_set() for _ in working):
            announce()
            _show_progress(working, ready, len(claims))
    pool.compiled.clear()


def compile_meanwhile(later: Sequence[Study], pool: Pool) -> None:
    """Have one of several workers begin on the later studies' kernels, and return at once.

    It uses the core that would be idle while figures are drawn. Closing the pool stops it.
    """

    def work() -> None:
        with suppress(RuntimeError), pool.worker() as worker:  # which a closed worker raises
            for job in dict.fromkeys(job for study in later for job in warm_ups(study)):
                worker.warm_up(job)

    if later and pool.size > 1:
        threading.Thread(target=work, daemon=True).start()
