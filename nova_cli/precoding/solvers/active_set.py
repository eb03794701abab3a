"""The `active_set` baseline: SciPy's SLSQP with exact Jacobians, standing in for fmincon."""

import math
from collections.abc import Callable, Iterable
from itertools import chain
from types import MappingProxyType
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from nova_cli.arrays import Complex, Real
from nova_cli.interface.context import Context
from nova_cli.interface.method import GREY, PURPLE, Look
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint, elapsed
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.iterative import LocalMethod
from nova_cli.precoding.solvers.slsqp import ITERATION_LIMIT, Call, Ending, KeptRuns, Slsqp
from nova_cli.precoding.solvers.smooth_programme import (
    PROGRAMMES,
    Factored,
    SmoothProgramme,
    smooth_programme,
)
from nova_cli.validation import KeyedError

_PAPER_TOLERANCE = 1e-3
_UNREACHED_TOLERANCE = 1e-10  # SLSQP's own tolerance, where the paper's rule is to stop it


class ActiveSetOptions(StopRule):
    """Options of `active_set`."""

    stop_rule: Literal["solver", "paper"] = "solver"
    """solver hands the tolerance to SLSQP; paper stops once the true objective changes by less."""

    @model_validator(mode="after")
    def _absolute(self) -> Self:
        default = type(self).model_fields["relative_tolerance"].default
        if self.stop_rule == "paper" and self.relative_tolerance != default:
            raise KeyedError("relative_tolerance", "the paper's rule is absolute; set `tolerance`")
        return self

    def claimed_stationarity(self) -> float:
        return math.inf if self.stop_rule == "paper" else super().claimed_stationarity()


def _meets_targets(problem: Problem, point: Complex) -> bool:
    return problem.attainment(point) >= 1 - 1e-7


def _trace(problem: Problem, points: Iterable[Complex]) -> list[TracePoint]:
    """The trace of SLSQP's iterates. They are scaled into the limits, but may miss the targets."""
    return [
        TracePoint(iteration, 0, 0, problem.traced(point), problem.violation(point))
        for iteration, point in enumerate(points)
    ]


def _slsqp(problem: Problem) -> Slsqp:
    """The trial's own. Problems that derive from the trial's, as in a search, share no runs."""
    return problem.workspace.get(Slsqp) or Slsqp()


def _failure(ending: Ending) -> tuple[Status, str]:
    status = Status.ITERATION_LIMIT if ending.mode == ITERATION_LIMIT.mode else Status.STALLED
    return status, "SLSQP ended short of a target" if ending.success else f"SLSQP: {ending.message}"


class ActiveSet(LocalMethod[SomeProblem, ActiveSetOptions]):
    """SLSQP on a family's `factored` model. If it does not converge, its best iterate counts."""

    name = "active_set"
    summary = "SLSQP with exact Jacobians, standing in for fmincon"
    look = Look("AS (SLSQP)", PURPLE, "^", (0, (6, 2)))
    variant_looks = MappingProxyType(
        {
            "active_set_100": Look("AS, 100 iterations", GREY, "v", (0, (2, 2))),
            "active_set_paper": Look("AS, the paper's stop rule", "#882255", "H", (0, (3, 1))),
        }
    )
    options = ActiveSetOptions
    objectives = tuple(PROGRAMMES)
    constraints = Constraint.LINEAR | Constraint.TARGETS | Constraint.JOINT
    shares_work = True
    factored: Callable[[SomeProblem], Factored[SomeProblem]]

    def run(self, problem: SomeProblem, context: Context, options: ActiveSetOptions) -> Outcome:
        kept = context.shared.setdefault(self.name, KeptRuns())
        slsqp = problem.workspace[Slsqp] = Slsqp(kept, context.clock)
        outcome = super().run(problem, context, options)
        outcome.shared_seconds = slsqp.shared_seconds
        return outcome

    def programme(self, problem: SomeProblem) -> SmoothProgramme:
        """The problem as the smooth programme that SLSQP is given."""
        return smooth_programme(self.factored(problem))

    def _by_the_papers_rule(
        self, programme: SmoothProgramme, start: Complex, options: ActiveSetOptions
    ) -> Outcome:
        """Stop when the true objective at the accepted iterates, within the limits, settles."""
        problem, merits, traced = programme.problem, [], []
        tolerance = _PAPER_TOLERANCE if options.tolerance is None else options.tolerance
        outcome, best = Outcome(start, Status.CONVERGED), -math.inf

        def settled(x: Real) -> bool:
            nonlocal best
            merits.append(problem.merit(point := programme.point(x)))
            if options.trace:
                traced.append(point)
            feasible, outcome.iterations = _meets_targets(problem, point), len(merits) - 1
            if feasible and merits[-1] > best:
                outcome.point, best = point, merits[-1]
            return feasible and len(merits) > 1 and abs(merits[-1] - merits[-2]) < tolerance

        x = programme.variables(start)
        unit, _ = programme.scales(x, problem.evaluate(start))
        call = Call(x, unit, _UNREACHED_TOLERANCE, options.max_iterations)
        ending = _slsqp(problem).run_until(programme, call, settled)
        if ending and not ending.success:
            outcome.status, outcome.message = _failure(ending)
        outcome.trace = _trace(problem, traced)
        return outcome

    def solve(self, problem: SomeProblem, start: Complex, options: ActiveSetOptions) -> Outcome:
        programme = self.programme(problem)
        start = programme.adjusted(start)
        if options.stop_rule == "paper" and problem.goal == math.inf:  # not the search for targets
            return self._by_the_papers_rule(programme, start, options)
        x = programme.variables(start)
        unit, size = programme.scales(x, problem.evaluate(start))
        # SLSQP's one tolerance is absolute, and also bounds the violation of the targets.
        least_target = min(problem.targets[problem.targets > 0], default=np.inf)
        accuracy = min(options.threshold(size) / unit, 1e-8 * least_target)
        run = _slsqp(problem).run(programme, Call(x, unit, accuracy, options.max_iterations))
        outcome = Outcome(start, Status.CONVERGED, iterations=run.iterations)
        iterates = [x, *run.steps]
        if not np.array_equal(run.last.x, iterates[-1]):  # its last step was shortened
            iterates.append(run.last.x)
        finite = [x for x in iterates if np.isfinite(x).all()]
        solved = run.ending.success and _meets_targets(problem, last := programme.point(finite[-1]))
        if not solved:
            outcome.status, outcome.message = _failure(run.ending)
        points = chain([start], [last] if solved else map(programme.point, finite))
        outcome.point = max(points, key=lambda p: (_meets_targets(problem, p), problem.merit(p)))
        if options.trace:
            _, steps, seconds = zip(*run.accepted, run.last, strict=True)
            before = elapsed.get()() + _slsqp(problem).shared_seconds - run.last.seconds
            times = before + np.interp(range(len(finite)), steps, seconds)
            trace = zip(_trace(problem, map(programme.point, finite)), times, strict=True)
            outcome.trace = [at._replace(seconds=seconds) for at, seconds in trace]
        return outcome
