"""What programs and scripts can depend on, read off the package as facts of one line each."""

import dataclasses
import inspect
import json

import click
import numpy as np
from click.testing import CliRunner

import nova_cli
from nova_cli.cli import main


def _signature(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        yield f"argument {name} {parameter.name} {place} {default}"


def python_facts():
    for name in nova_cli.__all__:
        yield f"name {name}"
        value = getattr(nova_cli, name)
        if dataclasses.is_dataclass(value):
            yield from (
                f"field {name} {i} {f.name}" for i, f in enumerate(dataclasses.fields(value))
            )
        elif inspect.isfunction(value):
            yield from _signature(name, value)
    problem = nova_cli.ibc_problem(np.ones((1, 1, 1, 1)), 1)
    for name, value in inspect.getmembers(problem):
        if not name.startswith("_"):
            kind = "method" if callable(value) else type(value).__name__
            yield f"member Problem {name} {kind}"
            yield from _signature(f"Problem.{name}", value) if callable(value) else ()


def command_facts():
    for name, command in main.commands.items():
        yield f"command {name}"
        for position, parameter in enumerate(command.params):
            if isinstance(parameter, click.Argument):
                yield f"operand {name} {position}"
                continue
            kind = (
                "switch" if parameter.is_flag else "repeatable" if parameter.multiple else "value"
            )
            for flag in parameter.opts:
                yield f"flag {name} {flag} {kind}"
                yield from (
                    f"choice {name} {flag} {c}" for c in getattr(parameter.type, "choices", ())
                )


def _keys(node, path, definitions):
    if "$ref" in node:
        yield from _keys(definitions[node["$ref"].rpartition("/")[2]], path, definitions)
    for inner in filter(None, [*node.get("anyOf", []), node.get("items")]):
        yield from _keys(inner, path, definitions)
    yield from (f"value {path} {value}" for value in node.get("enum", ()))
    for key, inner in node.get("properties", {}).items():
        yield f"key {(dotted := f'{path}.{key}'.lstrip('.'))}"
        if isinstance(inner.get("default"), str | int | float):
            yield f"default {dotted} {inner['default']!r}"
        yield from _keys(inner, dotted, definitions)


def scenario_facts():
    schema = json.loads(CliRunner().invoke(main, ["schema"]).output)
    yield from _keys(schema, "", schema["$defs"])


def method_facts(methods):
    """`methods` holds each problem's built-in methods by name."""
    for problem, table in methods.items():
        for name, method in table.items():
            yield f"method {problem} {name}"
            for key, option in method.options.model_fields.items():
                yield f"option {problem} {name} {key} {option.default!r}"
