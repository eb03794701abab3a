"""Which sweep key goes on the x axis, and which keys make panels."""

from collections import defaultdict
from typing import Any, NamedTuple

from nova_cli.report.naming import key_name, point_name
from nova_cli.report.view import NothingToDraw, View
from nova_cli.validation import as_number, suggestion


def _columns(view: View) -> list[tuple[str, ...]]:
    """Each sweep key's value at every point."""
    return list(zip(*(point.values for point in view.manifest.points), strict=True))


def _is_numeric(values: tuple[str, ...]) -> bool:
    return not any(isinstance(as_number(value), str) for value in values)


def varying_with(view: View, position: int) -> list[int]:
    """That sweep key, and then those whose values go with its own one to one."""
    columns = _columns(view)
    count = len(set(columns[position]))
    return [position] + [
        other
        for other, values in enumerate(columns)
        if other != position
        and 1 < count == len(set(values)) == len(set(zip(values, columns[position], strict=True)))
    ]


class Abscissa(NamedTuple):
    """The x axis of a figure against the sweep. Without a key, each method has a place on it."""

    label: str
    numeric: bool
    panels: dict[str, dict[int, Any]]  # by title, each sweep point's x
    ticks: dict[int, str]  # by sweep point; empty without a key
    joint: bool = False  # whether further keys vary along it

    @classmethod
    def of(cls, view: View, key: str | None) -> "Abscissa":
        """Of that key, or else the numeric one with most values, or else any with most."""
        keys, columns = list(view.manifest.scenario["sweep"]), _columns(view)
        if key is not None and key not in keys:
            cure = suggestion(key, keys) if keys else "add a `sweep`, or leave `x` out"
            raise NothingToDraw(f"`x` is {key}, which is not swept; {cure}")
        varying = [i for i, values in enumerate(columns) if len(set(values)) > 1]
        if key is None and not varying:
            return cls("", False, {point_name(view, 0): {0: ""}}, {})
        best = max(
            varying, key=lambda i: (_is_numeric(columns[i]), len(set(columns[i]))), default=0
        )
        along = varying_with(view, keys.index(key) if key else best)
        numeric = _is_numeric(columns[along[0]])
        panels: dict[str, dict[int, Any]] = defaultdict(dict)
        for point, value in enumerate(columns[along[0]]):
            panels[point_name(view, point, along)][point] = as_number(value) if numeric else value
        distinct = list(dict.fromkeys(columns[i] for i in along))
        ticks = {
            point: " / ".join(values) for point, values in enumerate(zip(*distinct, strict=True))
        }
        names = ([key_name(view, keys[i]) for i in along if columns[i] == own] for own in distinct)
        label = " / ".join(" = ".join(dict.fromkeys(equal)) for equal in names)
        return cls(label, numeric, dict(panels), ticks, len(distinct) > 1)
