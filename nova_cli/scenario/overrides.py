"""Changing a scenario's raw mapping by dotted keys, for `quick`, `--set` and sweeps."""

from collections.abc import Iterator
from typing import Any

from nova_cli.interface.context import VARIANT
from nova_cli.scenario.values import as_list
from nova_cli.validation import KeyedError, canonical, suggestion


def flattened(mapping: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of nested mappings, by dotted key."""
    for key, value in mapping.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _labels(methods: Any) -> list[str]:
    entries = [entry if isinstance(entry, dict) else {"name": entry} for entry in as_list(methods)]
    return [canonical(str(entry.get("label") or entry.get("name"))) for entry in entries]


def _without(shown: Any, gone: set[str]) -> Any:
    """A figure or table without those methods. If it chose no others, it shows all that are run."""
    if not isinstance(shown, dict) or not shown.get("methods"):
        return shown
    left = [label for label in as_list(shown["methods"]) if canonical(str(label)) not in gone]
    return shown | {"methods": left or None}


def _with_methods(raw: dict[str, Any], methods: Any) -> dict[str, Any]:
    gone, changed = set(_labels(raw.get("methods"))) - set(_labels(methods)), {"methods": methods}
    if isinstance(raw.get("figures"), list):
        changed["figures"] = [_without(figure, gone) for figure in raw["figures"]]
    if "table" in raw:
        changed["table"] = _without(raw["table"], gone)
    return raw | changed


def _method_position(methods: list[Any], wanted: str, key: str) -> int:
    labels = _labels(methods)
    found = {position for position, label in enumerate(labels) if label == canonical(wanted)}
    if wanted.isdecimal() and int(wanted) < len(labels):
        found.add(int(wanted))
    if len(found) > 1:
        positions = " or ".join(map(str, sorted(found)))
        problem = f"'{wanted}' could be the method at position {positions}, counted from 0"
        raise KeyedError(
            key, f"{problem}; give labels that are no numbers, and differ in more than case"
        )
    if found:
        return found.pop()
    raise KeyedError(key, f"the scenario has no method '{wanted}'; {suggestion(wanted, labels)}")


def _assigned_in_figure(figures: Any, key: str, value: Any) -> list[Any]:
    position, _, rest = key.partition(".")
    count = len(figures) if isinstance(figures, list) else 0
    if not (position.isdecimal() and int(position) < count and rest):
        raise KeyedError(
            f"figures.{key}", f"write figures.N.KEY, with N from 0; the scenario lists {count}"
        )
    return [
        assigned(figure, rest, value) if i == int(position) and isinstance(figure, dict) else figure
        for i, figure in enumerate(figures)
    ]


def assigned(raw: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `raw` with the dotted key set. A method is addressed as methods.LABEL.OPTION."""
    head, _, rest = key.partition(".")
    inner = raw.get(head)
    if rest and head == "methods":
        wanted, _, option = rest.rpartition(".")
        nested_key = option if wanted.endswith((".style", f".{VARIANT}")) else None
        if nested_key:
            wanted, _, option = wanted.rpartition(".")
        if not wanted:
            raise KeyedError(key, "address a method's option as methods.LABEL.OPTION")
        methods = list(inner) if isinstance(inner, list) else [inner]
        position = _method_position(methods, wanted, key)
        entry: Any = (
            methods[position]
            if isinstance(methods[position], dict)
            else {"name": methods[position]}
        )
        spelt = next((name for name in entry if canonical(name) == option), option)
        inner_key = f"{spelt}.{nested_key}" if nested_key else spelt
        methods[position] = assigned(entry, inner_key, value)
        value = methods
    elif rest and head == "figures":
        value = _assigned_in_figure(inner, rest, value)
    elif rest:
        if not isinstance(inner, dict | None):
            raise KeyedError(key, f"{head} has no keys inside it")
        value = (
            (inner or {}) | {rest: value} if head == "sweep" else assigned(inner or {}, rest, value)
        )
    return raw | {head: value}


def overridden(raw: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Like `assigned`, but a key that is swept takes the new value or values in the sweep.

    Methods that are no longer run also leave the figures and the table.
    """
    if key == "methods":
        return _with_methods(raw, value)
    sweep = raw.get("sweep")
    swept = key.removeprefix("sweep.")
    if isinstance(sweep, list) and (
        key != swept or any(isinstance(p, dict) and key in p for p in sweep)
    ):
        raise KeyedError(key, "the sweep is a list of points, so set `sweep` as a whole")
    if not isinstance(sweep, dict) or key not in sweep:
        return assigned(raw, key, value)
    sweeps_lists = any(isinstance(item, list) for item in as_list(sweep[key]))
    return assigned(raw, f"sweep.{key}", [value] if sweeps_lists else value)
