"""The export of a run: each method's numbers, and its answers if they were saved."""

import zipfile
from collections import defaultdict
from functools import partial

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.exchange.contents import Contents, identifier
from nova_cli.optim.result import Status
from nova_cli.store import format as fmt
from nova_cli.store.reading import Run, Sample

_STATUSES = [status.value for status in Status]
_LONGEST_PREFIX = 30  # leaves room for a column's name


def _columns(sample: Sample) -> dict[str, Array]:
    codes = np.array([_STATUSES.index(status) for status in sample.statuses])
    return {"status": codes, "usable": sample.usable} | sample.columns


def _numbers(run: Run, label: str, realizations: int) -> dict[str, Array]:
    """A method's columns as [point, realization], with NaN for trials that the folder lacks."""
    shape = len(run.manifest.points), realizations
    tables: dict[str, Array] = {}
    for point in range(shape[0]):
        if sample := run.samples.get((point, label)):
            for column, values in _columns(sample).items():
                if column not in tables:
                    tables[column] = np.full(shape, 0.0 if column == "usable" else np.nan)
                tables[column][point, sample.realizations] = values
    return tables


def _vectors(run: Run, realizations: int) -> dict[str, list[Array]]:
    """By label and point, the values in users.csv, [realization, item]."""
    tables: dict[str, list[Array]] = {}
    for (point, realization, label), row in run.table(fmt.USERS):
        try:
            values = np.array(row.text("values").split(), float)
            if label not in tables:
                tables[label] = [np.empty((realizations, 0))] * len(run.manifest.points)
            if not tables[label][point].size:
                tables[label][point] = np.full((realizations, len(values)), np.nan)
            tables[label][point][realization] = values.reshape(tables[label][point].shape[1])
        except ValueError:
            item = run.manifest.family.vector_metric.item
            raise row.error(f"values needs one number per {item}; run the scenario again") from None
    return tables


class _Solutions:
    """The files of a run with `save_solutions`, read one array at a time."""

    def __init__(self, run: Run) -> None:
        self._folder, self._files = run.path, defaultdict[tuple[int, int], dict[str, str]](dict)
        for (point, realization, label), row in run.table(fmt.TRIALS):
            if file := row.text("solution"):
                self._files[point, realization][label] = file

    def array(self, label: str | None, name: str, point: int, realization: int) -> Array | None:
        """From that method's solution, or without a label from any method's."""
        files = self._files[point, realization]
        if not (file := files.get(label) if label else next(iter(files.values()), None)):
            return None
        try:
            with (self._folder / file).open("rb") as opened, np.load(opened) as arrays:
                return arrays.get(name)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self._folder / file} is missing or damaged; run the scenario again to restore it"
            ) from None


def run_contents(run: Run) -> Contents:
    """Each method's variables start with its label, made a valid name."""
    manifest = run.manifest
    if not run.rows:
        raise InputError(f"{run.path} holds no trials yet; run its scenario first")
    sweep = {
        key: [point.values[position] for point in manifest.points]
        for position, key in enumerate(manifest.scenario["sweep"])
    }
    contents = Contents(sweep, [point.realizations for point in manifest.points])
    prefixes: list[str] = []
    for label in manifest.labels:
        prefixes.append(identifier(label, prefixes, _LONGEST_PREFIX))
    contents.add("labels", ("method",), np.array(manifest.labels))
    contents.add("prefixes", ("method",), np.array(prefixes))
    contents.add("statuses", ("status",), np.array(_STATUSES))
    family, item = manifest.family, manifest.family.vector_metric.item
    solutions, vectors = _Solutions(run), _vectors(run, contents.realizations)
    for name, data in family.export_data(manifest, partial(solutions.array, None)).items():
        contents.add_exported(name, data)
    for label, prefix in zip(manifest.labels, prefixes, strict=True):
        for name, answers in family.export_answers(partial(solutions.array, label)).items():
            contents.add_exported(f"{prefix}_{name}", answers, is_result=True)
        if label in vectors:
            contents.add_result(f"{prefix}_per_{item}", ("realization", item), vectors[label])
        for column, table in _numbers(run, label, contents.realizations).items():
            contents.add_result(f"{prefix}_{column}", ("realization",), list(table))
    return contents
