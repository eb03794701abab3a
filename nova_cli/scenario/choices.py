"""The `methods` section resolved against the registry."""

from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from nova_cli.downlink.problem import Problem
from nova_cli.errors import InputError
from nova_cli.methods.method import Method
from nova_cli.methods.plugins import Plugin, PluginOptions, installed_plugins
from nova_cli.methods.registry import METHODS
from nova_cli.scenario.inputs import Inputs, blaming
from nova_cli.scenario.schema import MethodEntry, Scenario
from nova_cli.spelling import KeyedError, canonical, suggestion

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], raw: Any, prefix: str = "") -> Model:
    """The model of raw values, or a KeyedError for their first mistake."""
    try:
        return model.model_validate(raw)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    path = [prefix, *map(str, error["loc"])]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        path.append(cause.key)
        problem = cause.problem
    elif cause:
        problem = str(cause)
    elif error["type"] == "missing":
        problem = "is required"
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"needs keys and values, got {str(error['input'])[:60]!r}"
    else:
        problem = f"{error['msg'].removeprefix('Input ')}, got {str(error['input'])[:60]}"
    raise KeyedError(".".join(filter(None, path)), problem)


@dataclass(frozen=True)
class Choice:
    """A method as one scenario uses it."""

    problem: str
    name: str
    label: str
    starts: int | None  # None for the scenario's
    options: Any
    plugin: Plugin | None = None

    @property
    def method(self) -> Method:
        """Its registry entry."""
        return self.plugin.method(self.problem) if self.plugin else METHODS[self.problem][self.name]

    def described(self) -> dict[str, Any]:
        """The entry with every default filled in."""
        return {
            "name": self.name,
            "label": self.label,
            "starts": self.starts,
        } | self.options.model_dump(mode="json")


def _plugin(entry: MethodEntry, inputs: Inputs) -> Plugin | None:
    file, _, function = entry.name.rpartition(":")
    if file.lower().endswith(".py"):
        path = inputs.find(file)
        return Plugin(function.strip(), str(path.resolve()), path.read_bytes())
    if entry.name.lower().endswith(".py"):
        raise InputError(f"name the function too, as in {entry.name}:solve")
    return Plugin(entry.name) if entry.name in installed_plugins() else None


def _choice(kind: str, entry: MethodEntry, key: str, inputs: Inputs) -> Choice:
    known, name, plugin = METHODS[kind], canonical(entry.name), None
    options: BaseModel
    if name in known:
        options = validated(known[name].options, entry.model_extra, key)
    else:
        with blaming(key):
            if not (plugin := _plugin(entry, inputs)):
                hint = suggestion(name, [*known, *installed_plugins()])
                raise InputError(f"unknown {kind} method '{entry.name}'; {hint}")
            name, options = entry.name, validated(PluginOptions, entry.model_extra, key)
            plugin.check(options.model_dump())
    label = " ".join((entry.label or "").split()) or " ".join(name.split())
    return Choice(kind, name, label, entry.starts, options, plugin)


def _refuse_unsupported(choice: Choice, problem: Problem, key: str) -> None:
    # Least power is nothing without its targets, so a method that takes one takes the other.
    targets = ("min_rate", "min_sinr_db") if problem.objective == "min_power" else ()
    needed = [name for name in problem.constraint_keys if name not in targets]

    def lacking(method: Method) -> list[str]:
        objective = [f"the objective {problem.objective}"] * (
            problem.objective not in method.objectives
        )
        return objective + [name for name in needed if name not in method.constraints]

    if missing := lacking(choice.method):
        able = ", ".join(
            name for name, method in METHODS[problem.kind].items() if not lacking(method)
        )
        raise KeyedError(
            key, f"{choice.name} cannot honour {' or '.join(missing)}; these can: {able}"
        )
    if (
        not choice.plugin
        and getattr(choice.options, "backend", "") == "native"
        and not problem.suits_native_solver
    ):
        lacks = (
            "peak_power"
            if problem.kind == "ibc"
            else "min_sinr_db or objectives other than max_min"
        )
        raise KeyedError(f"{key}.backend", f"the native solver cannot honour {lacks}; use auto")


def resolve_methods(scenario: Scenario, problem: Problem, inputs: Inputs) -> list[Choice]:
    """The scenario's methods, each able to solve such a problem and each with its own label."""
    choices: list[Choice] = []
    for position, entry in enumerate(scenario.methods):
        key = f"methods.{position}"
        choice = _choice(scenario.problem, entry, key, inputs)
        _refuse_unsupported(choice, problem, key)
        if any(choice.label == earlier.label for earlier in choices):
            raise KeyedError(key, f"'{choice.label}' appears twice; give each its own `label`")
        choices.append(choice)
    return choices
