"""The coordinator of a distributed method. It has no channel, and no direct way to a station."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from nova_cli.arrays import Array, Integer, Real
from nova_cli.optim.dual import Dual
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.result import Status
from nova_cli.precoding.backhaul.links import Backhaul, Message

Station = TypeVar("Station")


class Remote(Generic[Station]):
    """The stations as a coordinator reaches them: every number crosses the backhaul."""

    def __init__(
        self, stations: Sequence[Station], serving_bs: Integer, backhaul: Backhaul
    ) -> None:
        self._stations, self._backhaul = stations, backhaul
        self.users = len(serving_bs)
        self._by_user = np.argsort(np.argsort(serving_bs, kind="stable"))
        self._served = [serving_bs == k for k in range(len(stations))]

    def tell(self, action: Callable[..., None], *numbers: Array) -> None:
        """Have every station act on these numbers."""
        announced = [self._backhaul.announce(part) for part in numbers]
        for station in self._stations:
            action(station, *announced)

    def hand_out(self, action: Callable[..., None], by_user: Real) -> None:
        """Have every station act on its own users' rows of these numbers."""
        self._backhaul.hand_out(parts := [by_user[served] for served in self._served])
        for station, part in zip(self._stations, parts, strict=True):
            action(station, part)

    def ask(self, question: Callable[..., Message], *numbers: Array) -> Message:
        """One round: the sum of the stations' answers, and what they list as [user, any]."""
        announced = [self._backhaul.announce(part) for part in numbers]
        summed, listed = self._backhaul.gather([question(s, *announced) for s in self._stations])
        return Message(summed, listed.reshape(self.users, listed.size // self.users)[self._by_user])


class DualCoordinator(Dual, Generic[Station]):
    """A dual function that is evaluated by asking the stations, a limited number of times."""

    def __init__(self, stations: Remote[Station], max_evaluations: int) -> None:
        self.stations, self.users = stations, stations.users
        self._max_evaluations, self._evaluations = max_evaluations, 0

    def count_evaluation(self) -> None:
        """Count one evaluation, or end the run if `max_evaluations` have been made."""
        if self._evaluations == self._max_evaluations:
            message = f"not converged after {self._evaluations} dual evaluations"
            raise SubproblemError(message, Status.ITERATION_LIMIT)
        self._evaluations += 1
