"""Users' own methods: a function in a file, or an entry point of an installed package."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import BaseModel, ConfigDict

from nova_cli.arrays import Array
from nova_cli.downlink import problem as internal
from nova_cli.errors import InputError
from nova_cli.methods.method import Context, Method, best_of_starts, random_stream
from nova_cli.methods.public import Problem
from nova_cli.methods.registry import CONSTRAINTS, OBJECTIVES
from nova_cli.sca.result import Outcome, Status

ENTRY_POINT_GROUP = "nova_cli.methods"


class PluginOptions(BaseModel):
    """Any keys: they become the function's keyword arguments."""

    model_config = ConfigDict(extra="allow", frozen=True)


@functools.cache
def installed_plugins() -> dict[str, metadata.EntryPoint]:
    """The methods that installed packages offer, by name."""
    return {entry.name: entry for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)}


@functools.cache
def _module(path: str, source: bytes) -> ModuleType:
    module = ModuleType(f"nova_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    exec(compile(source, path, "exec"), vars(module))
    return module


@dataclass(frozen=True)
class Plugin:
    """A function to call. A file's source travels with it, so workers need not see the file."""

    name: str  # the function's, or the entry point's
    path: str = ""
    source: bytes = b""

    def load(self) -> Callable[..., Any]:
        """The function. This runs the user's module."""
        try:
            if self.path:
                return getattr(_module(self.path, self.source), self.name)
            return installed_plugins()[self.name].load()
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot load {self.name}: {type(error).__name__}: {error}") from None

    def check(self, options: dict[str, Any]) -> None:
        """Raise an InputError unless the function can be called with these options."""
        try:
            signature = inspect.signature(self.load())
            signature.bind(
                None, None, **options, **({"rng": None} if "rng" in signature.parameters else {})
            )
        except TypeError as error:
            raise InputError(f"cannot call {self.name}(problem, start, ...): {error}") from None

    def method(self, kind: str) -> Method:
        """Its registry entry. It may try any problem, and is scored like every other method."""
        return Method(self.name, "plug-in", self._run, PluginOptions, OBJECTIVES, CONSTRAINTS[kind])

    def _run(self, problem: internal.Problem, context: Context, options: PluginOptions) -> Outcome:
        function, arguments = self.load(), options.model_dump()
        if "rng" in inspect.signature(function).parameters:
            arguments["rng"] = random_stream(context.seed, context.realization, "randomisation")

        def solve(problem: internal.Problem, start: Array, _: Any) -> Outcome:
            public = Problem(problem)
            returned = function(public, problem.to_physical(start), **arguments)
            report = returned if isinstance(returned, dict) else {"answer": returned}
            if "answer" not in report or set(report) - {
                "answer",
                "status",
                "message",
                "iterations",
            }:
                raise InputError(
                    "return an array, or a dict of answer and optionally status, message, "
                    "iterations"
                )
            status = Status(report.get("status", Status.CONVERGED))
            message, iterations = str(report.get("message", "")), int(report.get("iterations", 0))
            return Outcome(public._point(report["answer"]), status, message, iterations)

        return best_of_starts(solve, built_in=False)(problem, context, options)
