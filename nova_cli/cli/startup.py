"""Shortening the start and the end of a command that has its process to itself."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from nova_cli.experiment.workers.processes import ONE_THREAD


def claim_process() -> bool:
    """Whether no numerics are loaded yet. If so they get one thread, as in a worker."""
    if "numpy" in sys.modules:
        return False
    os.environ.update(ONE_THREAD)
    atexit.register(gc.freeze)  # the last collections would only free what the exit frees anyway
    return True


@contextmanager
def importing(claimed: bool) -> Iterator[None]:
    """Imports leave next to no garbage, so a claimed process never searches them for any."""
    if claimed:
        gc.disable()
    try:
        yield
    finally:
        if claimed:
            gc.freeze()
            gc.enable()
