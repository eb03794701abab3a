"""The columns of a run's tables, and those of trials.csv that follow from others."""

import math
from collections.abc import Callable

from nova_cli.store import format as fmt
from nova_cli.store.manifest import Manifest
from nova_cli.store.table_reader import Row

_CHECKS_AND_WORK = ("violation", "stationarity", "iterations", "inner_iterations", "scalars_sent")


def _first_numbers(manifest: Manifest) -> list[str]:
    own = [name for name, metric in manifest.family_metrics.items() if not metric.appended]
    return ["objective", *own, *_CHECKS_AND_WORK, "seconds"]


def _later_numbers(manifest: Manifest) -> list[str]:
    """They come last, so that every column of format 1 keeps its place."""
    own = [name for name, metric in manifest.family_metrics.items() if metric.appended]
    return list(dict.fromkeys([*own, *manifest.metrics]))


def number_columns(manifest: Manifest) -> list[str]:
    """A trial's numbers, whatever the folder's format."""
    return _first_numbers(manifest) + _later_numbers(manifest)


def table_columns(manifest: Manifest) -> dict[str, list[str]]:
    """The columns that follow the sweep keys, `realization` and `method` in each table of rows.

    trials.csv comes last, as it is written last: its row marks a trial as stored.
    """
    later, traced_on = _later_numbers(manifest), [manifest.traced_on] * manifest.has_estimates
    return {
        fmt.USERS: [each.column for each in manifest.family.vector_metrics.values()],
        fmt.TRACES: [*fmt.TRACE_COLUMNS, *traced_on, *fmt.LATER_TRACE_COLUMNS],
        fmt.TRIALS: ["status", *_first_numbers(manifest), "solution", "message", *later],
    }


def optional_columns(manifest: Manifest) -> dict[str, list[str]]:
    """By table, the columns that an older format lacks, or that a stopped run has yet to add."""
    traces = [manifest.traced_on, *fmt.LATER_TRACE_COLUMNS]
    return {fmt.USERS: [], fmt.TRACES: traces, fmt.TRIALS: _later_numbers(manifest)}


def derived(manifest: Manifest, point: int, number: Callable[[str], float]) -> dict[str, float]:
    """The columns that follow from others, given a trial's `number` in any of those."""
    metrics = manifest.family_metrics.items()
    return {name: own.derive(manifest, point, number) for name, own in metrics if own.derive}


def number_reader(manifest: Manifest) -> Callable[[int, Row], list[float]]:
    """Reads `number_columns` from a row at a sweep point. Older tables lack the later ones."""
    first, later = _first_numbers(manifest), _later_numbers(manifest)

    def read(point: int, row: Row) -> list[float]:
        absent = [column for column in later if column not in row.cells]
        implied = derived(manifest, point, row.number) if absent else {}
        rest = (implied.get(c, math.nan) if c in absent else row.number(c) for c in later)
        return [*map(row.number, first), *rest]

    return read
