"""`nova_fast` as a method: its options, its search, and any NOVA steps after that."""

from dataclasses import replace
from typing import Any, TypeVar

from nova_cli.interface.context import Context
from nova_cli.interface.method import BLACK, Look
from nova_cli.optim.options import Robustness, StopRule
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import MAX_WORKING_ENTRIES, SomeProblem
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin, MinPower, SumRate
from nova_cli.precoding.model.subspace import smallest_form
from nova_cli.precoding.solvers.centralised import CentralisedNova
from nova_cli.precoding.solvers.fast.search import Effort, Search, Smoother
from nova_cli.precoding.solvers.iterative import IterativeMethod
from nova_cli.validation import Count, KeyedError


class FastOptions(StopRule, Robustness):
    """Options of `nova_fast`."""

    max_iterations: Count = 5000
    """Rounds allowed to each candidate that is refined."""
    effort: Effort = "normal"
    """How hard it searches: from one start, from several, or from many. More is never worse."""
    finishing_steps: Count | None = None
    """NOVA steps allowed after the search, which then decide the status. By default none."""


Options = TypeVar("Options", bound=FastOptions)


class FastMethod(IterativeMethod[SomeProblem, Options]):
    """Hands all the starts to one search, which adds its own and drops the poor ones early."""

    name = "nova_fast"
    summary = "Recommended, and not from the paper: a smoothed search from several starts"
    look = Look("NOVA-fast", BLACK, "*", (0, (1, 1)))
    objectives = (MaxMin, SumRate, GeometricMean, MinPower)
    constraints = Constraint.LINEAR | Constraint.TARGETS | Constraint.JOINT
    revision = 4
    shortfall_advice = "It stopped at a poor local optimum; raise its effort, or add starts."
    works_on_factors = True
    slow_to_compile = True
    smoothed: Smoother[SomeProblem]  # the family's subclass of `SmoothedProblem`
    finisher: CentralisedNova[SomeProblem, Any]

    def check(self, problem: SomeProblem, options: Options) -> None:
        steps = options.finishing_steps
        if steps and self.finisher.working_entries(smallest_form(problem)) > MAX_WORKING_ENTRIES:
            raise KeyedError("finishing_steps", "NOVA steps do not fit this network; leave it out")

    def _finished(self, problem: SomeProblem, found: Outcome, options: Options) -> Outcome:
        rule = options.model_dump(exclude={"effort", "finishing_steps", "robust"})
        rule["max_iterations"] = min(options.finishing_steps or 0, options.max_iterations)
        more = self.finisher.solve(problem, found.point, self.finisher.options(**rule))
        steps, work = found.iterations, found.inner_iterations
        later = [
            at._replace(iteration=steps + at.iteration, inner_iterations=work + at.inner_iterations)
            for at in more.trace[1:]
        ]
        steps, work = steps + more.iterations, work + more.inner_iterations
        return replace(more, iterations=steps, inner_iterations=work, trace=found.trace + later)

    def run(self, problem: SomeProblem, context: Context, options: Options) -> Outcome:
        starts = list(context.random_starts(problem))
        search = Search(problem, self.smoothed, options, starts, context.first_start is not None)
        outcome = search.run(options.effort, context.generator())
        if options.finishing_steps and outcome.status is not Status.INFEASIBLE:
            outcome = self._finished(problem, outcome, options)
        outcome.claimed_stationarity = options.claimed_stationarity()
        return outcome
