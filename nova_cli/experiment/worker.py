"""The worker process: reads tasks from standard input, and answers on standard output.

Each message is a kind and a value. A trial ends with a RESULT, and may first send:

    COMPILING;    CLOCK, with the seconds so far or None for a stop;    DRAFT, a usable result.

The pipes link it to its parent alone. When they close it ends, with all that it has started.
"""

import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from functools import partial
from typing import IO, Any

from nova_cli.experiment.processes import end_own_tree

COMPILING, CLOCK, DRAFT, RESULT = "compiling", "clock", "draft", "result"


def send(pipe: IO[bytes], message: Any) -> None:
    """Write one message. Protocol 5 could deliver read-only arrays, and kernels would recompile."""
    pickle.dump(message, pipe, protocol=4)
    pipe.flush()


def serve(
    task: Any,
    reply: Callable[[str, Any], None],
    on_failure: Callable[[BaseException], None] = lambda _: None,
) -> None:
    """Run a task's trials. `on_failure` gets an exception before it becomes a failed trial."""
    from nova_cli.kernels.jit import compiling_alone
    from nova_cli.methods.clock import Clock
    from nova_cli.methods.context import Context
    from nova_cli.optim.result import Status
    from nova_cli.trial.failures import described
    from nova_cli.trial.scoring import Extras, Scored, run_scored
    from nova_cli.trial.warm_up import warm_up

    shared: dict[str, Any] = {}
    extras = Extras(task.scenario.save_solutions, task.scenario.stationarity)
    for choice in task.choices:
        clock = Clock(partial(reply, CLOCK)) if task.scenario.time_limit else Clock()
        starts = choice.starts or task.scenario.starts
        first = task.scenario.family.named_starts.get(choice.start or task.scenario.start)
        context = Context(task.scenario.seed, task.realization, starts, shared, clock, first)
        drafts: list[Scored] = []

        def keep(draft: Scored, drafts: list[Scored] = drafts) -> None:
            drafts.append(draft)
            reply(DRAFT, draft)

        if refusal := task.refusal(choice):
            reply(RESULT, Scored(Status.FAILED, refusal))
            continue
        try:
            with compiling_alone(lambda: reply(COMPILING, None)):
                warm_up(task.scenario.problem, choice.method.name)
            scored = run_scored(choice.method, choice.options, task.instance, context, extras, keep)
        except (Exception, SystemExit) as error:
            if drafts:
                scored = drafts[0]
            else:
                message = described(error, choice.method.user_folder())
                scored = Scored(Status.FAILED, message, traceback=traceback.format_exc())
                on_failure(error)
        reply(RESULT, scored)


def _disconnect(*pipes: IO[bytes]) -> None:
    """Without closing them, which would wait for a lock that another thread held at the fork."""
    for pipe in pipes:
        os.dup2(os.open(os.devnull, os.O_RDWR), pipe.fileno())


def main() -> None:
    """Serve tasks until the parent goes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a method prints must not land among the replies
    if hasattr(os, "register_at_fork"):  # a method's forks must not keep the pipes open
        os.register_at_fork(after_in_child=lambda: _disconnect(requests, replies))
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            end_own_tree()

    def reply(kind: str, value: Any) -> None:
        sys.stdout.flush()
        try:
            send(replies, (kind, value))
        except OSError:
            end_own_tree()

    inbox.put(pickle.load(requests))  # this imports the package, which is for the main thread to do
    threading.Thread(target=listen, daemon=True).start()
    while True:
        serve(inbox.get(), reply)


if __name__ == "__main__":
    try:
        main()
    except (EOFError, pickle.UnpicklingError):
        sys.exit(0)
