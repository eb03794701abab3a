"""The last rounds of a race's leader, which make it converge and keep its constraints exactly."""

from collections import deque

import numpy as np

from nova_cli.arrays import Complex
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.precoding.solvers.fast.merit import Coefficients
from nova_cli.precoding.solvers.fast.smoothed import AnySmoothed, Candidate, Round

_LOOSEST, _STRICTEST = 10.0, 0.3  # relative tolerances per gradient, for dear and for cheap ones
_SLOW_STEP = 1e-3  # a round ends early on steps that gain less than this share of that tolerance
_BALANCING_ROUNDS = 10  # at most, each sharper than the last
_NEAR_MISS = 1e-3  # of a target: further off, the multipliers have yet to converge
_STALLED_RESIDUAL = 1e-2  # with a larger `Candidate.residual`, the search reports a stall


class Incumbent:
    """The best feasible point that a search has met, as an outcome with the work so far."""

    def __init__(self, smoothed: AnySmoothed, rule: StopRule, start: Complex) -> None:
        self.problem, self.rule, self.worked_on = smoothed.problem, rule, {smoothed}
        self.outcome, self.merit = Outcome(start, Status.CONVERGED), -np.inf
        self.source: Refinement | None = None  # whose status the outcome has

    @property
    def at_goal(self) -> bool:
        """Whether the problem asks for no more, as the search for its targets does."""
        return self.merit >= self.problem.goal

    @property
    def gradients(self) -> int:
        """All that the search has spent so far."""
        return sum(smoothed.gradients for smoothed in self.worked_on)

    def offer(self, point: Complex) -> float:
        """Keep a point within the limits if it is the best so far. Returns its attainment."""
        attainment = self.problem.attainment(point)
        if attainment >= 1 and (merit := self.problem.merit(point)) > self.merit:
            self.outcome.point, self.merit = point, merit
        return attainment

    def record(self) -> None:
        """Bring the count of gradients up to date, and add to the trace if one is kept."""
        outcome = self.outcome
        outcome.inner_iterations = self.gradients
        if self.rule.trace:
            work = outcome.iterations, outcome.inner_iterations, 0
            scores = self.problem.traced(outcome.point), self.problem.violation(outcome.point)
            outcome.trace.append(TracePoint(*work, *scores).now())

    def close(self) -> None:
        """Count the last work. If it is not in the trace yet, it makes one more iteration."""
        if self.gradients > self.outcome.inner_iterations:
            self.outcome.iterations += 1
            self.record()


class Refinement:
    """Repeats the schedule's final rounds on one leader, and can later go on more strictly."""

    def __init__(self, smoothed: AnySmoothed, leader: Candidate, best: Incumbent) -> None:
        self.smoothed, self.best = smoothed, best
        self.leader = self.latest = leader
        self.rounds_left, self.attainment = best.rule.max_iterations, 0.0

    def _offer(self) -> None:
        before, best = self.best.merit, self.best
        self.attainment = best.offer(self.smoothed.point(self.latest))
        best.source = self if best.merit > before or not best.source else best.source

    def _iterate(self, plan: Round, F: Coefficients | None = None) -> None:
        self.latest = self.smoothed.improved(self.latest, plan, F)
        self.rounds_left -= 1
        self.best.outcome.iterations += 1
        self._offer()
        self.best.record()

    def _converge(self, looseness: float) -> Round | None:
        """Repeat the final rounds until the stop rule is met, and return one; None at the limit.

        An absolute tolerance holds for a whole round.
        """
        plans, rule = deque(self.smoothed.schedule.final_rounds), self.best.rule
        share = min(max(_LOOSEST * self.smoothed.gradient_cost**2, _STRICTEST), _LOOSEST)
        slope = looseness * share * rule.relative_tolerance
        if rule.tolerance is not None:
            slope = looseness * rule.tolerance / np.abs(self.best.merit) / plans[0].gradients
        idle = len(plans) if looseness > 1 and self.latest.slope <= slope else 0
        while idle < len(plans) and not self.best.at_goal:
            if not self.rounds_left:
                return None
            last, plan = self.latest.merit, plans.popleft()
            self._iterate(plan._replace(tolerance=_SLOW_STEP * slope))
            gain, wanted = self.latest.merit - last, slope * plan.gradients
            idle = 0 if abs(gain) > wanted else idle + 1
            # Too small a β lets the multipliers cycle.
            plans.append(plan.sharpened() if gain < -wanted else plan)
        return plans[0]

    def _balance(self, plan: Round, looseness: float) -> None:
        """Sharpen until the min-groups balance and the targets are met. Aim above a near miss."""
        plan = plan._replace(gradients=plan.gradients // 3)
        F = self.smoothed.coefficients
        wanted = looseness * self.smoothed.schedule.residual * self.best.rule.relative_tolerance
        for _ in range(min(_BALANCING_ROUNDS, self.rounds_left)):
            if self.best.at_goal or (self.latest.residual <= wanted and self.attainment >= 1):
                return
            if 1 - _NEAR_MISS < self.attainment < 1:
                F = F._replace(min_rates=F.min_rates * (1 + 2 * (1 - self.attainment) + 1e-8))
            self._iterate(plan := plan.sharpened(), F)

    def run(self, looseness: float = 1.0) -> None:
        """Go on until the stop rule is met, with its tolerance multiplied by `looseness`."""
        best, status, message = self.best, Status.CONVERGED, ""
        if self.latest is self.leader:
            self._offer()
        if plan := self._converge(looseness):
            self._balance(plan, looseness)
            if not (best.at_goal or self.latest.residual < _STALLED_RESIDUAL):
                status, message = Status.STALLED, "the search did not settle on its constraints"
        else:
            status = Status.ITERATION_LIMIT
            message = f"not converged after {best.rule.max_iterations} iterations"
        if best.source is self:
            best.outcome.status, best.outcome.message = status, message
