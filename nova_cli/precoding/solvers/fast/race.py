"""Successive halving, one candidate at a time, so that later candidates never undo earlier ones."""

import numpy as np

from nova_cli.precoding.solvers.fast.smoothed import AnySmoothed, Candidate

_SAME_MERIT, _SAME_RATES = 1e-4, 0.03  # both relative


def _agree(one: Candidate, other: Candidate) -> bool:
    """Whether two candidates, after the same round, are bound for the same optimum."""
    close = abs(one.merit - other.merit) < _SAME_MERIT
    return close and np.abs(one.rates - other.rates).max() < _SAME_RATES * one.rates.max()


class Race:
    """Takes candidates through the schedule's selection rounds, and knows the best so far."""

    def __init__(self, smoothed: AnySmoothed, first: Candidate) -> None:
        self.smoothed, self.leader = smoothed, first._replace(merit=-np.inf)
        self.agreeing = 0  # the candidates that went the leader's way, itself included
        self._merits: dict[int, tuple[float, ...]] = {}  # of all candidates, after each round
        self._leaders_path: dict[int, Candidate] = {}
        self.enter(first)

    def enter(self, candidate: Candidate, skipped: int = 0) -> bool:
        """Improve a candidate until it falls behind or agrees with the leader. True if it wins."""
        schedule, path, merits = self.smoothed.schedule, {}, self._merits.copy()
        self._merits = merits  # a copy of this race keeps its own
        for index in range(skipped, len(schedule.selection_rounds)):
            plan, places = schedule.selection_rounds[index], schedule.survivors[index]
            candidate = path[index] = self.smoothed.improved(candidate, plan)
            if index in self._leaders_path and _agree(candidate, self._leaders_path[index]):
                self.agreeing += 1
                return False
            merits[index] = (*merits.get(index, ()), candidate.merit)
            better = sum(merit > candidate.merit for merit in merits[index])
            if better >= max(places, schedule.surviving_share * len(merits[index])):
                return False
        if wins := candidate.merit > self.leader.merit:
            self.leader, self._leaders_path, self.agreeing = candidate, path, 1
        return wins
