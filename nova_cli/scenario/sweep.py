"""The `sweep` section: the product of some keys' values, or a list of points."""

import itertools
import math
from typing import Any, NamedTuple

from nova_cli.scenario.overrides import flattened
from nova_cli.scenario.values import as_list
from nova_cli.validation import KeyedError

MAX_POINTS = 10_000
_NOT_SWEPT = (
    "problem",
    "methods",
    "realizations",
    "sweep",
    "quick",
    "figures",
    "save_solutions",
    "metrics",
)
_NAMING = (".name", ".label")


class Sweep(NamedTuple):
    """The swept keys' values, and the points that they make."""

    values: dict[str, list[Any]]  # for a list of points, one value per point
    points: list[tuple[Any, ...]]
    listed: bool

    def place(self, key: str, point: int) -> str:
        """Where a key's value at a point stands in the scenario."""
        return f"sweep.{point}.{key}" if self.listed else f"sweep.{key}"


def dotted(given: Any) -> Any:
    """The section with its nested keys joined by dots."""
    if isinstance(given, list):
        return [dotted(point) if isinstance(point, dict) else point for point in given]
    if not isinstance(given, dict | None):
        raise KeyedError("sweep", "needs dotted keys with their values, or a list of points")
    return dict(flattened(given or {}))


def _spelling(value: Any) -> str:
    """The same for values that the tables could not tell apart."""
    if isinstance(value, list):
        return str(list(map(_spelling, value)))
    return str(float(value) if isinstance(value, int) and abs(value) < 2**53 else value).lower()


def _refuse_fixed(key: str, place: str) -> None:
    if key in _NOT_SWEPT or (key.startswith("methods.") and key.endswith(_NAMING)):
        raise KeyedError(place, "cannot be swept")


def _refuse_many(points: int) -> None:
    if points > MAX_POINTS:
        raise KeyedError("sweep", f"gives {points:,} points; the limit is {MAX_POINTS:,}")


def _product(given: dict[str, Any]) -> Sweep:
    sweep = {}
    for key, entry in given.items():
        _refuse_fixed(key, place := f"sweep.{key}")
        try:
            sweep[key] = values = as_list(entry)
        except ValueError as error:
            raise KeyedError(place, str(error)) from None
        if not values or entry is None:
            raise KeyedError(place, "needs at least one value")
        if len(set(map(_spelling, values))) < len(values):
            raise KeyedError(place, "lists a value twice")
    _refuse_many(math.prod(map(len, sweep.values())))
    return Sweep(sweep, list(itertools.product(*sweep.values())), listed=False)


def _listed(given: list[Any]) -> Sweep:
    _refuse_many(len(given))
    if not given:
        raise KeyedError("sweep", "needs at least one point")
    points: dict[tuple[str, ...], tuple[Any, ...]] = {}
    for position, point in enumerate(given):
        place = f"sweep.{position}"
        if not (isinstance(point, dict) and point):
            raise KeyedError(place, "needs dotted keys, each with one value, as in {snr_db: 10}")
        if point.keys() != given[0].keys():
            raise KeyedError(
                place, f"needs the same keys as the first point: {', '.join(given[0])}"
            )
        for key in point:
            _refuse_fixed(key, f"{place}.{key}")
        values = tuple(point[key] for key in given[0])
        if points.setdefault(tuple(map(_spelling, values)), values) is not values:
            raise KeyedError(place, "repeats an earlier point")
    by_key = {key: [point[key] for point in given] for key in given[0]}
    return Sweep(by_key, list(points.values()), listed=True)


def resolve_sweep(given: Any) -> Sweep:
    """The sweep of a scenario's raw section."""
    given = dotted(given)
    return _listed(given) if isinstance(given, list) else _product(given)
