"""What a method is, and the multistart that most of them share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from nova_cli.arrays import Array
from nova_cli.downlink.fast import SmoothedSearch
from nova_cli.downlink.problem import Objective, Problem
from nova_cli.sca.result import Outcome, Status

_STREAMS = ("topology", "fading", "starts", "randomisation")
FEASIBILITY_TOLERANCE = 1e-6


def random_stream(seed: int, realization: int, name: str) -> np.random.Generator:
    """One of a realisation's independent streams: the same for every method and sweep point."""
    sequence = np.random.SeedSequence(seed, spawn_key=(realization, _STREAMS.index(name)))
    return np.random.default_rng(sequence)


@dataclass(frozen=True)
class Context:
    """What a method may draw on, besides the problem."""

    seed: int
    realization: int
    starts: int = 1
    shared: dict[str, Any] = field(default_factory=dict)  # work that another method can reuse

    def random_starts(self, problem: Problem) -> Iterator[Array]:
        """The starts. Asking for more of them leaves the earlier ones unchanged."""
        rng = random_stream(self.seed, self.realization, "starts")
        return (problem.random_start(rng) for _ in range(self.starts))


Solver = Callable[[Any, Array, Any], Outcome]  # of the problem, a start and the options
Runner = Callable[[Any, Context, Any], Outcome]


@dataclass(frozen=True)
class Method:
    """A registry entry."""

    name: str
    summary: str
    run: Runner
    options: type[BaseModel]
    objectives: tuple[Objective, ...]
    constraints: tuple[str, ...] = ()
    shares_work: bool = False  # through `Context.shared`, so these run together


def _reach_targets(solve: Solver, problem: Problem, start: Array, options: Any) -> Outcome:
    """Maximise the smallest share of its target that a user gets, until all are met."""
    least = problem.targets[problem.targets > 0].min()
    # Users without a target must stay alive, as the next stage may need to serve them.
    profile = np.where(problem.targets > 0, problem.targets, 1e-4 * least)
    search = replace(problem, objective="max_min", weights=profile, targets=0 * profile, goal=1.001)
    return solve(search, start, options.model_copy(update={"tolerance": None, "trace": False}))


def _add_work(outcome: Outcome, other: Outcome) -> None:
    outcome.iterations += other.iterations
    outcome.inner_iterations += other.inner_iterations
    outcome.scalars_sent += other.scalars_sent


def _from_feasible(solve: Solver, problem: Problem, start: Array, options: Any) -> Outcome:
    """Solve from `start`, first searching for a point that meets the targets if it does not."""
    if problem.attainment(start) >= 1:
        return solve(problem, start, options)
    search = _reach_targets(solve, problem, start, options)
    if (reached := problem.attainment(search.point)) < 1:
        search.status = Status.INFEASIBLE
        search.message = f"no feasible point found: the best reaches {reached:.2%} of the targets"
        return search
    outcome = solve(problem, search.point, options)
    _add_work(outcome, search)
    return outcome


def best_of_starts(solve: Solver, aim: Objective | None = None, built_in: bool = True) -> Runner:
    """Run `solve` from each start and keep the best outcome, with the work of all.

    A baseline built for another objective than the scenario's pursues its own `aim`, with equal
    weights, and its best start is the best by that aim. A `built_in` solver keeps the transmit
    limits by construction, and is given starts that meet the targets.
    """

    def run(problem: Problem, context: Context, options: Any) -> Outcome:
        if own_aim := aim not in (None, problem.objective):
            problem = replace(problem, objective=aim, weights=np.ones(len(problem.stream_bs)))
        work = Outcome(np.empty(0), Status.FAILED)
        best, best_rank = work, (-np.inf, -np.inf)
        for start in context.random_starts(problem):
            if built_in:
                outcome = _from_feasible(solve, problem, start, options)
            else:
                outcome = solve(problem, start, options)
            _add_work(work, outcome)
            violation = (
                1 - problem.attainment(outcome.point)
                if built_in
                else problem.violation(outcome.point)
            )
            rank = (-max(violation, FEASIBILITY_TOLERANCE), problem.merit(outcome.point))
            if best is work or rank > best_rank:
                best, best_rank = outcome, rank
        return replace(
            best,
            seeks_stationarity=built_in and not own_aim and not getattr(options, "streams", None),
            iterations=work.iterations,
            inner_iterations=work.inner_iterations,
            scalars_sent=work.scalars_sent,
        )

    return run


def from_all_starts(search: type[SmoothedSearch]) -> Runner:
    """Hand all the starts to one search, which drops the poor ones early."""
    return lambda problem, context, options: search(problem).run(
        context.random_starts(problem), options
    )
