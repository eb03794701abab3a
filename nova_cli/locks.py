"""File locks that the operating system releases when their process dies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def exclusive(path: Path, wait: bool) -> Iterator[None]:
    """Hold a lock on `path`. Without `wait`, raise BlockingIOError if another process has it.

    Some cluster file systems have no locks. There the block runs unlocked, because a marker file
    in the lock's place would outlive a killed job.
    """
    path.open("ab").close()  # so that a folder that cannot be written is no mere lack of locks
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, blocking=wait, fallback_to_soft=False))
        except Timeout:
            raise BlockingIOError(f"{path} is locked") from None
        except OSError:
            pass  # each such system has its own error number
        yield
