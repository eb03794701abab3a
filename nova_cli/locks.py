"""File locks that the operating system releases when their process dies."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_HELD_ELSEWHERE = (errno.EAGAIN, errno.EACCES)


@contextmanager
def exclusive(path: Path, wait: bool) -> Iterator[None]:
    """Hold a lock on `path`. Without `wait`, raise BlockingIOError if another process has it.

    Some cluster file systems have no locks; there the block runs unlocked.
    """
    with path.open("ab") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            if error.errno in _HELD_ELSEWHERE and not wait:
                raise BlockingIOError(f"{path} is locked") from error
        yield
