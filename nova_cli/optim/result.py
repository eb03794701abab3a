"""What a method hands back."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from nova_cli.arrays import Array


class Status(StrEnum):
    """How a solve ended."""

    CONVERGED = "converged"  # the stop rule was met
    ITERATION_LIMIT = "iteration_limit"  # feasible, and still improving
    STALLED = "stalled"  # feasible, but the method could not go on
    INFEASIBLE = "infeasible"  # the point breaks a constraint or misses a target
    FAILED = "failed"  # there is no point


# Gives the seconds that the running method has taken so far.
elapsed: ContextVar[Callable[[], float]] = ContextVar("elapsed", default=lambda: math.nan)


class TracePoint(NamedTuple):
    """The true objective after an outer iteration, and the work done up to then."""

    iteration: int
    inner_iterations: int
    scalars_sent: int
    objective: float
    violation: float = math.nan  # the iterate's largest relative one; NaN if unknown
    seconds: float = math.nan  # since the method began; NaN if unknown

    def now(self) -> "TracePoint":
        """With the running method's time."""
        return self._replace(seconds=elapsed.get()())


@dataclass
class Outcome:
    """A point, why the method stopped there, and the work that it took."""

    point: Array  # empty from a method that gives bounds only
    status: Status
    message: str = ""
    iterations: int = 0
    inner_iterations: int = 0
    scalars_sent: int = 0
    trace: list[TracePoint] = field(default_factory=list)
    bound: float | None = None  # a relaxation's value; its `point` is then no answer
    bounded_columns: dict[str, float] = field(default_factory=dict)  # bounds on other columns
    claimed_stationarity: float = math.inf  # the most that `converged` may leave to be gained
    shared_seconds: float = 0.0  # time of work that another method had already done
    metrics: dict[str, float] = field(default_factory=dict)  # a plug-in's own numbers

    def add_work(self, other: "Outcome") -> None:
        """Charge it with another outcome's iterations and messages as well."""
        self.iterations += other.iterations
        self.inner_iterations += other.inner_iterations
        self.scalars_sent += other.scalars_sent
