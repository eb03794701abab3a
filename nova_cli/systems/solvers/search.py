"""`nova_fast` for a model: candidates race on a smoothed problem, and the best is refined.

1. Batches of candidates take two short rounds on a soft minimum with a mild penalty. Further
   batches follow as long as too few candidates agree on the best value.
2. The leading few go on, one by one, until the method of multipliers has roughly converged.
3. The best of them converges fully. NOVA steps then make it exactly feasible.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from nova_cli.arrays import Real
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.solvers.ascent import Ascent, Reached, Settings
from nova_cli.systems.solvers.inner_approximation import improve
from nova_cli.systems.solvers.streams import has_silent_stream
from nova_cli.systems.units import scaled_rows

_BATCH = 8
_RACE_MEMORY, _MEMORY = 8, 20  # of L-BFGS
_RACE_SHARPNESS, _RACE_EVALUATIONS = (3.0, 10.0), 30  # in each of its rounds
_LEADERS, _AGREEMENT = 4, 5e-3  # the race ends once the leaders are that close in merit
_BARRIER, _EVEN_EVALUATIONS = 0.3, 100  # in the first round of a batch that keeps its streams
_SLACK_REWARD = 3.0
_ROUGH_TOLERANCE, _ROUGH_ROUNDS, _FINAL_ROUNDS = 3e-5, 15, 60
_EVALUATIONS = 60  # between two updates of the multipliers
_MOST_SHARPNESS = 300.0
_LEAST_WEIGHT = 1e-3  # of a row of the objective, as a share of the mean
_FIRST_PENALTY, _PENALTY_OVER_PRICE = 5.0, 20.0
_MOST_PRICE = 1e6  # a multiplier beyond this belongs to a constraint that cannot be met
_GAP = 100  # the error that the multipliers may leave, over the tolerance
_NEARLY_FEASIBLE = 0.05
_FINISHING_STEPS, _RESCUING_STEPS = 2, 100  # of NOVA, after a search that has converged or has not


@dataclass
class _Candidate:
    merit: float  # at the end of the race
    y: Real
    multipliers: Real  # [row]
    values: Real  # the rows' first sides, [row]
    trace: list[TracePoint]
    penalties: Real  # [row]
    sharpness: float = _RACE_SHARPNESS[-1]
    rounds: int = len(_RACE_SHARPNESS)
    memory: Any = None  # of its `Ascent`
    estimate: float = -np.inf  # of the objective that it will reach, signed so that more is better
    violation: float = np.inf  # in scaled units
    converged: bool = False


def _next_penalties(penalties: Real, multipliers: Real) -> Real:
    """Each follows its multiplier, so that a cheap constraint is no wall and a dear one holds."""
    wanted = np.clip(_PENALTY_OVER_PRICE * multipliers, penalties / 4, 4 * penalties)
    return np.maximum(np.where(multipliers > 0, wanted, penalties / 2), 1e-4)


class Search:
    """The search on one problem. Making it compiles or loads its loops."""

    def __init__(self, problem: ModelProblem, rule: StopRule, races: bool) -> None:
        """Unless it `races`, a batch is one start."""
        evaluator, self.width = problem.evaluator, _BATCH if races else 1
        self._problem, self._rule, self._sizes = problem, rule, evaluator.sizes
        self._count, self._rows = evaluator.outline.objective_rows, evaluator.outline.rows
        self._single = self._batch = Ascent(evaluator, problem.moving, 1, _MEMORY)
        if races:
            self._batch = Ascent(evaluator, problem.moving, _BATCH, _RACE_MEMORY)
        self._evaluations, self._slack = 0, 0.0

    def _next_multipliers(self, slopes: Real) -> Real:
        """A row whose weight fell to 0 could never count again."""
        weights = np.maximum(slopes[..., : self._count], _LEAST_WEIGHT / self._count)
        weights /= weights.sum(axis=-1, keepdims=True)
        return np.concatenate([weights, slopes[..., self._count :]], axis=-1)

    def _record(self, trace: list[TracePoint], values: Real, bounds: Real) -> None:
        if self._rule.trace:
            objective = self._problem.sense * values[: self._count].min()
            violation = self._sizes.violations(values, bounds).max()
            trace.append(TracePoint(len(trace), self._evaluations, 0, objective, violation).now())

    def _raced(
        self, y: Real, rounds: list[tuple[Real, Real]], keeps_streams: bool
    ) -> list[_Candidate]:
        """A batch after the first rounds from y [candidate, coordinate].

        The first batch fills `rounds` with the units and penalties before each round and after the
        last. Later ones use the same, so that their merits compare.
        """
        problem, memory, traces = self._problem, None, [list[TracePoint]() for _ in y]
        for start, trace in zip(y if self._rule.trace else (), traces, strict=False):
            self._record(trace, *problem.outputs(problem.space.point_at(start))[:2])
        if not rounds:
            values, bounds, _ = problem.outputs(problem.space.point_at(y[0]))
            missed = np.fmax(-scaled_rows(values, bounds, units := self._sizes.units(values)), 1)
            rounds.append((units, _FIRST_PENALTY / missed**2))  # or violations would outweigh all
        multipliers = np.tile((np.arange(self._rows) < self._count) / self._count, (len(y), 1))
        for position, sharpness in enumerate(_RACE_SHARPNESS):
            settings = Settings(sharpness, _RACE_EVALUATIONS, _ROUGH_TOLERANCE)
            if keeps_streams and not position:
                settings = settings._replace(evaluations=_EVEN_EVALUATIONS, barrier=_BARRIER)
            if self._slack and not position:
                settings = settings._replace(evaluations=_EVEN_EVALUATIONS, slack=self._slack)
            at, memory, spent = self._batch.round(
                y, multipliers, *rounds[position], settings, memory
            )
            at.slopes[:, self._count :] -= settings.slack / max(self._rows - self._count, 1)
            y, multipliers = at.y, self._next_multipliers(at.slopes)
            self._evaluations += spent
            if len(rounds) == position + 1:
                ahead = np.argsort(-at.merit)[:_LEADERS]
                penalties = _next_penalties(rounds[-1][1], at.slopes[ahead].max(axis=0))
                rounds.append((self._sizes.units(at.values[ahead[0]]), penalties))
            for trace, values, bounds in zip(traces, at.values, at.bounds, strict=True):
                self._record(trace, values, bounds)
        fields = zip(at.merit, y, multipliers, at.values, traces, strict=True)
        return [_Candidate(*own, rounds[-1][1]) for own in fields]

    def _leaders(self, starts: Iterator[Real], least: int, most: int) -> list[_Candidate]:
        """The most promising candidates of between `least` and `most` batches."""
        leaders, rounds = list[_Candidate](), list[tuple[Real, Real]]()
        has_lost_streams = False
        for batch in range(1, most + 1):
            y = np.array(list(islice(starts, self.width)))
            leaders += self._raced(y, rounds, keeps_streams=has_lost_streams and batch % 2 == 0)
            leaders = sorted(leaders, key=lambda it: -it.merit)[:_LEADERS]
            if batch == 1 and (
                has_lost_streams := has_silent_stream(self._problem.space, leaders[0].y)
            ):
                least = max(least, 2)
            # The more starts there have been, the less a further batch is likely to add.
            if batch >= least and leaders[0].merit - leaders[-1].merit <= batch * _AGREEMENT:
                break
        return leaders

    def _converge(self, it: _Candidate, tolerance: float, rounds: int) -> None:
        """The method of multipliers, for at most that many further rounds."""
        count, it.converged = self._count, False
        evaluations = _EVALUATIONS * (1 if self._rows > 1 else 5)
        for _ in range(min(rounds, self._rule.max_iterations - it.rounds)):
            it.rounds, it.sharpness = it.rounds + 1, min(2 * it.sharpness, _MOST_SHARPNESS)
            units = self._sizes.units(it.values)
            settings = Settings(it.sharpness, evaluations, tolerance)
            batch, it.memory, spent = self._single.round(
                it.y[None], it.multipliers[None], units, it.penalties, settings, it.memory
            )
            self._evaluations += spent
            if not np.isfinite((at := Reached(*(part[0] for part in batch))).merit):
                return
            it.y, it.values, it.multipliers = at.y, at.values, self._next_multipliers(at.slopes)
            self._record(it.trace, at.values, at.bounds)
            rows = scaled_rows(at.values, at.bounds, units)
            # The Lagrangian's error is of second order in those of the point and the multipliers.
            it.estimate = units[0] * np.sinh(at.slopes @ rows)
            it.violation = -rows[count:].min(initial=0)
            imbalance = at.slopes[:count] @ rows[:count] - rows[:count].min()
            slackness = max(at.slopes[count:] @ np.abs(rows[count:]), it.violation / 10)
            it.converged = at.converged and imbalance + slackness <= _GAP * tolerance
            it.penalties = _next_penalties(it.penalties, at.slopes)
            if it.converged or at.slopes.max() > _MOST_PRICE:
                return

    def _finished(self, it: _Candidate) -> Outcome:
        self._converge(it, self._rule.relative_tolerance, _FINAL_ROUNDS)
        outcome = Outcome(self._problem.space.point_at(it.y), Status.CONVERGED, trace=it.trace)
        if not it.converged or self._rows > self._count:
            steps = _FINISHING_STEPS if it.converged else _RESCUING_STEPS
            steps = max(min(steps, self._rule.max_iterations - it.rounds), 0)
            outcome = improve(
                self._problem, it.y, self._rule.model_copy(update={"max_iterations": steps})
            )
            later = (at._replace(inner_iterations=self._evaluations) for at in outcome.trace)
            outcome.trace = [at._replace(iteration=i) for i, at in enumerate([*it.trace, *later])]
            if it.converged and outcome.status in (Status.ITERATION_LIMIT, Status.STALLED):
                outcome.status, outcome.message = Status.CONVERGED, ""
        outcome.iterations += it.rounds
        if outcome.status is Status.ITERATION_LIMIT:
            outcome.message = f"not converged after {outcome.iterations} rounds and NOVA steps"
        return outcome

    def best(self, starts: Iterator[Real], least: int, most: int, inside: bool = False) -> Outcome:
        """From between `least` and `most` batches of those coordinates.

        With `inside`, the first round also rewards slack in the constraints. Random starts tend to
        leave a user at its floor for good, where the best optimum would serve it well.
        """
        self._evaluations, self._slack = 0, _SLACK_REWARD * inside
        leaders = self._leaders(starts, least, most)
        for leader in leaders:
            self._converge(
                leader, max(_ROUGH_TOLERANCE, self._rule.relative_tolerance), _ROUGH_ROUNDS
            )
        leaders.sort(key=lambda it: (max(it.violation, _NEARLY_FEASIBLE), -it.estimate))
        for leader in leaders:
            if (outcome := self._finished(leader)).status not in (Status.INFEASIBLE, Status.FAILED):
                break
        return replace(outcome, inner_iterations=self._evaluations)
