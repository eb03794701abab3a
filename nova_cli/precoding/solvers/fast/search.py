"""`nova_fast`'s search: several candidates set out, and only the best go on to each next round."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, cycle, islice
from typing import Generic, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.solvers.fast.landscape import Candidate, Landscape, Round
from nova_cli.precoding.solvers.iterative import reaching_targets, short_of_targets

_SURVIVORS = 0.4  # the share of the candidates that goes on to the next round
_DEPTHS = (1.0, 1.0, 0.4, 0.0)  # of the candidates in turn, as shares of the deepest opening
_DEPTH_PER_DB = 0.6  # of the weakest user's SNR
_SHALLOW_DB = 3.0  # a smaller offset is not worth its rounds
_LOOSEST, _STRICTEST = 10.0, 0.3  # relative tolerances per gradient, for dear and for cheap ones
_LEVELLING = 10  # rounds at most, each sharper than the last
_NEAR_MISS = 1e-3  # of a target: further off, the multipliers have yet to settle
_UNSETTLED = 1e-2  # a residual above which the search has stalled


class Schedule(NamedTuple):
    """A search's rounds."""

    opening: tuple[Round, ...]  # for each candidate; their SNR offsets are shares of its depth
    heats: tuple[tuple[Round, int], ...]  # each with the least number of its survivors
    settling: Round  # for the winner, over and over
    residual: float  # the one to level down to, as a multiple of the relative tolerance


