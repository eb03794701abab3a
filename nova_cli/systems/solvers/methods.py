"""`nova`, `nova_fast` and `active_set` for system models."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, count
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator

from nova_cli.arrays import Complex, Real
from nova_cli.errors import InputError
from nova_cli.files.inputs import blaming
from nova_cli.interface.context import Context, best_of
from nova_cli.interface.method import BLACK, BLUE, PURPLE, Look, Method
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Instance
from nova_cli.interface.results import RunSettings
from nova_cli.optim.deferred import scipy_optimize
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status
from nova_cli.scenario.presentation import listed
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.solvers.inner_approximation import improve
from nova_cli.systems.solvers.slsqp import MAX_SLSQP_COORDINATES, run_slsqp
from nova_cli.systems.space import Space
from nova_cli.validation import Count, KeyedError, suggestion

if TYPE_CHECKING:  # it imports JAX
    from nova_cli.systems.solvers.search import Search

_MOST_BATCHES, _FURTHER_SEARCHES = 4, 3  # of a search by itself; and those that `high` adds


class ModelOptions(StopRule):
    """Options of every method for system models."""

    fix: Annotated[list[str] | dict[str, Any], BeforeValidator(listed)] = []  # noqa: RUF012
    """The variables that keep their random values of the first start; or each with its value."""


class FastOptions(ModelOptions):
    """Options of `nova_fast`."""

    max_iterations: Count = 5000
    """Rounds allowed to each candidate that is refined."""
    effort: Literal["low", "normal", "high"] = "normal"
    """How hard it searches: from the given starts alone, from 8 to 32, or from 96 more."""


Options = TypeVar("Options", bound=ModelOptions)


def _with_values(space: Space, point: Complex, options: ModelOptions) -> Complex:
    """The point with the values that `fix` states. One number stands for all entries."""
    variables = space.variables(point)
    for name, value in options.fix.items() if isinstance(options.fix, dict) else ():
        variables[name] = (
            value if isinstance(value, list) else np.full(space.sets[name].shape, value)
        )
    return space.checked_point(variables)


def _coordinates(
    problem: ModelProblem, points: Iterable[Complex], options: ModelOptions
) -> Iterator[Real]:
    """Those of each start, with the held variables of the first."""
    space, first = problem.space, None
    for point in points:
        stated = _with_values(space, point, options) if options.fix else point
        y = space.coordinates(stated, problem.held)
        first = y if first is None else first
        yield np.where(problem.moving, y, first)


def _refuse_absolute_tolerance(options: StopRule) -> None:
    if options.tolerance is not None:
        raise KeyedError("tolerance", "this method scales the objective; set relative_tolerance")


class ModelMethod(Method[ModelProblem, Options]):
    """Improves each start, and returns its best answer."""

    uses_starts = True
    shortfall_advice = "It stopped at a poor local optimum; add starts, or use nova_fast."

    @abstractmethod
    def outcomes(
        self, problem: ModelProblem, context: Context, options: Options
    ) -> Iterator[Outcome]:
        """What the starts lead to."""

    def check(self, problem: ModelProblem, options: Options) -> None:
        for name in options.fix:
            if name not in (sets := problem.stated_space.sets):
                raise KeyedError("fix", f"{name!r} is no variable; {suggestion(name, sets)}")
        with blaming("fix"):
            space = problem.stated_space
            point = _with_values(space, space.random(np.random.default_rng(0)), options)
            for name, outside in space.violations(point).items():
                if not outside <= FEASIBILITY_TOLERANCE:
                    raise InputError(
                        f"that {name} is outside its {type(space.sets[name]).__name__}"
                    )

    def prepare(self, problem: ModelProblem, options: Options) -> None:
        _ = problem.evaluator.sizes, problem.evaluator.linearised

    def pose(self, instance: Instance[ModelProblem], options: Options) -> Instance[ModelProblem]:
        return instance.changed(lambda problem: replace(problem, held=tuple(options.fix)))

    def run(self, problem: ModelProblem, context: Context, options: Options) -> Outcome:
        if not problem.moving.any():
            start = next(context.random_starts(problem))
            return Outcome(_with_values(problem.space, start, options), Status.CONVERGED)
        outcomes = list(self.outcomes(problem, context, options))
        answered = [outcome for outcome in outcomes if outcome.status is not Status.FAILED]
        if not answered:
            return outcomes[0]
        best = best_of(answered, problem, problem.violation, context.clock)
        return replace(best, claimed_stationarity=options.claimed_stationarity())

    def may_fall_short(self, run: RunSettings, point: int, position: int, status: str) -> bool:
        return bool(run.option(point, position, "fix")) or status == Status.ITERATION_LIMIT


class Nova(ModelMethod[ModelOptions]):
    """The paper's Algorithm 1, with γ = 1."""

    name, options, look = "nova", ModelOptions, Look("NOVA", BLUE, "o", "-")
    summary = "Inner convex approximation: every iterate is feasible, and none is worse"

    def outcomes(
        self, problem: ModelProblem, context: Context, options: ModelOptions
    ) -> Iterator[Outcome]:
        for y in _coordinates(problem, context.random_starts(problem), options):
            yield improve(problem, y, options)


