"""`nova_fast`'s search: several candidates start, and only the best go on to each next round."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, cycle, islice
from typing import Generic

import numpy as np
from numpy.random import Generator

from nova_cli.arrays import Complex
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.solvers.fast.smoothed import Candidate, Round, SmoothedProblem
from nova_cli.precoding.solvers.iterative import reaching_targets, short_of_targets

_SURVIVORS = 0.4  # the share of the candidates that goes on to the next round
_BACK_OFFS = (1.0, 1.0, 0.4, 0.0)  # the candidates' SNR back-offs in turn, as shares of the largest
_BACK_OFF_PER_DB = 0.6  # the largest back-off, as a share of the weakest user's SNR in dB
_LEAST_BACK_OFF_DB = 3.0  # a smaller one is not worth its rounds
_LOOSEST, _STRICTEST = 10.0, 0.3  # relative tolerances per gradient, for dear and for cheap ones
_BALANCING_ROUNDS = 10  # at most, each sharper than the last
_NEAR_MISS = 1e-3  # of a target: further off, the multipliers have yet to converge
_STALLED_RESIDUAL = 1e-2  # with a larger `Candidate.residual`, the search reports a stall

Smoother = Callable[[SomeProblem], SmoothedProblem[SomeProblem]]


class Search(Generic[SomeProblem]):
    """One problem's search. It keeps the best feasible point that it has met."""

    def __init__(
        self, problem: SomeProblem, smooth: Smoother[SomeProblem], rule: StopRule, rng: Generator
    ) -> None:
        self.problem, self.smooth, self.rule, self.rng = problem, smooth, rule, rng
        self.smoothed = self.for_warm_up = smooth(problem)
        self.schedule = self.smoothed.schedule
        self.outcome, self.best = Outcome(np.empty(0), Status.ITERATION_LIMIT), -np.inf

    def _random_starts(self) -> Iterator[Complex]:
        while True:
            yield self.problem.random_start(self.rng)
            start = self.problem.random_start(self.rng)  # with some streams all but off
            yield self.problem.scaled(start, 10 ** self.rng.uniform(-2, 0, len(start)))

    def _offer(self, point: Complex) -> float:
        """Keep a point within the limits if it is the best so far. Returns its attainment."""
        attainment = self.problem.attainment(point)
        if attainment >= 1 and (merit := self.problem.merit(point)) > self.best:
            self.outcome.point, self.best = point, merit
        return attainment

    def _record(self) -> None:
        outcome = self.outcome
        if self.rule.trace:
            work = outcome.iterations, outcome.inner_iterations, 0
            scores = self.problem.traced(outcome.point), self.problem.violation(outcome.point)
            outcome.trace.append(TracePoint(*work, *scores))

    def _improve(self, on: SmoothedProblem[SomeProblem], candidate: Candidate, plan: Round) -> None:
        before = on.gradients
        on.improve(candidate, plan)
        self.outcome.inner_iterations += on.gradients - before

    def _warmed_up(self, start: Complex, share: float, gain: float) -> Candidate:
        """A candidate optimised at rising SNRs, which end at `gain` times the problem's own."""
        problem, easier, plans = self.problem, self.for_warm_up, self.schedule.warm_up
        candidate = easier.candidate(easier.factors(start))
        own = problem.channels[np.arange(len(problem.stream)), problem.stream_bs[problem.stream]]
        weakest = gain * (np.abs(own) ** 2).mean(axis=(1, 2)).min()
        back_off, base = share * _BACK_OFF_PER_DB * 10 * np.log10(weakest), 10 * math.log10(gain)
        if back_off < _LEAST_BACK_OFF_DB:
            plans = plans[-1:] if easier is not self.smoothed else ()
        for plan in plans:
            offset = base + plan.snr_offset_db * max(back_off, 0)
            self._improve(easier, candidate, plan._replace(snr_offset_db=offset))
        if easier is self.smoothed:
            return candidate
        return self.smoothed.candidate(math.sqrt(gain) * candidate.V)

    def _select(self, candidates: list[Candidate]) -> Candidate:
        for plan in self.schedule.selection_rounds:
            for candidate in candidates:
                self._improve(self.smoothed, candidate, plan)
            candidates.sort(key=lambda candidate: -candidate.merit)
            del candidates[max(math.ceil(_SURVIVORS * len(candidates)), plan.survivors) :]
            self._offer(self.smoothed.point(candidates[0]))
            if self.best >= self.problem.goal:
                break
        return candidates[0]

    def _iterate(self, winner: Candidate, plan: Round) -> None:
        self._improve(self.smoothed, winner, plan)
        self._offer(self.smoothed.point(winner))
        self.outcome.iterations += 1
        self._record()

    def _converge(self, winner: Candidate) -> Round | None:
        """Repeat the final round until the stop rule is met, and return it; None at the limit.

        An absolute tolerance holds for a whole round.
        """
        plan, rule = self.schedule.final_round, self.rule
        share = min(max(_LOOSEST * self.smoothed.gradient_cost**2, _STRICTEST), _LOOSEST)
        while self.best < self.problem.goal:
            if self.outcome.iterations >= rule.max_iterations:
                return None
            last = winner.merit
            self._iterate(winner, plan)
            wanted = share * plan.gradients * rule.relative_tolerance
            if rule.tolerance is not None:
                wanted = rule.tolerance / abs(self.best)
            if not abs(winner.merit - last) > wanted:
                break
            if winner.merit < last:  # too small a β lets the multipliers cycle
                plan = plan.sharpened()
        return plan

    def _balance(self, winner: Candidate, plan: Round) -> None:
        """Sharpen until the min-groups balance and the targets are met. Aim above a near miss."""
        smoothed, plan = self.smoothed, plan._replace(gradients=plan.gradients // 3)
        wanted = self.schedule.residual * self.rule.relative_tolerance
        for _ in range(min(_BALANCING_ROUNDS, self.rule.max_iterations - self.outcome.iterations)):
            attainment = self._offer(smoothed.point(winner))
            if self.best >= self.problem.goal or (winner.residual <= wanted and attainment >= 1):
                return
            if 1 - _NEAR_MISS < attainment < 1:
                raised = smoothed.coefficients.min_rates * (1 + 2 * (1 - attainment) + 1e-8)
                smoothed.coefficients = smoothed.coefficients._replace(min_rates=raised)
            plan = plan.sharpened()
            self._iterate(winner, plan)

    def _least_gain(self, point: Complex) -> float:
        """About the least share of a point's power that still meets the targets."""
        low, high = -20.0, 0.0
        while high - low > 0.01:
            middle = (low + high) / 2
            scaled = self.problem.scaled(point, np.full(len(point), 10**middle))
            low, high = (low, middle) if self.problem.attainment(scaled) >= 1 else (middle, high)
        return 10**high

    def run(self, starts: Sequence[Complex]) -> Outcome:
        """Search from these starts and its own. Iterations count the best candidate's rounds."""
        problem, outcome, gain, candidates = self.problem, self.outcome, 1.0, []
        outcome.point = starts[0]
        self._offer(starts[0])
        if problem.targets.any():
            rule = StopRule(max_iterations=self.rule.max_iterations)
            reaching = Search(reaching_targets(problem), self.smooth, rule, self.rng)
            found = reaching.run(starts)
            if problem.attainment(found.point) < 1:
                return short_of_targets(problem, found)
            outcome.inner_iterations = found.inner_iterations
            # The targets would be out of reach at a lower SNR, so the warm-up goes without them.
            if problem.objective.needs_targets:
                self.for_warm_up, gain = reaching.smoothed, self._least_gain(found.point)
            else:
                self.for_warm_up = self.smooth(replace(problem, targets=0 * problem.targets))
            feasible = problem.scaled(found.point, np.full(len(found.point), gain))
            self._offer(feasible)
            candidates.append(self.smoothed.candidate(self.smoothed.factors(feasible)))
        self._record()
        if self.best < problem.goal:
            own = chain(self.smoothed.designed_starts(), self._random_starts())
            wanted = max(self.smoothed.least_candidates - len(starts), 1)
            every = chain(starts, islice(own, wanted))
            candidates += map(partial(self._warmed_up, gain=gain), every, cycle(_BACK_OFFS))
            winner = self._select(candidates)
            if not (plan := self._converge(winner)):
                outcome.message = f"not converged after {self.rule.max_iterations} iterations"
                return outcome
            self._balance(winner, plan)
            if self.best < problem.goal and not winner.residual < _STALLED_RESIDUAL:
                message = "the search did not settle on its constraints"
                return replace(outcome, status=Status.STALLED, message=message)
        return replace(outcome, status=Status.CONVERGED)
