"""One realisation: the problem that a method is given, and the one that it is scored on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nova_cli.arrays import Array
from nova_cli.precoding.model.problem import Problem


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

    @property
    def has_estimates(self) -> bool:
        """Whether `known` holds estimates, even flawless ones."""
        return self.known.errors is not None

    @property
    def is_mismatched(self) -> bool:
        """Whether the two problems' channels differ."""
        return self.has_estimates and not np.array_equal(self.known.H, self.actual.H)

    def solution_arrays(self, answer: Array) -> dict[str, Array]:
        """What a saved solution holds."""
        arrays, known = self.actual.solution_arrays(answer), self.known
        if self.has_estimates:
            arrays |= {"H_estimate": known.station_channels, "error_variance": known.station_errors}
        return arrays

    def changed(self, change: Callable[[Problem], Problem]) -> "Instance":
        """With the same change made to both problems."""
        known = change(self.known)
        return Instance(known, known if self.actual is self.known else change(self.actual))
