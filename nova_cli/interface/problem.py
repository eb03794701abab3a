"""A problem, and the instances of it that a scenario draws."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.usercode.reads import Read

FEASIBILITY_TOLERANCE = 1e-6  # relative; conic solvers' answers are about this accurate


class Problem(ABC):
    """One optimisation problem with its data. It travels to workers by pickle.

    A *point* is one array that holds all the variables, in the units that the solvers prefer.
    """

    @property
    def sense(self) -> int:
        """+1 if the objective is maximised, and −1 if it is minimised."""
        return 1

    @property
    def nbytes(self) -> int:
        """The size of its data, where that is large enough to limit a batch of trials."""
        return 0

    @abstractmethod
    def random_start(self, rng: np.random.Generator) -> Array:
        """A random point for a method to start from."""

    def further_start(self, rng: np.random.Generator) -> Array:
        """A start after the first, which may be drawn from a wider distribution."""
        return self.random_start(rng)

    @abstractmethod
    def evaluate(self, point: Array) -> float:
        """The objective, in the units that users see."""

    def merit(self, point: Array) -> float:
        """The objective, signed so that more is better."""
        return self.sense * self.evaluate(point)

    @abstractmethod
    def violation(self, point: Array) -> float:
        """The largest relative violation of a constraint; 0 at a feasible point."""

    def what_is_violated(self, point: Array) -> str:
        """Words that follow "the answer" in the message of an infeasible trial."""
        return "violates a constraint"

    def advice(self, point: Array) -> str:
        """A sentence on what limited an infeasible trial, and the cure. The point may be empty."""
        return ""

    def realisable(self, point: Array) -> Array:
        """The nearest point at which the objective has a meaning, constraints aside."""
        return point

    def within_limits(self, point: Array) -> Array:
        """A nearly feasible point made feasible, so that the tolerance earns a method nothing."""
        return point

    def to_physical(self, point: Array) -> Any:
        """The point as users see it: in plug-ins' starts and in saved solutions."""
        return point

    def has_data_of(self, other: Self) -> bool:
        """Whether both problems have the same data, as a flawless estimate and its truth do."""
        return self is other

    def fresh(self) -> Self:
        """The problem without anything that a method has cached in it, so that times are fair."""
        return self


SomeProblem = TypeVar("SomeProblem", bound=Problem)


@dataclass(frozen=True)
class Instance(Generic[SomeProblem]):
    """One realisation: the problem that a method is given, and the one that it is scored on.

    A method's status, violation and stationarity refer to `known`. The objective and the metrics
    that it is credited with are those of its answer in `actual`.
    """

    known: SomeProblem
    actual: SomeProblem

    @staticmethod
    def exact(problem: SomeProblem) -> "Instance[SomeProblem]":
        """The instance of a method that knows the true data."""
        return Instance(problem, problem)

    @property
    def has_estimates(self) -> bool:
        """Whether `known` holds estimates of the data, even flawless ones."""
        return self.known is not self.actual

    def changed(self, change: Callable[[SomeProblem], SomeProblem]) -> "Instance[SomeProblem]":
        """The instance with the same change made to both problems."""
        known = change(self.known)
        return Instance(known, change(self.actual) if self.has_estimates else known)

    def own_point(self, stated: SomeProblem, point: Array) -> Array:
        """A point of the scenario's problem, as one of `known`."""
        return point

    def answer(self, point: Array) -> Any:
        """A point of `known`, as the answer to the scenario's problem that users get."""
        return self.known.to_physical(point)


class DrawError(InputError):
    """Users' code could not draw one realisation. During a run, that costs just its trials."""


class Realizations(ABC, Generic[SomeProblem]):
    """The instances of a scenario at one sweep point. Mistakes in its keys raise a KeyedError."""

    count: int
    code_version = ""  # changes with any users' code that draws them; their trials then run again

    @abstractmethod
    def instance(self, realization: int) -> Instance[SomeProblem]:
        """One instance. It depends on nothing but the scenario, its files and `realization`."""

    def variant(self, parameters: Any) -> Self:
        """The instances from the same random streams, with some parameters replaced."""
        raise NotImplementedError

    def files_read(self) -> list[Read]:
        """The files that users' code has read to draw them; each is named once."""
        return []

    def reveals_truth(self) -> bool:
        """Whether methods see the true data here, even if those of another `variant` do not."""
        return False

    def check_methods(self, methods: Sequence[tuple[Any, Any]]) -> None:
        """Refuse any of the scenario's (method, options) that its other keys rule out."""

    def facts(self) -> dict[str, Any]:
        """Further fields of the sweep point's entry in manifest.json."""
        return {}

    def layout_table(self) -> list[list[Any]]:
        """The header and rows of network.csv, for a figure of the first instance; or none."""
        return []