class NovaFast(ModelMethod[FastOptions]):
    """See `search.py`."""

    name, options, look = "nova_fast", FastOptions, Look("NOVA-fast", BLACK, "*", (0, (1, 1)))
    revision = 2
    summary = "Recommended: a smoothed search from several starts, whose answers are feasible"
    shortfall_advice = "It stopped at a poor local optimum; raise its effort, or add starts."

    def _search(self, problem: ModelProblem, options: FastOptions) -> "Search":
        from nova_cli.systems.solvers.search import Search

        return Search(problem, options, races=options.effort != "low")

    def check(self, problem: ModelProblem, options: FastOptions) -> None:
        super().check(problem, options)
        _refuse_absolute_tolerance(options)

    def prepare(self, problem: ModelProblem, options: FastOptions) -> None:
        super().prepare(problem, options)
        self._search(problem, options)

    def outcomes(
        self, problem: ModelProblem, context: Context, options: FastOptions
    ) -> Iterator[Outcome]:
        search, rng = self._search(problem, options), context.generator()
        own = (problem.random_start(rng) for _ in count())
        starts = _coordinates(problem, chain(context.random_starts(problem), own), options)
        batches = (context.starts - 1) // search.width + 1
        if options.effort == "low":
            yield from (search.best(starts, 1, 1) for _ in range(batches))
            return
        yield search.best(starts, batches, max(batches, _MOST_BATCHES))
        if problem.evaluator.outline.constraints:
            yield search.best(starts, 1, 1, inside=True)
        for _ in range(_FURTHER_SEARCHES if options.effort == "high" else 0):
            yield search.best(starts, _MOST_BATCHES, _MOST_BATCHES)


class ActiveSet(ModelMethod[ModelOptions]):
    """See `slsqp.py`."""

    name, options = "active_set", ModelOptions
    summary = "SciPy's SLSQP with exact Jacobians"
    look = Look("AS (SLSQP)", PURPLE, "^", (0, (6, 2)))

    def check(self, problem: ModelProblem, options: ModelOptions) -> None:
        super().check(problem, options)
        _refuse_absolute_tolerance(options)
        if (size := int(problem.stated_space.moving(options.fix).sum())) > MAX_SLSQP_COORDINATES:
            found = f"SLSQP's dense matrices take up to {MAX_SLSQP_COORDINATES:,} real unknowns"
            raise KeyedError("name", f"{found}, but the model has {size:,}; use nova or nova_fast")

    def prepare(self, problem: ModelProblem, options: ModelOptions) -> None:
        super().prepare(problem, options)
        scipy_optimize()

    def outcomes(
        self, problem: ModelProblem, context: Context, options: ModelOptions
    ) -> Iterator[Outcome]:
        for y in _coordinates(problem, context.random_starts(problem), options):
            yield run_slsqp(problem, y, options)
