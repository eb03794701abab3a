"""Sending quick tasks to a worker together, so that they share the cost of a message."""

import math
from collections.abc import Iterable, Iterator

from nova_cli.experiment.tasks import Task

_BATCH_SECONDS = 0.1  # no worker idles for much longer while another ends its batch
_MOST_TASKS = 64
_BYTES_PER_SECOND = 1e8  # charged for the problems' data, so that no batch takes much memory


def _kind(task: Task) -> tuple[int, int]:
    point, _, method = task.keys[0]
    return point, method


class Batcher:
    """Learns how long each method takes at each sweep point."""

    def __init__(self) -> None:
        self._seconds: dict[tuple[int, int], float] = {}

    def record(self, task: Task, seconds: float) -> None:
        """It takes several quick tasks to outweigh a slow one."""
        self._seconds[_kind(task)] = max(seconds, self._seconds.get(_kind(task), 0) / 2)

    def batches(self, tasks: Iterable[Task]) -> Iterator[list[Task]]:
        """The tasks in order. One that is slow, or of a kind not yet timed, ends its batch."""
        batch, seconds = [], 0.0
        for task in tasks:
            batch.append(task)
            seconds += self._seconds.get(_kind(task), math.inf)
            seconds += task.instance.known.nbytes / _BYTES_PER_SECOND
            if seconds >= _BATCH_SECONDS or len(batch) == _MOST_TASKS:
                yield batch
                batch, seconds = [], 0.0
        if batch:
            yield batch
