"""Users' own methods: a function in a file, or an entry point of an installed package."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.methods.context import Context
from nova_cli.methods.iterative import best_of
from nova_cli.methods.method import Method
from nova_cli.model import problem as internal
from nova_cli.model.limits import Constraint
from nova_cli.model.objectives import Objective
from nova_cli.optim.result import Outcome, Status
from nova_cli.trial.public import Problem
from nova_cli.trial.user_code import Source, UserCode

ENTRY_POINT_GROUP = "nova_cli.methods"
_REPORT_KEYS = {"answer", "status", "message", "iterations"}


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
def loading(name: str) -> Iterator[None]:
    """Report whatever goes wrong in a user's module as an InputError."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None


class Plugin(Method[internal.Problem, PluginOptions]):
    """A user's function. It may try any problem, and is scored like every other method."""

    summary = "plug-in"
    options = PluginOptions
    objectives = (Objective,)
    constraints = Constraint.ALL
    uses_starts = True

    def __init__(self, name: str, function: str, code: UserCode | None = None) -> None:
        """`function` is a name in `code`, or else an entry point's."""
        self.name, self.function, self.code = name, function, code

    def load(self) -> Callable[..., Any]:
        """The function. This runs the user's module."""
        with loading(self.function):
            if self.code:
                return getattr(self.code.module(), self.function)
            return installed_plugins()[self.function].load()

    def code_version(self) -> str:
        if self.code:
            return f"{self.function} {self.code.meaning}"
        return _installed_version(self.function)

    def prepare(self, problem: internal.Problem, options: PluginOptions) -> None:
        self.load()

    def check(self, problem: internal.Problem, options: PluginOptions) -> None:
        try:
            signature = inspect.signature(self.load())
            supplied = {"rng": None} if "rng" in signature.parameters else {}
            signature.bind(None, None, **options.model_dump(), **supplied)
        except TypeError as error:
            raise InputError(f"cannot call {self.function}(problem, start, ...): {error}") from None

    def run(self, problem: internal.Problem, context: Context, options: PluginOptions) -> Outcome:
        clock = context.clock
        with clock.paused():
            function, arguments = self.load(), options.model_dump()
            if "rng" in inspect.signature(function).parameters:
                arguments["rng"] = context.generator()

        def solve(start: Array) -> Outcome:
            with clock.paused():
                public, physical = Problem(problem), problem.to_physical(start)
            returned = function(public, physical, **arguments)
            with clock.paused():
                return _outcome(public, returned)

        return best_of(
            map(solve, context.random_starts(problem)), problem, problem.violation, clock
        )


def _outcome(problem: Problem, returned: Any) -> Outcome:
    report = returned if isinstance(returned, dict) else {"answer": returned}
    if "answer" not in report or set(report) - _REPORT_KEYS:
        raise InputError(
            "return an array, or a dict of answer and optionally status, message, iterations"
        )
    status = Status(report.get("status", Status.CONVERGED))
    message, iterations = str(report.get("message", "")), int(report.get("iterations", 0))
    return Outcome(problem._point(report["answer"]), status, message, iterations)
