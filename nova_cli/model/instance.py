"""One realisation: the problem that a method is given, and the one that it is scored on."""

from collections.abc import Callable
from dataclasses import dataclass

from nova_cli.model.problem import Problem


@dataclass(frozen=True)
class Instance:
    """Two problems that differ in their channels alone.

    A method sees `known`, and its status, violation and stationarity refer to that. The rates,
    SINRs and objective that it is credited with are those of its answer in `actual`.
    """

    known: Problem
    actual: Problem

    @classmethod
    def exact(cls, problem: Problem) -> "Instance":
        """With perfect knowledge of the channels."""
        return cls(problem, problem)

    def changed(self, change: Callable[[Problem], Problem]) -> "Instance":
        """With the same change made to both problems."""
        known = change(self.known)
        return Instance(known, known if self.actual is self.known else change(self.actual))
