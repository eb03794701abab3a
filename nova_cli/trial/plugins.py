"""Users' own methods: a function in a file, or an entry point of an installed package."""

import functools
import inspect
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.interface.clock import Clock
from nova_cli.interface.context import Context
from nova_cli.optim.result import Outcome
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model import problem as internal
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Objective
from nova_cli.precoding.public import Problem
from nova_cli.precoding.solvers.iterative import best_of
from nova_cli.trial.returns import BOUND, outcome_of
from nova_cli.usercode.failures import described
from nova_cli.usercode.modules import Source, UserCode

ENTRY_POINT_GROUP = "nova_cli.methods"


class PluginOptions(BaseModel):
    """Any keys: they become the function's keyword arguments."""

    model_config = ConfigDict(extra="allow", frozen=True)


@functools.cache
def installed_plugins() -> dict[str, metadata.EntryPoint]:
    """The methods that installed packages offer, by name."""
    return {entry.name: entry for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def _installed_version(name: str) -> str:
    """With its module's own meaning, as an editable package changes without a new version."""
    entry = installed_plugins()[name]
    file = getattr(sys.modules.get(entry.module), "__file__", None) or ""
    source = Source(file, Path(file).read_bytes() if file.endswith(".py") else b"")
    return (
        f"{entry.value} {entry.dist.version if entry.dist else ''} {UserCode(source, {}).meaning}"
    )


@contextmanager
def loading(name: str, folder: Path | None) -> Iterator[None]:
    """Report whatever goes wrong in a user's module as an InputError."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {described(error, folder)}") from None


class Plugin(PrecodingMethod[internal.Problem, PluginOptions]):
    """A user's function. It may try any problem, and is scored like every other method."""

    summary = "plug-in"
    options = PluginOptions
    objectives = (Objective,)
    constraints = Constraint.ALL
    uses_starts = needs_antennas = works_on_factors = True

    def __init__(
        self, name: str, function: str, code: UserCode | None = None, swept: Collection[str] = ()
    ) -> None:
        """`function` is a name in `code`, or else an entry point's. `swept` are sweep keys."""
        self.name, self.function, self.code, self.swept = name, function, code, frozenset(swept)

    def load(self) -> Callable[..., Any]:
        """The function. This runs the user's module."""
        with loading(self.function, self.user_folder()):
            if self.code:
                return getattr(self.code.module(), self.function)
            return installed_plugins()[self.function].load()

    def code_version(self, problem: internal.Problem) -> str:
        if self.code:
            return f"{self.function} {self.code.meaning}"
        return _installed_version(self.function)

    def prepare(self, problem: internal.Problem, options: PluginOptions) -> None:
        self.load()

    def user_folder(self) -> Path | None:
        if self.code:
            return Path(self.code.main.path).parent
        entry = installed_plugins().get(self.function)
        file = getattr(sys.modules.get(entry.module), "__file__", None) if entry else None
        return Path(file).parent if file else None

    def takes_option(self, name: str) -> bool:
        """Whether the function can be given that keyword, besides the problem and the start."""
        try:
            inspect.signature(self.load()).bind_partial(None, None, **{name: None})
        except TypeError:
            return False
        return True

    def _supplied(self, options: PluginOptions, context: Context) -> dict[str, Any]:
        """The arguments that the function asks us for, by having parameters of their names."""
        signature = inspect.signature(self.load())
        wanted = signature.parameters.keys() - signature.bind_partial(None, None).arguments.keys()
        offered: dict[str, Any] = {"rng": context.generator()}
        if "realization" not in options.model_dump():  # a scenario's own option comes first
            offered["realization"] = context.realization
        return {name: value for name, value in offered.items() if name in wanted}

    def check(self, problem: internal.Problem, options: PluginOptions) -> None:
        try:
            supplied = self._supplied(options, Context(seed=0, realization=0))
            inspect.signature(self.load()).bind(None, None, **options.model_dump(), **supplied)
        except TypeError as error:
            raise InputError(f"cannot call {self.function}(problem, start, ...): {error}") from None

    def run(self, problem: internal.Problem, context: Context, options: PluginOptions) -> Outcome:
        clock = context.clock
        with clock.paused():
            function = self.load()
            arguments = options.model_dump() | self._supplied(options, context)

        def solve(start: Array) -> Outcome:
            with clock.paused():
                public, physical = Problem(problem), problem.to_physical(start)
            returned = function(public, physical, **arguments)
            with clock.paused():
                return outcome_of(public, returned, self.swept)

        outcomes = list(map(solve, context.random_starts(problem)))
        with clock.paused():
            return _best(outcomes, problem, clock)


def _best(outcomes: list[Outcome], problem: internal.Problem, clock: Clock) -> Outcome:
    """The best design of all starts, with their tightest bound as a metric; or that bound alone."""
    bounds = {outcome.bound: outcome for outcome in outcomes if outcome.bound is not None}
    tightest = min(bounds, key=lambda bound: problem.objective.sense * bound, default=None)
    column = {} if tightest is None else {BOUND: tightest}
    if designs := [outcome for outcome in outcomes if outcome.point.size]:
        best = replace(best_of(designs, problem, problem.violation, clock), bound=None)
    else:
        assert tightest is not None
        work = sum(outcome.iterations for outcome in outcomes)
        message = bounds[tightest].message or "a bound, not a design"
        best = replace(bounds[tightest], iterations=work, message=message)
    return replace(best, metrics=best.metrics | column)
