"""What a method may draw on besides its problem: random streams, starts, and shared work."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.interface.clock import Clock
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Problem
from nova_cli.optim.result import Outcome, Status

RANDOM_START = "random"  # the value of `start` that every family takes
VARIANT = "parameters"  # the key of a method's entry, in a family that `has_variants`
OWN_START = "start.is_option"  # marks a stored method whose `start` is a plug-in's own option

_STARTS, _RANDOMISATION = 2, 3  # the runner's own streams; a family numbers its data's otherwise


def random_stream(seed: int, realization: int, stream: int) -> np.random.Generator:
    """One of a realisation's independent streams: the same for every method and sweep point."""
    sequence = np.random.SeedSequence(seed, spawn_key=(realization, stream))
    return np.random.default_rng(sequence)


@dataclass(frozen=True)
class Context:
    """The circumstances of one trial."""

    seed: int
    realization: int
    starts: int = 1
    shared: dict[str, Any] = field(default_factory=dict)  # work that another method can reuse
    clock: Clock = field(default_factory=Clock)
    first_start: Callable[[Any], Array] | None = None  # from the problem, in place of a random one

    @contextmanager
    def running(self) -> Iterator[None]:
        """The block is its method's own work."""
        token = RUNNING.set(self)
        try:
            with self.clock.running():
                yield
        finally:
            RUNNING.reset(token)

    def generator(self) -> np.random.Generator:
        """The stream for a method's own random choices."""
        return random_stream(self.seed, self.realization, _RANDOMISATION)

    def random_starts(self, problem: Problem) -> Iterator[Array]:
        """The starts. None changes when more are asked for, or when the first is replaced."""
        rng = random_stream(self.seed, self.realization, _STARTS)
        for position in range(self.starts):
            with self.clock.paused():
                start = problem.further_start(rng) if position else problem.random_start(rng)
                if self.first_start and not position:
                    start = self.first_start(problem)
            yield start


RUNNING: ContextVar[Context | None] = ContextVar("trial", default=None)


def best_of(
    outcomes: Iterable[Outcome], problem: Problem, violation: Callable[[Array], float], clock: Clock
) -> Outcome:
    """The best feasible outcome, or else the least infeasible, charged with the work of all."""
    work = Outcome(np.empty(0), Status.FAILED)

    def rank(outcome: Outcome) -> tuple[float, float]:
        work.add_work(outcome)
        with clock.paused():
            point = problem.realisable(outcome.point)
            return -max(violation(outcome.point), FEASIBILITY_TOLERANCE), problem.merit(point)

    return replace(
        max(outcomes, key=rank),
        iterations=work.iterations,
        inner_iterations=work.inner_iterations,
        scalars_sent=work.scalars_sent,
    )
