"""Users' own methods: a function in a file, or an entry point of an installed package."""

import math
import time
import uuid
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs
from nova_cli.interface.clock import Clock
from nova_cli.interface.context import Context, best_of
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method, Place
from nova_cli.interface.problem import Problem
from nova_cli.optim.result import Outcome
from nova_cli.trial.returns import BOUND, outcome_of
from nova_cli.usercode.named import Named, named_by, named_in
from nova_cli.usercode.reads import Read, new_reads
from nova_cli.usercode.reference import Reference
from nova_cli.validation import KeyedError

ENTRY_POINT_GROUP = "nova_cli.methods"
_POSITIONAL = 2  # a plug-in's first arguments are the problem and the start
_FILES = "files"  # the key that names further files which its results depend on
_NO_OPTIONS = {"name", "label", "starts", "start", "legend", "style", "rng", "realization"}


class PluginOptions(BaseModel):
    """Any keys: they become the function's keyword arguments."""

    model_config = ConfigDict(extra="allow", frozen=True)


class Plugin(Method[Problem, PluginOptions]):
    """A user's function. It may try any problem, and is scored like every other method."""

    summary = "plug-in"
    options = PluginOptions
    uses_starts = True

    def __init__(
        self, name: str, function: Reference, family: Family[Any], swept: Collection[str]
    ) -> None:
        """`swept` holds the sweep's keys, which none of its metrics may be named after."""
        self.name, self.function, self.family, self.swept = name, function, family, frozenset(swept)
        self._named: set[Named] = set()  # by its options
        self._receiver, self._began = uuid.uuid4().hex, 0  # of the files read; and its last call

    def code_version(self, problem: Problem, options: PluginOptions) -> str:
        return self.function.version

    def prepare(self, problem: Problem, options: PluginOptions) -> None:
        self.function.load()

    def described_options(self, options: PluginOptions) -> dict[str, Any]:
        defaults, given = self.function.defaults(_POSITIONAL), options.model_dump(mode="json")
        defaults = {
            k: v
            for k, v in defaults.items()
            if k not in _NO_OPTIONS and v not in (math.inf, -math.inf) and v == v
        }
        return defaults | {k: v for k, v in given.items() if k not in defaults or v != defaults[k]}

    def files_read(self, options: PluginOptions) -> list[Read]:
        return new_reads(self.function.owner, self._receiver, self._named, self._began)

    def takes_option(self, name: str) -> bool:
        """Whether the function can be given that keyword, besides the problem and the start."""
        return self.function.accepts(_POSITIONAL, name)

    def _given(self, options: PluginOptions) -> dict[str, Any]:
        """The function's own options. `files` is one only if the function can take it."""
        given = options.model_dump()
        if _FILES in given and not self.takes_option(_FILES):
            del given[_FILES]
        return given

    def _supplied(self, options: PluginOptions, context: Context) -> dict[str, Any]:
        offered: dict[str, Any] = {"rng": context.generator()}
        if "realization" not in options.model_dump():  # a scenario's own option comes first
            offered["realization"] = context.realization
        return self.function.wanted(_POSITIONAL, offered)

    def with_inputs(
        self, problem: Problem, options: PluginOptions, place: Place, inputs: Inputs
    ) -> Self:
        try:
            supplied = self._supplied(options, Context(seed=0, realization=0))
            self.function.signature().bind(None, None, **self._given(options), **supplied)
        except TypeError as error:
            call = f"{self.function.name}(problem, start, ...)"
            raise InputError(f"cannot call {call}: {error}") from None
        stated = options.model_dump()
        self._named |= named_in(stated, self.described_options(options), inputs.folder)
        files = stated.get(_FILES) or []
        for name in files if isinstance(files, list) else [files]:
            declared = set(named_by(name, inputs.folder, True) if isinstance(name, str) else ())
            self._named |= declared
            why = f"cannot track {name!r}; name files that exist, or folders without the scenario"
            if not declared and not self.takes_option(_FILES):
                raise KeyedError(_FILES, why)
            if not declared and isinstance(name, str):  # it may mean something else to the function
                inputs.warn(f"{self.name}: {_FILES}: {why}")
        return self

    def run(self, problem: Problem, context: Context, options: PluginOptions) -> Outcome:
        clock, self._began = context.clock, time.time_ns()
        with clock.paused():
            function = self.function.load()
            arguments = self._given(options) | self._supplied(options, context)

        def solve(start: Array) -> Outcome:
            with clock.paused():
                public, physical = self.family.plugin_view(problem), problem.to_physical(start)
            with self.function.watched():
                returned = function(public, physical, **arguments)
            with clock.paused():
                return outcome_of(self.family, problem, returned, self.swept)

        outcomes = list(map(solve, context.random_starts(problem)))
        with clock.paused():
            return _best(outcomes, problem, clock)


def _best(outcomes: list[Outcome], problem: Problem, clock: Clock) -> Outcome:
    """The best design of all starts, with their tightest bound as a metric; or that bound alone."""
    bounds = {outcome.bound: outcome for outcome in outcomes if outcome.bound is not None}
    tightest = min(bounds, key=lambda bound: problem.sense * bound, default=None)
    column = {} if tightest is None else {BOUND: tightest}
    if designs := [outcome for outcome in outcomes if outcome.point.size]:
        best = replace(best_of(designs, problem, problem.violation, clock), bound=None)
    else:
        assert tightest is not None
        work = sum(outcome.iterations for outcome in outcomes)
        message = bounds[tightest].message or "a bound, not a design"
        best = replace(bounds[tightest], iterations=work, message=message)
    return replace(best, metrics=best.metrics | column)
