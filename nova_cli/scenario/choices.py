"""The `methods` section resolved against the registry."""

from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from nova_cli.methods.method import Method
from nova_cli.methods.registry import METHODS
from nova_cli.scenario.inputs import Inputs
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

    @property
    def method(self) -> Method:
        """Its registry entry."""
        return METHODS[self.problem][self.name]

    def described(self) -> dict[str, Any]:
        """The entry with every default filled in."""
        return {
            "name": self.name,
            "label": self.label,
            "starts": self.starts,
        } | self.options.model_dump(mode="json")


def _choice(scenario: Scenario, entry: MethodEntry, key: str, inputs: Inputs) -> Choice:
    known = METHODS[scenario.problem]
    name = canonical(entry.name)
    if name not in known:
        raise KeyedError(
            key, f"unknown {scenario.problem} method '{entry.name}'; {suggestion(name, known)}"
        )
    options = validated(known[name].options, entry.model_extra, key)
    label = " ".join((entry.label or "").split()) or name
    return Choice(scenario.problem, name, label, entry.starts, options)


def _refuse_unsupported(scenario: Scenario, choice: Choice, key: str) -> None:
    def lacking(method: Method) -> list[str]:
        return [f"the objective {scenario.objective}"] * (
            scenario.objective not in method.objectives
        )

    if missing := lacking(choice.method):
        able = [name for name, method in METHODS[scenario.problem].items() if not lacking(method)]
        raise KeyedError(
            key, f"{choice.name} cannot honour {' or '.join(missing)}; these can: {', '.join(able)}"
        )


def resolve_methods(scenario: Scenario, inputs: Inputs) -> list[Choice]:
    """The scenario's methods, each able to solve it and each with its own label."""
    choices: list[Choice] = []
    for position, entry in enumerate(scenario.methods):
        key = f"methods.{position}"
        choice = _choice(scenario, entry, key, inputs)
        _refuse_unsupported(scenario, choice, key)
        if any(choice.label == earlier.label for earlier in choices):
            raise KeyedError(key, f"'{choice.label}' appears twice; give each its own `label`")
        choices.append(choice)
    return choices
