"""`nova_fast`, which is not from the paper: a smoothed search for a good basin, then NOVA steps.

The search maximises ever sharper soft minima. All starts enter its first stage, and only the best
go on to each next one. The winner is finished by NOVA, which decides the status.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.methods.context import Context
from nova_cli.methods.iterative import IterativeMethod, Rule
from nova_cli.methods.method import BLACK, Look, SomeProblem
from nova_cli.methods.smoothing import into_budgets
from nova_cli.model.limits import Constraint
from nova_cli.model.objectives import MaxMin
from nova_cli.optim.result import Outcome

_SURVIVORS = 0.4  # the share of the candidates that goes on to the next stage
_INSIDE = 0.8  # at full power `into_budgets` has no radial slope, and a search could not leave it


class Stage(NamedTuple):
    """One run of L-BFGS."""

    sharpness: float
    gradients: int  # at most
    snr_offset_db: float = 0.0


class SmoothedSearch(ABC, Generic[SomeProblem, Rule]):
    """A problem's side of `nova_fast`. It works on y [stream, tx, rank]; see `into_budgets`."""

    stages: tuple[Stage, ...]

    def __init__(self, problem: SomeProblem) -> None:
        self.problem = problem

    @abstractmethod
    def factors(self, point: Array) -> Array:
        """V [stream, tx, rank] of a point."""

    @abstractmethod
    def ascend(self, y: Array, stage: Stage) -> tuple[float, int]:
        """Improve y in place. Returns its soft minimum and the gradients evaluated."""

    def refine(self, y: Array, rule: Rule) -> int:
        """Go on with the winner while that is cheaper than NOVA steps. Returns the gradients."""
        return 0

    @abstractmethod
    def finish(self, point: Array, rule: Rule) -> Outcome:
        """NOVA from a feasible point."""

    def point(self, y: Array) -> Array:
        """The feasible point that y stands for."""
        v, _ = into_budgets(y.ravel().view(float), self.problem.stream_bs, len(self.problem.power))
        return self.problem.from_factors(v.view(complex).reshape(y.shape))

    def run(self, starts: Iterable[Array], rule: Rule) -> Outcome:
        """Search from the starts, and finish. Inner iterations include the gradients."""
        starts = list(starts)
        candidates, gradients = [_INSIDE * self.factors(start) for start in starts], 0
        for stage in self.stages:
            values, counts = zip(*(self.ascend(y, stage) for y in candidates), strict=True)
            kept = max(math.ceil(_SURVIVORS * len(candidates)), 3)
            candidates = [candidates[i] for i in np.argsort(np.negative(values))[:kept]]
            gradients += sum(counts)
        gradients += self.refine(candidates[0], rule)
        found = self.problem.within_limits(self.point(candidates[0]))
        outcome = self.finish(max(starts[0], found, key=self.problem.evaluate), rule)
        outcome.inner_iterations += gradients
        return outcome


class FastMethod(IterativeMethod[SomeProblem, Rule]):
    """Hands all the starts to one search, which drops the poor ones early."""

    name = "nova_fast"
    summary = "Recommended, and not from the paper: a smoothed search, finished by NOVA steps"
    look = Look("NOVA-fast", BLACK, "*", (0, (1, 1)))
    objectives = (MaxMin,)
    constraints = Constraint.NULLS
    search: type[SmoothedSearch[SomeProblem, Rule]]

    def run(self, problem: SomeProblem, context: Context, options: Rule) -> Outcome:
        outcome = self.search(problem).run(context.random_starts(problem), options)
        outcome.claimed_stationarity = options.claimed_stationarity()
        return outcome
