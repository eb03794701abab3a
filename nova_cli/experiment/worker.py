"""The worker process: reads tasks from standard input, and answers on standard output.

For each trial it sends STARTED, then the result; COMPILING may come first. The pipes link it to
its parent alone. It exits when they close, so it never outlives a killed parent.
"""

import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

COMPILING, STARTED = "compiling", "started"


def send(pipe: IO[bytes], message: Any) -> None:
    """Write one message. Protocol 5 could deliver read-only arrays, and kernels would recompile."""
    pickle.dump(message, pipe, protocol=4)
    pipe.flush()


def _serve(task: Any, reply: Callable[[Any], None]) -> None:
    from nova_cli.kernels.jit import compiling_alone
    from nova_cli.methods.context import Context
    from nova_cli.optim.result import Status
    from nova_cli.trial.scoring import Scored, run_scored
    from nova_cli.trial.warm_up import warm_up

    shared: dict[str, Any] = {}
    for choice in task.choices:
        context = Context(
            task.scenario.seed, task.realization, choice.starts or task.scenario.starts, shared
        )
        try:
            with compiling_alone(lambda: reply(COMPILING)):
                warm_up(task.scenario.problem, choice.method.name)
            reply(STARTED)
            scored = run_scored(choice.method, choice.options, task.instance, context)
        except (Exception, SystemExit) as error:
            scored = Scored(Status.FAILED, f"{type(error).__name__}: {error}"[:500])
        reply(scored)


def main() -> None:
    """Serve tasks until the parent goes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a method prints must not land among the replies
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)

    def reply(message: Any) -> None:
        sys.stdout.flush()
        try:
            send(replies, message)
        except OSError:
            os._exit(0)

    inbox.put(pickle.load(requests))  # this imports the package, which is for the main thread to do
    threading.Thread(target=listen, daemon=True).start()
    while True:
        _serve(inbox.get(), reply)


if __name__ == "__main__":
    try:
        main()
    except (EOFError, pickle.UnpicklingError):
        sys.exit(0)
