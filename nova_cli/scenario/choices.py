"""The `methods` section resolved against a family's methods and the plug-ins."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.methods.method import Method
from nova_cli.model.problem import Problem
from nova_cli.scenario.from_file import FromFile
from nova_cli.scenario.inputs import Inputs, blaming
from nova_cli.scenario.schema import MethodEntry
from nova_cli.scenario.sweep_marks import Place
from nova_cli.spelling import KeyedError, canonical, suggestion, validated
from nova_cli.trial.plugins import Plugin, installed_plugins, loading
from nova_cli.trial.user_code import UserCode


@dataclass(frozen=True)
class Choice:
    """A method as one scenario uses it."""

    method: Method[Any, Any]
    label: str
    starts: int | None  # None for the scenario's
    options: Any

    def described(self) -> dict[str, Any]:
        """The entry with every default filled in."""
        entry = {"name": self.method.name, "label": self.label, "starts": self.starts}
        return entry | self.options.model_dump(mode="json")

    def for_realization(self, realization: int) -> "Choice":
        """With only the data that one realisation needs."""
        return replace(self, method=self.method.for_realization(realization))


def offered_methods(kind: str) -> dict[str, Method[Any, Any]]:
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


def _method(name: str, kind: str, place: Place, inputs: Inputs) -> Method[Any, Any]:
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


def resolve_method(
    entry: MethodEntry, problem: Problem, place: Place, inputs: Inputs, key: str
) -> Choice:
    """An entry's method and options, if they can solve such a problem. Errors are under `key`."""
    with blaming(key):
        method = _method(entry.name, problem.kind, place, inputs)
    options = validated(method.options, entry.model_extra, key)
    if missing := method.lacks(problem):
        others = FAMILIES[problem.kind].methods
        able = ", ".join(name for name, other in others.items() if not other.lacks(problem))
        cure = f"these can: {able}" if able else "no built-in method can"
        raise KeyedError(key, f"{method.name} cannot honour {' or '.join(missing)}; {cure}")
    with blaming(key):
        method.check(problem, options)
        if isinstance(method, FromFile):
            method = method.read(options, problem, place, inputs)
    label = " ".join((entry.label or "").split()) or " ".join(method.name.split())
    return Choice(method, label, entry.starts, options)


def resolve_methods(
    entries: list[MethodEntry], problem: Problem, place: Place, inputs: Inputs
) -> list[Choice]:
    """A scenario's methods, each with its own label."""
    choices: list[Choice] = []
    for position, entry in enumerate(entries):
        choice = resolve_method(entry, problem, place, inputs, key := f"methods.{position}")
        if any(choice.label == earlier.label for earlier in choices):
            raise KeyedError(key, f"'{choice.label}' appears twice; give each its own `label`")
        choices.append(choice)
    return choices
