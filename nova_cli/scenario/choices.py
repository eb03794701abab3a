"""The `methods` section resolved against a family's methods and the plug-ins."""

import hashlib
import inspect
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.interface.context import OWN_START
from nova_cli.precoding.from_file import FromFile
from nova_cli.precoding.instances.sizes import check_whole_answers
from nova_cli.precoding.method import MAX_WORKING_ENTRIES, PrecodingMethod
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.model.subspace import smallest_form
from nova_cli.scenario.presentation import METHOD_KEYS, MethodLook
from nova_cli.scenario.schema import MethodEntry, StartName, check_start
from nova_cli.scenario.sweep_marks import Place
from nova_cli.trial.plugins import Plugin, installed_plugins, loading
from nova_cli.usercode.modules import UserCode
from nova_cli.validation import KeyedError, Section, canonical, suggestion, validated


class MethodStart(Section):
    """The key of a method's entry that a plug-in may claim for an option."""

    start: StartName | None = None
    """Overrides the scenario's `start` for this method."""


@dataclass(frozen=True)
class Choice:
    """A method as one scenario uses it."""

    method: PrecodingMethod[Any, Any]
    label: str
    starts: int | None  # None for the scenario's
    options: Any
    look: MethodLook = field(default_factory=MethodLook)
    start: str | None = None  # None for the scenario's

    def described(self) -> dict[str, Any]:
        """The entry with every default filled in, and its `legend` and `style` if it has them."""
        entry = {"name": self.method.name, "label": self.label, "starts": self.starts}
        # A plug-in's own `style` decides its numbers, so it must not pass for a curve's.
        options = {
            f"option.{key}" if key in METHOD_KEYS else key: value
            for key, value in self.options.model_dump(mode="json").items()
        }
        entry |= {"start": self.start} if self.start else {}
        options |= {OWN_START: True} if "start" in options else {}
        return entry | options | self.look.model_dump(mode="json")

    def for_realization(self, realization: int) -> "Choice":
        """With only the data that one realisation needs."""
        method = self.method.for_realization(realization)
        return self if method is self.method else replace(self, method=method)


def offered_methods(kind: str) -> dict[str, PrecodingMethod[Any, Any]]:
    """The methods that a scenario can name without any plug-in."""
    return FAMILIES[kind].methods | {FromFile.name: FromFile()}


def _read_code(file: str, inputs: Inputs) -> UserCode:
    """A plug-in's code. All its modules count as inputs."""
    path = inputs.find(file).resolve()
    with loading(file, path.parent):
        code = UserCode.read(path)
    for source in code.modules.values():
        name = PurePath(file).parent / PurePath(source.path).relative_to(path.parent)
        inputs.hashes[name.as_posix()] = hashlib.sha256(source.text).hexdigest()
    return code


def _method(name: str, kind: str, place: Place, inputs: Inputs) -> PrecodingMethod[Any, Any]:
    built_in, (file, _, function) = offered_methods(kind), name.rpartition(":")
    if canonical(name) in built_in:
        return built_in[canonical(name)]
    if file.lower().endswith(".py"):
        code = inputs.once(("code", file), lambda: _read_code(file, inputs))
        return Plugin(name, function.strip(), code, place.swept)
    if name.lower().endswith(".py"):
        raise InputError(f"name the function too, as in {name}:solve")
    if name in installed_plugins():
        return Plugin(name, name, swept=place.swept)
    hint = suggestion(name, [*built_in, *installed_plugins()])
    raise InputError(f"unknown {kind} method '{name}'; {hint}")


def _look_keys(entry: MethodEntry, method: PrecodingMethod[Any, Any]) -> list[str]:
    """The entry's keys that are for figures.

    A plug-in keeps any that it names as a parameter, and with **options any that is no look.
    """
    given = {k: v for k, v in (entry.model_extra or {}).items() if canonical(k) in METHOD_KEYS}
    if not (given and isinstance(method, Plugin) and callable(function := method.load())):
        return list(given)
    parameters = inspect.signature(function).parameters
    takes_any = any(own.kind is own.VAR_KEYWORD for own in parameters.values())
    return [
        key
        for key, value in given.items()
        if key not in parameters
        and (not takes_any or isinstance(value, METHOD_KEYS[canonical(key)]))
    ]


def _take_start(given: dict[str, Any], method: PrecodingMethod[Any, Any], kind: str) -> str | None:
    """Remove `start` from an entry's keys, unless a plug-in can be called with it."""
    keys = [key for key in given if canonical(key) == "start"]
    if isinstance(method, Plugin):
        keys = [key for key in keys if not method.takes_option(key)]
    start = validated(MethodStart, {key: given.pop(key) for key in keys}).start
    if start:
        if not method.uses_starts:
            raise KeyedError("start", f"{method.name} uses no start; remove the key")
        check_start(start, kind)
    return start


def resolve_method(
    entry: MethodEntry, problem: Problem, place: Place, inputs: Inputs, key: str
) -> Choice:
    """An entry's method and options, if they can solve such a problem. Errors are under `key`."""
    with blaming(key):
        method = _method(entry.name, problem.kind, place, inputs)
        look_keys, given = _look_keys(entry, method), dict(entry.model_extra or {})
        start = _take_start(given, method, problem.kind)
    look = validated(MethodLook, {name: given.pop(name) for name in look_keys}, key)
    options = validated(method.options, given, key)
    if missing := method.lacks(problem):
        others = FAMILIES[problem.kind].methods
        able = ", ".join(name for name, other in others.items() if not other.lacks(problem))
        cure = f"these can: {able}" if able else "no built-in method can"
        raise KeyedError(key, f"{method.name} cannot honour {' or '.join(missing)}; {cure}")
    if method.needs_antennas:
        check_whole_answers(problem.point_shape, key)
    with blaming(key):
        method.check(problem, options)
        if isinstance(method, FromFile):
            method = method.read(options, problem, place, inputs)
    label = " ".join((entry.label or "").split()) or " ".join(method.name.split())
    return Choice(method, label, entry.starts, options, look, start)


def _check_size(method: PrecodingMethod[Any, Any], problem: Problem, key: str) -> None:
    """Refuse a method whose arrays would not fit, and name those whose would."""
    if method.working_entries(problem) <= MAX_WORKING_ENTRIES:
        return
    smaller = smallest_form(problem)

    def entries(some: PrecodingMethod[Any, Any]) -> int:
        return some.working_entries(problem if some.needs_antennas else smaller)

    if entries(method) > MAX_WORKING_ENTRIES:
        others = FAMILIES[problem.kind].methods.values()
        able = [
            m.name for m in others if not m.lacks(problem) and entries(m) <= MAX_WORKING_ENTRIES
        ]
        cure = f"these fit: {', '.join(able)}" if able else "use a smaller network"
        raise KeyedError(
            key,
            f"on this network {method.name} needs matrices of {entries(method):.1e} entries, and "
            f"the limit is {MAX_WORKING_ENTRIES:.1e}; {cure}",
        )


def resolve_methods(
    entries: list[MethodEntry], problem: Problem, place: Place, inputs: Inputs
) -> list[Choice]:
    """A scenario's methods, each with its own label."""
    choices: list[Choice] = []
    for position, entry in enumerate(entries):
        choice = resolve_method(entry, problem, place, inputs, key := f"methods.{position}")
        _check_size(choice.method, problem, key)
        if any(choice.label == earlier.label for earlier in choices):
            raise KeyedError(key, f"'{choice.label}' appears twice; give each its own `label`")
        choices.append(choice)
    return choices
