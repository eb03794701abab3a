"""`nova_fast`'s search, in stages. Each keeps the best point so far, and none looks ahead:

1. One candidate, refined to a loose tolerance. `effort: low` has no more of its own.
2. For `normal` and `high`, more candidates until enough agree, and escapes from the best.
3. The scenario's further starts, in a race that the second stage has not touched.
4. For `high`, the second stage again at several times its size.

So more starts or more effort only add to what is tried, and cannot give a worse answer.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain, cycle, islice
from typing import Generic, Literal

import numpy as np
from numpy.random import Generator

from nova_cli.arrays import Complex
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome
from nova_cli.precoding.method import SomeProblem
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.fast.race import Race
from nova_cli.precoding.solvers.fast.refinement import Incumbent, Refinement
from nova_cli.precoding.solvers.fast.smoothed import Entrant, SmoothedProblem
from nova_cli.precoding.solvers.fast.starts import WarmUp, escapes, random_factors
from nova_cli.precoding.solvers.iterative import reaching_targets, short_of_targets

_LOW_LOOSENESS = 30.0  # the first stage's tolerance, as a multiple of the stop rule's
_HIGH_LOOSENESS = 0.1  # and the last stage's
_HIGH_SIZE = 8  # the last stage's candidates and escapes, as a multiple of the second's
_AGREEING = 8  # candidates that suffice, or half of those planned if that is fewer
_ESCAPED = 3e-4  # a smaller relative gain is the same optimum, better converged

Effort = Literal["low", "normal", "high"]
Smoother = Callable[[SomeProblem], SmoothedProblem[SomeProblem]]


def _least_gain(problem: Problem, point: Complex) -> float:
    """About the least share of a point's power that still meets the targets."""
    low, high = -20.0, 0.0
    while high - low > 0.01:
        middle = (low + high) / 2
        scaled = problem.scaled(point, np.full(len(point), 10**middle))
        low, high = (low, middle) if problem.attainment(scaled) >= 1 else (middle, high)
    return 10**high


class Search(Generic[SomeProblem]):
    """One problem's search. The first of the `starts` comes before its own if it is `preferred`."""

    def __init__(
        self,
        problem: SomeProblem,
        smooth: Smoother[SomeProblem],
        rule: StopRule,
        starts: Sequence[Complex],
        preferred: bool,
    ) -> None:
        self.problem, self.smooth, self.starts, self.preferred = problem, smooth, starts, preferred
        self.smoothed = smooth(problem)
        self.best = Incumbent(self.smoothed, rule, starts[0])
        if preferred:
            self.best.offer(starts[0])
        self.warm_up = WarmUp(self.smoothed, self.smoothed)

    def _entrants(self, factors: Iterator[Complex], first_route: int = 0) -> Iterator[Entrant]:
        routes = islice(cycle(self.smoothed.schedule.routes), first_route, None)
        for V, route in zip(factors, routes, strict=False):
            yield self.warm_up.candidate(V, route), route.skipped

    def _reach_targets(self, effort: Effort, rng: Generator) -> Outcome:
        """Search for a point that meets the targets, and prepare the warm-up to go without them."""
        problem, rule = self.problem, StopRule(max_iterations=self.best.rule.max_iterations)
        search = Search(reaching_targets(problem), self.smooth, rule, self.starts, self.preferred)
        found = search.run("normal" if effort == "low" else effort, rng)
        if not problem.objective.needs_targets:
            easier = self.smooth(replace(problem, targets=0 * problem.targets))
            self.warm_up = WarmUp(self.smoothed, easier)
        else:
            self.warm_up = WarmUp(self.smoothed, search.smoothed, _least_gain(problem, found.point))
        self.best.worked_on |= {search.smoothed, self.warm_up.easier}
        return found

    def _escape(self, race: Race, moves: int, rng: Generator) -> None:
        """Try that many moves, or fewer once all those from one optimum lead back to it."""
        while moves:
            merit, agreeing = race.leader.merit, race.agreeing
            for entrant in islice(escapes(self.smoothed, race.leader, rng), moves):
                moves, agreeing = moves - 1, agreeing + 1
                if race.enter(*entrant) and race.leader.merit > merit + _ESCAPED:
                    break
            else:
                if race.agreeing == agreeing:
                    return

    def _widen(
        self, race: Race, last: Refinement, entrants: Iterator[Entrant], size: int, rng: Generator
    ) -> Refinement:
        """Enter `size` times the usual candidates, or fewer if enough agree, and then escape.

        Returns the leader's refinement, which is the `last` one if the leader has not changed.
        """
        count = size * self.smoothed.candidates
        enough = min(max(count / 2, 2), size * _AGREEING)
        for _ in range(count - 1):
            if race.agreeing >= enough:
                break
            race.enter(*next(entrants))
        self._escape(race, size * self.smoothed.moves, rng)
        if race.leader is last.leader:
            return last
        return Refinement(self.smoothed, race.leader, self.best)

    def run(self, effort: Effort, rng: Generator) -> Outcome:
        """Search. The outcome's iterations count the rounds of refinement."""
        problem, smoothed, best = self.problem, self.smoothed, self.best
        given, designed = map(smoothed.factors, self.starts[:1]), smoothed.designed_starts()
        first = chain(islice(designed, 0 if self.preferred else 1), given, designed)
        entrants = self._entrants(chain(first, random_factors(smoothed, rng)))
        if problem.targets.any():
            found = self._reach_targets(effort, rng.spawn(1)[0])
            if problem.attainment(found.point) < 1:
                return short_of_targets(problem, found)
            feasible = problem.scaled(found.point, np.full(len(found.point), self.warm_up.gain))
            best.offer(feasible)
            entrants = chain([(smoothed.candidate(smoothed.factors(feasible)), 0)], entrants)
        best.record()
        race = Race(smoothed, next(entrants)[0])
        further, refinement = copy(race), Refinement(smoothed, race.leader, best)
        merit = best.merit
        refinement.run(_LOW_LOOSENESS)
        if problem.objective.needs_targets:  # later candidates warm up near the power now needed
            self.warm_up.gain *= best.merit / merit
        if effort != "low" and not best.at_goal:
            refinement = self._widen(race, refinement, entrants, 1, rng)
            refinement.run()
        (own_rng,) = rng.spawn(1)  # so that the further starts leave the last stage's draws alone
        for entrant in self._entrants(map(smoothed.factors, self.starts[1:]), 1):
            if best.at_goal:
                break
            if further.enter(*entrant):
                self._escape(further, smoothed.moves, own_rng)
                Refinement(smoothed, further.leader, best).run()
        if effort == "high" and not best.at_goal:
            self._widen(race, refinement, entrants, _HIGH_SIZE, rng).run(_HIGH_LOOSENESS)
        best.close()
        return best.outcome