class Search(ABC, Generic[SomeProblem]):
    """One problem's search. It keeps the best feasible point that it has met."""

    landscape_of: Callable[[SomeProblem], Landscape[SomeProblem]]

    def __init__(self, problem: SomeProblem, rule: StopRule, rng: np.random.Generator) -> None:
        self.problem, self.rule, self.rng = problem, rule, rng
        self.landscape = self.opener = self.landscape_of(problem)
        self.outcome, self.best = Outcome(np.empty(0), Status.ITERATION_LIMIT), -np.inf

    @abstractmethod
    def schedule(self) -> Schedule:
        """What suits the problem."""

    @abstractmethod
    def cost(self) -> float:
        """The work of a gradient, where 1 is about that in the paper's IBC."""

    @abstractmethod
    def breadth(self) -> int:
        """The least number of candidates: the cheaper a gradient, the more."""

    def designed_starts(self) -> Iterator[Array]:
        """Points that are likely to be better than random ones."""
        return iter(())

    def _random_starts(self) -> Iterator[Array]:
        while True:
            yield self.problem.random_start(self.rng)
            start = self.problem.random_start(self.rng)  # with some streams all but off
            yield self.problem.scaled(start, 10 ** self.rng.uniform(-2, 0, len(start)))

    def _offer(self, point: Array) -> float:
        """Keep a point within the limits if it is the best so far. Returns its attainment."""
        attainment = self.problem.attainment(point)
        if attainment >= 1 and (merit := self.problem.merit(point)) > self.best:
            self.outcome.point, self.best = point, merit
        return attainment

    def _record(self) -> None:
        outcome = self.outcome
        if self.rule.trace:
            value = self.problem.traced(outcome.point)
            outcome.trace.append(TracePoint(outcome.iterations, outcome.inner_iterations, 0, value))

    def _climb(self, landscape: Landscape[SomeProblem], candidate: Candidate, plan: Round) -> None:
        before = landscape.gradients
        landscape.climb(candidate, plan)
        self.outcome.inner_iterations += landscape.gradients - before

    def _opened(self, start: Array, share: float, gain: float) -> Candidate:
        """A candidate that has come up from a lower SNR, where the landscape is simpler."""
        problem, candidate = self.problem, self.opener.candidate(self.opener.factors(start))
        own = problem.channels[np.arange(len(problem.stream)), problem.stream_bs[problem.stream]]
        weakest = gain * (np.abs(own) ** 2).mean(axis=(1, 2)).min()
        depth, base = share * _DEPTH_PER_DB * 10 * np.log10(weakest), 10 * math.log10(gain)
        opening = self.schedule().opening
        if depth < _SHALLOW_DB:
            opening = opening[-1:] if self.opener is not self.landscape else ()
        for plan in opening:
            offset = base + plan.snr_offset_db * max(depth, 0)
            self._climb(self.opener, candidate, plan._replace(snr_offset_db=offset))
        if self.opener is self.landscape:
            return candidate
        return self.landscape.candidate(math.sqrt(gain) * candidate.V)

    def _winner(self, candidates: list[Candidate]) -> Candidate:
        for plan, least in self.schedule().heats:
            for candidate in candidates:
                self._climb(self.landscape, candidate, plan)
            candidates.sort(key=lambda candidate: -candidate.promise)
            del candidates[max(math.ceil(_SURVIVORS * len(candidates)), least) :]
            self._offer(self.landscape.point(candidates[0]))
            if self.best >= self.problem.goal:
                break
        return candidates[0]

    def _iterate(self, winner: Candidate, plan: Round) -> float:
        self._climb(self.landscape, winner, plan)
        attainment = self._offer(self.landscape.point(winner))
        self.outcome.iterations += 1
        self._record()
        return attainment

    def _settle(self, winner: Candidate) -> Round | None:
        """Climb until the stop rule is met, and return the last round; None at the limit.

        An absolute tolerance holds for a whole round.
        """
        plan, rule = self.schedule().settling, self.rule
        share = min(max(_LOOSEST * self.cost() ** 2, _STRICTEST), _LOOSEST)
        while self.best < self.problem.goal:
            if self.outcome.iterations >= rule.max_iterations:
                return None
            last = winner.promise
            self._iterate(winner, plan)
            wanted = share * plan.gradients * rule.relative_tolerance
            if rule.tolerance is not None:
                wanted = rule.tolerance / abs(self.best)
            if not abs(winner.promise - last) > wanted:
                break
            if winner.promise < last:  # too blunt a Lagrangian lets the multipliers cycle
                plan = plan.sharpened()
        return plan

    def _level(self, winner: Candidate, plan: Round) -> None:
        """Sharpen until the pools are level and the targets met. Aim above a near miss."""
        landscape = self.landscape
        plan, attainment = plan._replace(gradients=plan.gradients // 3), 0.0
        wanted = self.schedule().residual * self.rule.relative_tolerance
        for _ in range(min(_LEVELLING, self.rule.max_iterations - self.outcome.iterations)):
            attainment = self._offer(landscape.point(winner))
            if self.best >= self.problem.goal or (winner.residual <= wanted and attainment >= 1):
                return
            if 1 - _NEAR_MISS < attainment < 1:
                floors = landscape.goal.floors * (1 + 2 * (1 - attainment) + 1e-8)
                landscape.goal = landscape.goal._replace(floors=floors)
            plan = plan.sharpened()
            self._iterate(winner, plan)

    def _turned_down(self, point: Array) -> float:
        """About the least share of a point's power that still meets the targets."""
        low, high = -20.0, 0.0
        while high - low > 0.01:
            middle = (low + high) / 2
            met = self.problem.attainment(
                self.problem.scaled(point, np.full(len(point), 10**middle))
            )
            low, high = (low, middle) if met >= 1 else (middle, high)
        return 10**high

    def run(self, starts: Sequence[Array]) -> Outcome:
        """Search from these starts, and from its own. Iterations are the winner's rounds."""
        problem, outcome, gain, candidates = self.problem, self.outcome, 1.0, []
        outcome.point = starts[0]
        self._offer(starts[0])
        if problem.targets.any():
            quiet = StopRule(max_iterations=self.rule.max_iterations)
            reaching = type(self)(reaching_targets(problem), quiet, self.rng)
            found = reaching.run(starts)
            if problem.attainment(found.point) < 1:
                return short_of_targets(problem, found)
            outcome.inner_iterations = found.inner_iterations
            # The targets would be out of reach at a lower SNR, so the openings go without them.
            if problem.objective.needs_targets:
                self.opener, gain = reaching.landscape, self._turned_down(found.point)
            else:
                self.opener = self.landscape_of(replace(problem, targets=0 * problem.targets))
            feasible = problem.scaled(found.point, np.full(len(found.point), gain))
            self._offer(feasible)
            candidates.append(self.landscape.candidate(self.landscape.factors(feasible)))
        self._record()
        if self.best < problem.goal:
            own = chain(self.designed_starts(), self._random_starts())
            every = chain(starts, islice(own, max(self.breadth() - len(starts), 1)))
            candidates += map(partial(self._opened, gain=gain), every, cycle(_DEPTHS))
            winner = self._winner(candidates)
            if not (plan := self._settle(winner)):
                outcome.message = f"not converged after {self.rule.max_iterations} iterations"
                return outcome
            self._level(winner, plan)
            if self.best < problem.goal and not winner.residual < _UNSETTLED:
                message = "the search did not settle on its constraints"
                return replace(outcome, status=Status.STALLED, message=message)
        return replace(outcome, status=Status.CONVERGED)
