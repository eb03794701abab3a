"""Methods that improve a start, and the multistart and feasibility search that they share."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from nova_cli.arrays import Array
from nova_cli.interface.context import Context, best_of
from nova_cli.interface.results import RunSettings
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod, SomeProblem
from nova_cli.precoding.model.objectives import MaxMin
from nova_cli.precoding.model.problem import Problem
from nova_cli.validation import canonical

Rule = TypeVar("Rule", bound=StopRule)

_TARGET_MARGIN = 1.001  # where the feasibility search stops, so that its point is strictly inside


def reaching_targets(problem: SomeProblem) -> SomeProblem:
    """Maximise the smallest share of its target that a user gets, until all are met."""
    least = problem.targets[problem.targets > 0].min()
    # Users without a target must stay alive, as the next stage may need to serve them.
    profile = np.where(problem.targets > 0, problem.targets, 1e-4 * least)
    return replace(
        problem, objective=MaxMin(), weights=profile, targets=0 * profile, goal=_TARGET_MARGIN
    )


def short_of_targets(problem: Problem, search: Outcome) -> Outcome:
    """The outcome of a search for the targets that did not reach them."""
    reached = problem.attainment(search.point)
    message = f"no feasible point found: the best reaches {reached:.2%} of the targets"
    return replace(search, status=Status.INFEASIBLE, message=message)


class IterativeMethod(PrecodingMethod[SomeProblem, Rule]):
    """A method with a stop rule."""

    uses_starts = True
    shortfall_advice = (
        "It stopped early or at a poor local optimum; tighten its stop rule, or add starts."
    )

    def brief_options(self) -> Rule:
        return self.options(max_iterations=3)

    def seeks_stationarity(self, options: Rule) -> bool:
        """Whether, with these options, it converges to stationary points of what it pursues."""
        return True

    def may_fall_short(self, run: RunSettings, point: int, position: int, status: str) -> bool:
        """If it has its own aim or a narrower problem, or ran into a limit that was lowered."""
        stored = {name: run.option(point, position, name) for name in self.options.model_fields}
        options = self.options().model_copy(
            update={name: value for name, value in stored.items() if value is not None}
        )
        objective = canonical(str(run.setting(point, "objective")))
        return (
            (self.aim is not None and self.aim.name != objective)
            or not self.seeks_stationarity(options)
            or (status == Status.ITERATION_LIMIT and options.limits_lowered())
        )


class LocalMethod(IterativeMethod[SomeProblem, Rule]):
    """Runs from each start in turn, keeps the transmit limits throughout, and returns its best.

    A baseline with an `aim` pursues that, with equal weights, under any other objective that it
    takes. Its best start is then the best by that aim.
    """

    @abstractmethod
    def solve(self, problem: SomeProblem, start: Array, options: Rule) -> Outcome:
        """Improve a start that keeps the limits and meets the targets."""

    def run(self, problem: SomeProblem, context: Context, options: Rule) -> Outcome:
        pursued = problem
        if self.aim and not isinstance(problem.objective, self.aim):
            equal = np.ones(len(problem.stream_bs))
            pursued = replace(problem, objective=self.aim(), weights=equal, stands_in_for=problem)
        outcomes = (
            self._from_any_start(pursued, start, options)
            for start in context.random_starts(pursued)
        )
        best = self._choose(outcomes, pursued, context, options)
        if pursued is problem and self.seeks_stationarity(options):
            best.claimed_stationarity = options.claimed_stationarity()
        return best

    def _choose(
        self, outcomes: Iterable[Outcome], problem: SomeProblem, context: Context, options: Rule
    ) -> Outcome:
        """The best of the starts' outcomes, charged with the work of all."""
        if context.starts == 1:
            (only,) = outcomes
            return only
        return best_of(
            outcomes, problem, lambda point: 1 - problem.attainment(point), context.clock
        )

    def _from_any_start(self, problem: SomeProblem, start: Array, options: Rule) -> Outcome:
        """Solve from `start`, first searching for a point that meets the targets if it does not."""
        if problem.attainment(start) >= 1:
            return self.solve(problem, start, options)
        quiet = options.model_copy(update={"tolerance": None, "trace": False})
        search = self.solve(reaching_targets(problem), start, quiet)
        if problem.attainment(search.point) < 1:
            return short_of_targets(problem, search)
        outcome = self.solve(problem, search.point, options)
        outcome.add_work(search)
        return outcome
