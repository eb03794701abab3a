"""The `methods` section resolved against a family's methods and the plug-ins."""

import inspect
from dataclasses import dataclass, field, replace
from typing import Any

from nova_cli.errors import InputError
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.interface.context import OWN_START, VARIANT
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method, Place
from nova_cli.interface.problem import Problem, Realizations
from nova_cli.scenario.presentation import METHOD_KEYS, MethodLook
from nova_cli.scenario.schema import MethodEntry, StartName, check_start
from nova_cli.trial.plugins import ENTRY_POINT_GROUP, Plugin
from nova_cli.usercode.reference import Reference, entry_points
from nova_cli.validation import KeyedError, Section, canonical, suggestion, validated


class MethodStart(Section):
    """The key of a method's entry that a plug-in may claim for an option."""

    start: StartName | None = None
    """Overrides the scenario's `start` for this method."""


@dataclass(frozen=True)
class Choice:
    """A method as one scenario uses it."""

    method: Method[Any, Any]
    label: str
    starts: int | None  # None for the scenario's
    options: Any
    look: MethodLook = field(default_factory=MethodLook)
    start: str | None = None  # None for the scenario's
    parameters: Any = None  # those of the problem that differ for this method

    def described(self) -> dict[str, Any]:
        """The entry with every default filled in, and its `legend` and `style` if it has them."""
        entry = {"name": self.method.name, "label": self.label, "starts": self.starts}
        # A plug-in's own `style` decides its numbers, so it must not pass for a curve's.
        options = {
            f"option.{key}" if key in METHOD_KEYS else key: value
            for key, value in self.method.described_options(self.options).items()
        }
        entry |= {"start": self.start} if self.start else {}
        entry |= {VARIANT: self.parameters} if self.parameters else {}
        options |= {OWN_START: True} if "start" in options else {}
        return entry | options | self.look.model_dump(mode="json")

    def for_realization(self, realization: int) -> "Choice":
        """With only the data that one realisation needs."""
        method = self.method.for_realization(realization)
        return self if method is self.method else replace(self, method=method)


def _method(name: str, family: Family[Any], place: Place, inputs: Inputs) -> Method[Any, Any]:
    if built_in := family.offered_methods.get(canonical(name)):
        return built_in
    if function := Reference.find(name, inputs, ENTRY_POINT_GROUP):
        return Plugin(name, function, family, place.swept)
    hint = suggestion(name, [*family.offered_methods, *entry_points(ENTRY_POINT_GROUP)])
    raise InputError(f"unknown {family.name} method '{name}'; {hint}")


def _look_keys(entry: MethodEntry, method: Method[Any, Any]) -> list[str]:
    """The entry's keys that are for figures.

    A plug-in keeps any that it names as a parameter, and with **options any that is no look.
    """
    given = {k: v for k, v in (entry.model_extra or {}).items() if canonical(k) in METHOD_KEYS}
    if not (given and isinstance(method, Plugin) and callable(function := method.function.load())):
        return list(given)
    parameters = inspect.signature(function).parameters
    takes_any = any(own.kind is own.VAR_KEYWORD for own in parameters.values())
    return [
        key
        for key, value in given.items()
        if key not in parameters
        and (not takes_any or isinstance(value, METHOD_KEYS[canonical(key)]))
    ]


def _take_start(given: dict[str, Any], method: Method[Any, Any], family: Family[Any]) -> str | None:
    """Remove `start` from an entry's keys, unless a plug-in can be called with it."""
    keys = [key for key in given if canonical(key) == "start"]
    if isinstance(method, Plugin):
        keys = [key for key in keys if not method.takes_option(key)]
    start = validated(MethodStart, {key: given.pop(key) for key in keys}).start
    if start:
        if not method.uses_starts:
            raise KeyedError("start", f"{method.name} uses no start; remove the key")
        check_start(start, family)
    return start


def resolve_method(
    entry: MethodEntry,
    family: Family[Any],
    problem: Problem,
    place: Place,
    inputs: Inputs,
    key: str,
) -> tuple[Choice, Realizations[Any]]:
    """An entry's method and options, and the instances that it gets. Errors are under `key`.

    `problem` is the first of the place's, which the method must be able to solve.
    """
    with blaming(key):
        method = _method(entry.name, family, place, inputs)
        look_keys, given = _look_keys(entry, method), dict(entry.model_extra or {})
        start = _take_start(given, method, family)
    spellings = [name for name in given if family.has_variants and canonical(name) == VARIANT]
    parameters = given.pop(spellings[0]) if spellings else None
    if parameters:
        with blaming(key):
            place = place._replace(instances=place.instances.variant(parameters))
        problem = place.problem(0)
    look = validated(MethodLook, {name: given.pop(name) for name in look_keys}, key)
    options = validated(method.options, given, key)
    with blaming(key):
        family.check_method(method, problem)
        method.check(problem, options)
        method = method.with_inputs(problem, options, place, inputs)
    label = " ".join((entry.label or "").split()) or " ".join(method.name.split())
    return Choice(method, label, entry.starts, options, look, start, parameters), place.instances


def resolve_methods(
    entries: list[MethodEntry], family: Family[Any], problem: Problem, place: Place, inputs: Inputs
) -> tuple[list[Choice], list[Realizations[Any]]]:
    """A scenario's methods, each with its own label; and the instances that each gets."""
    choices, instances = list[Choice](), []
    for position, entry in enumerate(entries):
        key = f"methods.{position}"
        choice, own = resolve_method(entry, family, problem, place, inputs, key)
        if any(choice.label == earlier.label for earlier in choices):
            raise KeyedError(key, f"'{choice.label}' appears twice; give each its own `label`")
        choices.append(choice)
        instances.append(own)
    return choices, instances
