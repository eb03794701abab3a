"""The worker process: reads requests from one pipe, and answers on another.

The pipes link it to its parent alone. When they close it ends, with all that it has started.
"""

import gc
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any, NoReturn

from nova_cli.compilation.cache import waiting
from nova_cli.compilation.jit import watching_compilation
from nova_cli.experiment.tasks import Task, WarmUp
from nova_cli.experiment.workers.messages import (
    CLOCK,
    COMPILING,
    DRAFT,
    RESULT,
    Outbox,
    Reply,
    send,
)
from nova_cli.experiment.workers.processes import end_own_tree
from nova_cli.interface.clock import Clock
from nova_cli.interface.context import Context
from nova_cli.optim.result import Status
from nova_cli.trial.scoring import Extras, Scored, run_scored
from nova_cli.trial.warm_up import warm_up
from nova_cli.usercode.failures import described


def serve(
    task: Task,
    reply: Callable[[str, Any], None],
    on_failure: Callable[[BaseException], None] = lambda _: None,
) -> None:
    """Run a task's trials. `on_failure` gets an exception before it becomes a failed trial."""
    shared: dict[str, Any] = {}
    family, instance = task.family, task.instance.changed(lambda problem: problem.fresh())
    saves = task.scenario.save_solutions
    extras = Extras(saves or bool(task.metrics), task.scenario.stationarity)
    for key, choice in zip(task.keys, task.choices, strict=True):
        began = time.perf_counter()
        clock = Clock(partial(reply, CLOCK)) if task.scenario.time_limit else Clock()
        starts = choice.starts or task.scenario.starts
        first = family.named_starts.get(choice.start or task.scenario.start)
        context = Context(task.scenario.seed, task.realization, starts, shared, clock, first)
        if refusal := task.refusal(choice):
            reply(RESULT, Scored(Status.FAILED, refusal))
            continue
        if task.metrics:
            who = str(key[::2])
            measure = partial(task.metrics.added, instance=instance, context=context, who=who)
            extras = extras._replace(measure=measure)
        try:
            if task.solved:
                scored = extras.measure(task.solved)
            else:
                warm_up(family, choice.method.name, stationarity=False)
                on_draft = partial(reply, DRAFT)
                scored = run_scored(
                    family, choice.method, choice.options, instance, context, extras, on_draft
                )
        except (Exception, SystemExit) as error:
            scored = Scored(Status.FAILED, described(error), traceback=traceback.format_exc())
            on_failure(error)
        answer = scored.answer if saves else None
        reply(RESULT, replace(scored, answer=answer, spent=time.perf_counter() - began))


@contextmanager
def _rare_collections() -> Iterator[None]:
    """numba makes millions of lasting objects, and searching them takes a tenth of its time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _warmed_up(job: WarmUp) -> bool:
    """False if another process is compiling what it needs. Failures are for trials to report."""
    with suppress(Exception), waiting(False), _rare_collections():
        try:
            warm_up(job.family, job.method, stationarity=job.stationarity)
        except BlockingIOError:
            return False
    return True


def _disconnect(*pipes: IO[bytes]) -> None:
    """Without closing them, which would wait for a lock that another thread held at the fork."""
    for pipe in pipes:
        os.dup2(os.open(os.devnull, os.O_RDWR), pipe.fileno())


def main(reading: int, writing: int) -> NoReturn:
    """Serve requests on these file descriptors until the parent goes."""
    requests, replies = os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a method prints must not land among the replies
    if hasattr(os, "register_at_fork"):  # a method's forks must not keep the pipes open
        os.register_at_fork(after_in_child=lambda: _disconnect(requests, replies))
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        except (EOFError, pickle.UnpicklingError):
            pass
        except Exception:
            traceback.print_exc()
        finally:
            end_own_tree()

    def deliver(some: list[Reply]) -> None:
        sys.stdout.flush()
        try:
            send(replies, some)
        except OSError:
            end_own_tree()

    threading.Thread(target=listen, daemon=True).start()
    outbox = Outbox(deliver)
    with watching_compilation(partial(outbox.put, COMPILING, None)):
        while True:
            if isinstance(request := inbox.get(), WarmUp):
                outbox.put(RESULT, _warmed_up(request))
                continue
            with outbox.holding() if request.holds else nullcontext():
                for task in request.tasks:
                    serve(task, outbox.put)
