"""Starting a worker as a copy of this process, which spares it a second of imports."""

import os
import signal
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import IO, NoReturn

import numpy as np

from nova_cli.experiment.workers import worker


def can_fork() -> bool:
    """Only on Linux, and with no other thread, whose locks the copy would find held for ever."""
    threads = Path("/proc/self/task")
    alone = sys.platform == "linux" and threads.is_dir() and len(list(threads.iterdir())) == 1
    return alone and all((sys.stdin, sys.stdout, sys.stderr))  # or a pipe could take one's place


def _become_worker(requests: int, replies: int, foreign: Iterable[int]) -> NoReturn:
    """Be as a newly started worker is, and never return into the parent's code."""
    try:
        os.setsid()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for descriptor in foreign:
            os.close(descriptor)
        np.random.seed()  # noqa: NPY002 (or all workers would give a plug-in the same draws)
        worker.main(requests, replies)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


class Fork:
    """A forked worker, with the members of a `Popen` that `Worker` uses."""

    stdin: IO[bytes]
    stdout: IO[bytes]

    def __init__(self, siblings: Iterable["Fork"]) -> None:
        """It closes its copies of the siblings' pipes, so that each notices the parent's end."""
        (requests, to_worker), (from_worker, replies) = os.pipe(), os.pipe()
        foreign = [pipe.fileno() for other in siblings for pipe in (other.stdin, other.stdout)]
        sys.stdout.flush()
        sys.stderr.flush()
        self.pid = os.fork()
        if not self.pid:
            _become_worker(requests, replies, [to_worker, from_worker, *foreign])
        os.close(requests)
        os.close(replies)
        self.stdin, self.stdout = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")
        self.returncode: int | None = None

    def wait(self) -> int:
        """Its exit status. It is killed first, as it may not yet lead a group for `end_tree`."""
        if self.returncode is None:
            try:
                os.kill(self.pid, signal.SIGKILL)
                self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            except (ProcessLookupError, ChildProcessError):  # SIGCHLD is being ignored
                self.returncode = 0
        return self.returncode
