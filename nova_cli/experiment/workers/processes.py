"""Starting a process apart from ours, and ending it with all that it has started."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any, NoReturn

ONE_THREAD = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PJRT_NPROC": "1",  # JAX
    "RAYON_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}


def own_group() -> dict[str, Any]:
    """Arguments of Popen for a process group of its own, which the terminal's Ctrl-C spares."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def end_tree(leader: int) -> None:
    """Kill a process that was started with `own_group`, and its descendants."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):  # macOS says the second of zombies
            os.killpg(leader, signal.SIGKILL)


def end_own_tree() -> NoReturn:
    """`end_tree` from within."""
    end_tree(os.getpid())
    os._exit(0)
