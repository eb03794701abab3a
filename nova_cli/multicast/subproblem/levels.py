"""The slack levels t that make each kind of objective smooth, as in eq. (22)."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin, MinPower, Objective, SumRate


class Levels(ABC):
    """Levels t, which promise the users some SINRs."""

    count: int

    def __init__(self, problem: MulticastProblem) -> None:
        self.problem = problem

    @abstractmethod
    def promises(self) -> Array:
        """The SINR that each user is promised per unit of each level, [level, user]."""

    @abstractmethod
    def highest(self, sinrs: Array) -> Array:
        """The highest levels that these SINRs [user] allow."""

    @abstractmethod
    def merit(self, levels: Array, beamformers: Callable[[], Array]) -> float:
        """The smooth problem's objective, signed so that more is better."""


class CommonLevel(Levels):
    """One level, with SINR_u ≥ weight_u · t."""

    count = 1

    def promises(self) -> Array:
        return self.problem.weights[None]

    def highest(self, sinrs: Array) -> Array:
        return (sinrs / self.problem.weights).min(keepdims=True)

    def merit(self, levels: Array, beamformers: Callable[[], Array]) -> float:
        return float(levels[0])


class GroupLevels(Levels):
    """One level per group, with SINR_u ≥ t_g, for a `Concave` objective of the rates alone."""

    def __init__(self, problem: MulticastProblem) -> None:
        super().__init__(problem)
        self.count = len(problem.stream_bs)
        if problem.epigraph.profile.any() or problem.epigraph.power_costs.any():
            raise TypeError(f"{problem.objective.name} has terms other than the groups' rates")

    def promises(self) -> Array:
        return np.eye(self.count)[:, self.problem.stream]

    def highest(self, sinrs: Array) -> Array:
        return self.problem.group_minima(sinrs)

    def merit(self, levels: Array, beamformers: Callable[[], Array]) -> float:
        return self.problem.objective.value(
            self.problem, beamformers(), levels[self.problem.stream]
        )


class NoLevels(Levels):
    """The power is smooth as it stands, and the targets alone bound the SINRs."""

    count = 0

    def promises(self) -> Array:
        return np.empty((0, len(self.problem.stream)))

    def highest(self, sinrs: Array) -> Array:
        return np.empty(0)

    def merit(self, levels: Array, beamformers: Callable[[], Array]) -> float:
        return self.problem.merit(beamformers())


LEVELS: dict[type[Objective], Callable[[MulticastProblem], Levels]] = {
    MaxMin: CommonLevel,
    SumRate: GroupLevels,
    GeometricMean: GroupLevels,
    MinPower: NoLevels,
}


def levels_of(problem: MulticastProblem) -> Levels:
    """The levels of the problem's objective."""
    return problem.objective.entry_in(LEVELS)(problem)
