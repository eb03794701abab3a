"""The export of a run: each method's numbers, and its answers if they were saved."""

import zipfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.contents import Contents, Entry
from nova_cli.exchange.names import identifier
from nova_cli.interface.results import VALUES, VectorMetric
from nova_cli.optim.result import Status
from nova_cli.store import format as fmt
from nova_cli.store.reading import Run, Sample

_STATUSES = [status.value for status in Status]
_LONGEST_PREFIX = 30  # leaves room for a column's name
_STATUS = "status", "an index into statuses"
_USABLE = "usable", "1 for the trials that enter the means"


def _columns(sample: Sample) -> dict[tuple[str, str], Array]:
    """By name and meaning, as a plug-in's metric may have the name of one of ours."""
    codes = np.array([_STATUSES.index(status) for status in sample.statuses])
    found = {_STATUS: codes, _USABLE: sample.usable}
    return found | {(name, f"the column {name}"): each for name, each in sample.columns.items()}


def _numbers(run: Run, label: str, realizations: int) -> dict[tuple[str, str], Array]:
    """A method's `_columns` as [point, realization], with NaN for trials that the folder lacks."""
    shape = len(run.manifest.points), realizations
    tables: dict[tuple[str, str], Array] = {}
    for point in range(shape[0]):
        if sample := run.samples.get((point, label)):
            for column, values in _columns(sample).items():
                if column not in tables:
                    tables[column] = np.full(shape, 0.0 if column == _USABLE else np.nan)
                tables[column][point, sample.realizations] = values
    return tables


def _vectors(run: Run, metric: VectorMetric, realizations: int) -> dict[str, list[Array]]:
    """By label and point, its values in users.csv, [realization, item]."""
    tables: dict[str, list[Array]] = {}
    for (point, realization, label), row in run.table(fmt.USERS):
        if metric.column != VALUES and not row.text(metric.column):
            continue
        try:
            values = np.array(row.text(metric.column).split(), float)
            if label not in tables:
                tables[label] = [np.empty((realizations, 0))] * len(run.manifest.points)
            if not tables[label][point].size:
                tables[label][point] = np.full((realizations, len(values)), np.nan)
            tables[label][point][realization] = values.reshape(tables[label][point].shape[1])
        except ValueError:
            problem = f"{metric.column} needs one number per {metric.item}"
            raise row.error(f"{problem}; run the scenario again") from None
    return tables


class _Solutions:
    """The files of a run with `save_solutions`, read one array at a time."""

    def __init__(self, run: Run) -> None:
        self._folder, self._files = run.path, defaultdict[tuple[int, int], dict[str, str]](dict)
        self._variants = run.manifest.variants
        for (point, realization, label), row in run.table(fmt.TRIALS):
            if file := row.text("solution"):
                self._files[point, realization][label] = file

    def array(self, label: str | None, name: str, point: int, realization: int) -> Array | None:
        """From that method's solution, or without a label from any with the scenario's data."""
        files = self._files[point, realization]
        if not (file := files.get(label or min(files.keys() - self._variants, default=""))):
            return None
        try:
            with (self._folder / file).open("rb") as opened, np.load(opened) as arrays:
                return arrays.get(name)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self._folder / file} is missing or damaged; run the scenario again to restore it"
            ) from None


def _settle_prefixes(
    contents: Contents, results: dict[str, dict[str, Entry]], prefixes: dict[str, str]
) -> dict[str, str]:
    """Add each label's results. Returns, by label, a prefix under which all of its own stand.

    A method that finds one of its names taken keeps the others, and gets all under a new prefix.
    """
    settled, clashing = dict(prefixes), []
    for label, own in results.items():
        clashing += [label] * bool(own.keys() & contents.entries)
        contents.entries |= {name: own[name] for name in own if name not in contents.entries}
    for label in clashing:
        old = prefixes[label]
        in_use = {name[:end] for name in contents.entries for end in range(len(name))}
        settled[label] = new = identifier(old, {*in_use, *settled.values()}, _LONGEST_PREFIX)
        for name, entry in results[label].items():
            contents.add(new + name.removeprefix(old), *entry)
    return settled


def run_contents(run: Run, warn: Callable[[str], None]) -> Contents:
    """Each method's variables start with its label, made a valid name."""
    manifest = run.manifest
    if not run.rows:
        raise InputError(f"{run.path} holds no trials yet; run its scenario first")
    sweep = {
        key: [point.values[position] for point in manifest.points]
        for position, key in enumerate(manifest.scenario["sweep"])
    }
    contents = Contents(sweep, [point.realizations for point in manifest.points])
    prefixes: dict[str, str] = {}
    for label in manifest.labels:
        prefixes[label] = identifier(label, prefixes.values(), _LONGEST_PREFIX)
    contents.add("labels", ("method",), np.array(manifest.labels), "the methods")
    contents.add("statuses", ("status",), np.array(_STATUSES), "how a trial can end")
    family, solutions = manifest.family, _Solutions(run)
    vectors = {v: _vectors(run, v, contents.realizations) for v in family.vector_metrics.values()}
    for name, data in family.export_data(manifest, partial(solutions.array, None)).items():
        contents.add_exported(name, data)

    def results_of(label: str) -> dict[str, Entry]:
        own, prefix = Contents({}, contents.counts), prefixes[label]
        for name, answers in family.export_answers(partial(solutions.array, label)).items():
            own.add_exported(f"{prefix}_{name}", answers, is_result=True)
        for metric in (metric for metric in vectors if label in vectors[metric]):
            name = f"per_{metric.item}" if metric.column == VALUES else metric.column
            axes, meaning = ("realization", metric.item), f"each {metric.item}'s {metric.name}"
            own.add_result(f"{prefix}_{name}", axes, vectors[metric][label], meaning)
        for (column, meaning), table in _numbers(run, label, contents.realizations).items():
            own.add_result(f"{prefix}_{column}", ("realization",), list(table), meaning)
        return {
            name: entry._replace(meaning=f"{entry.meaning}, for the method {label}")
            for name, entry in own.entries.items()
        }

    settled = _settle_prefixes(contents, {label: results_of(label) for label in prefixes}, prefixes)
    for label, prefix in settled.items():
        if prefix != prefixes[label]:
            warn(
                f"the variables of '{label}' start with {prefix}_, as some that start with "
                f"{prefixes[label]}_ mean something else; `meanings` says which is which"
            )
    meaning = "the start of the names of each method's variables"
    contents.add("prefixes", ("method",), np.array(list(settled.values())), meaning)
    return contents
