"""A run folder read back, as samples of numbers."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.store import format as fmt
from nova_cli.store.columns import number_columns, number_reader
from nova_cli.store.manifest import Key, Manifest, SweepPoint, read_manifest
from nova_cli.store.table_reader import Row, TableReader
from nova_cli.validation import canonical

_STATUSES = (*fmt.USABLE_STATUSES, "infeasible", "failed")


@dataclass(frozen=True)
class Sample:
    """The trials of one method at one sweep point, by rising realisation."""

    realizations: Array
    statuses: Array
    columns: dict[str, Array]
    drops: Array  # each trial's drop, by number; only trials of different drops are independent

    @property
    def usable(self) -> Array:
        """Which trials gave a feasible answer."""
        return np.isin(self.statuses, fmt.USABLE_STATUSES)

    def has(self, column: str) -> Array:
        """Which trials are usable and have a number in that column."""
        return self.usable & ~np.isnan(self.columns[column])

    def values(self, column: str) -> Array:
        """A column over those trials."""
        return self.columns[column][self.has(column)]

    def only(self, realizations: Array) -> "Sample":
        """Its trials in those realisations."""
        kept = np.isin(self.realizations, realizations)
        columns = {name: column[kept] for name, column in self.columns.items()}
        return Sample(self.realizations[kept], self.statuses[kept], columns, self.drops[kept])

    def beside(self, other: "Sample", column: str) -> "Sample":
        """Its trials in the realisations where both samples have a number in that column."""
        mine, theirs = (each.realizations[each.has(column)] for each in (self, other))
        return self.only(np.intersect1d(mine, theirs))

    def paired(self, other: "Sample", column: str) -> tuple[Array, Array]:
        """A column of both samples, over those realisations."""
        mine, theirs = self.beside(other, column), other.beside(self, column)
        return mine.columns[column], theirs.columns[column]


@dataclass(frozen=True)
class Run:
    """A run folder. `samples` is indexed by the sweep point's position and the method's label."""

    path: Path
    manifest: Manifest
    samples: dict[tuple[int, str], Sample]
    problems: list[tuple[int, int, str, str, str]]  # point, realisation, label, status, message

    @property
    def data_noun(self) -> str:
        """What was drawn anew in each realisation, such as "channel"."""
        return self.manifest.family.data_noun

    @property
    def runs(self) -> list["Run"]:
        """The stored runs that its samples come from."""
        return [self]

    @property
    def rows(self) -> int:
        """The number of stored trials."""
        return sum(len(sample.statuses) for sample in self.samples.values())

    @property
    def failures(self) -> int:
        """The number of failed trials."""
        return sum(status == "failed" for *_, status, _ in self.problems)

    def estimates_differ(self, point: int, label: str) -> bool:
        """Whether a sample comes from a setting in which methods had other than the true data."""
        manifest = self.manifest
        informed = manifest.labels.index(label) in manifest.points[point].informed
        return manifest.family.estimates_differ(manifest, point) and not informed

    def share(self, point: int, count: int) -> float:
        """That many trials, as a share of those that a method should have at a sweep point."""
        return min(count / max(len(self.manifest.owned_realizations(point)), 1), 1.0)

    def shared_samples(self, point: int, column: str) -> dict[str, Sample]:
        """By label, the trials in the realisations where no method that has a column lacks it."""
        having = {
            label: (sample, sample.realizations[sample.has(column)])
            for label in self.manifest.labels
            if (sample := self.samples.get((point, label))) and sample.has(column).any()
        }
        common = reduce(np.intersect1d, [own for _, own in having.values()] or [np.empty(0)])
        return {label: sample.only(common) for label, (sample, _) in having.items()}

    def keys(self) -> Iterator[Key]:
        """The stored trials."""
        for (point, label), sample in self.samples.items():
            method = self.manifest.labels.index(label)
            yield from (
                (point, realization, method) for realization in sample.realizations.tolist()
            )

    def table(self, name: str) -> Iterator[tuple[tuple[int, int, str], Row]]:
        """The rows of any table, each with its point, realisation and label."""
        if (self.path / name).exists() and (self.path / name).stat().st_size:
            for (point, realization, method), row in TableReader(self.path / name).trials(
                self.manifest
            ):
                yield (point, realization, self.manifest.labels[method]), row


def _inferred_manifest(table: TableReader) -> Manifest:
    """What trials.csv alone says of a run."""
    keys = [column for column in table.columns[: table.columns.index("realization")] if column]
    counts: dict[tuple[str, ...], int] = defaultdict(int)
    labels: dict[str, None] = {}
    for row in table.rows():
        values = tuple(fmt.sweep_text(row.value(key)) for key in keys)
        counts[values] = max(counts[values], int(np.nan_to_num(row.number("realization"))) + 1)
        labels[row.text("method")] = None
    family = max(FAMILIES.values(), key=lambda f: len(f.metrics.keys() & table.columns))
    scenario: dict[str, object] = {
        "problem": family.name,
        "methods": [{"name": label, "label": label} for label in labels],
        "sweep": {key.removeprefix("sweep."): [] for key in keys},
    }
    points = [SweepPoint(values=values, realizations=count) for values, count in counts.items()]
    return Manifest(name=table.path.resolve().parent.name, scenario=scenario, points=points)


def _drops(sizes: tuple[int, ...], realizations: Array) -> Array:
    """The number of each realisation's drop, where the last of the drops' `sizes` repeats."""
    ends = np.cumsum(sizes)
    beyond = np.maximum(realizations - ends[-1], 0) // sizes[-1]
    return np.searchsorted(ends, realizations, side="right") + beyond


def run_of(table: TableReader, manifest: Manifest) -> Run:
    """The run whose trials.csv this is."""
    columns, labels = number_columns(manifest), manifest.labels
    read_numbers = number_reader(manifest)
    numbers: dict[tuple[int, int], array[float]] = defaultdict(lambda: array("d"))
    problems = []
    for (point, realization, method), row in table.trials(manifest):
        if (status := canonical(row.text("status"))) not in _STATUSES:
            found = row.cells.get("status", "missing")
            raise row.error(f"status is {found!r}, not one of {', '.join(_STATUSES)}")
        numbers[point, method].extend([realization, _STATUSES.index(status)])
        numbers[point, method].extend(read_numbers(point, row))
        if status not in fmt.USABLE_STATUSES:
            problems.append((point, realization, labels[method], status, row.text("message")))
    samples = {}
    for point, method in sorted(numbers):
        cells = np.reshape(numbers[point, method], (-1, len(columns) + 2))
        realizations, statuses, *values = cells[cells[:, 0].argsort()].T
        if (repeated := realizations[1:][np.diff(realizations) == 0]).size:
            raise InputError(
                f"{table.path}: realisation {repeated[0]:.0f} of {labels[method]} appears twice"
            )
        named = np.array(_STATUSES, dtype=object)[statuses.astype(int)]
        drops = _drops(manifest.points[point].drop_sizes, realizations.astype(int))
        samples[point, labels[method]] = Sample(
            realizations.astype(int), named, dict(zip(columns, values, strict=True)), drops
        )
    return Run(table.path.parent, manifest, samples, sorted(problems))


def read_run(path: Path) -> Run:
    """The run in a folder."""
    if not (path / fmt.TRIALS).is_file():
        raise InputError(f"{path} holds no {fmt.TRIALS}")
    table = TableReader(path / fmt.TRIALS)
    manifest = read_manifest(path) if (path / fmt.MANIFEST).exists() else _inferred_manifest(table)
    return run_of(table, manifest)


def find_runs(path: Path) -> list[Run]:
    """Every run at or under `path`."""
    if not path.exists():
        raise InputError(f"{path}: no such folder")
    folders = (
        [path.parent] if path.is_file() else sorted(file.parent for file in path.rglob(fmt.TRIALS))
    )
    if not folders:
        raise InputError(f"{path} holds no run: there is no {fmt.TRIALS} under it")
    return [read_run(folder) for folder in folders]
