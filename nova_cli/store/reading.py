"""A run folder read back, also after a spreadsheet has saved its tables again."""

import csv
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.spelling import as_number, canonical, plain
from nova_cli.store import format as fmt
from nova_cli.store.manifest import Manifest, SweepPoint, read_manifest
from nova_cli.text import read_cells

_STATUSES = (*fmt.USABLE_STATUSES, "infeasible", "failed")
_TITLE_ROWS = 20


class Sheet:
    """A table of trials' rows, whatever its separator, decimal mark and rows above the header."""

    def __init__(self, path: Path, required: tuple[str, ...] = ("realization", "method")) -> None:
        self.path = path
        for separator in ",;\t|":
            self._separator = separator
            for position, (_, cells) in enumerate(islice(self._cells(), _TITLE_ROWS)):
                self.columns, self._first = [canonical(cell) for cell in cells], position + 1
                if set(required) <= set(self.columns):
                    self._decimal_comma = self._uses_decimal_comma()
                    return
        raise InputError(f"{path}: no header row with the columns {' and '.join(required)}")

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        try:
            yield from read_cells(self.path, self._separator)
        except (OSError, csv.Error) as error:
            raise InputError(f"{self.path}: {error}") from None

    def _uses_decimal_comma(self) -> bool:
        for _, row in islice(self.rows(), 50):
            for cell in (row.get(column, "") for column in ("seconds", "objective", "x")):
                if marks := re.findall("[.,]", cell):
                    return marks[-1] == ","
        return False

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Line number and cells by column. A last row that a crash cut short is left out."""
        with self.path.open("rb") as file:
            ours = self._separator == "," and b"\r" not in file.readline()
            file.seek(-1, 2)
            unfinished = ours and file.read() != b"\n"
        rows = islice(self._cells(), self._first, None)
        current = next(rows, None)
        for following in chain(rows, [None]):
            if current is None or (
                following is None and unfinished and len(current[1]) < len(self.columns)
            ):
                return
            yield (
                current[0],
                dict(zip(self.columns, chain(current[1], [""] * len(self.columns)), strict=False)),
            )
            current = following

    def as_number(self, cell: str) -> float | str:
        """The number in a cell, or else its text."""
        grouping, mark = ".," if self._decimal_comma else ",."
        text = re.sub(rf"(?<=\d)[{grouping} '’](?=\d{{3}}(\D|$))", "", plain(cell).lstrip("'"))
        value = as_number(text.replace(mark, "."))
        return fmt.cell_text(cell) if isinstance(value, str) else value

    def number(self, line: int, row: dict[str, str], column: str) -> float:
        """The number in a cell that must hold one; NaN if it is empty."""
        if column not in row:
            raise InputError(f"{self.path}: the column {column} is missing")
        if not self._decimal_comma and "," not in row[column]:
            with suppress(ValueError):
                if math.isfinite(number := float(row[column])):
                    return number
        value = self.as_number(row[column]) if row[column] else math.nan
        if isinstance(value, str):
            raise InputError(f"{self.path}:{line}: {column} is {value!r}, not a number")
        return value


@dataclass(frozen=True)
class Cell:
    """The trials of one method at one sweep point, by rising realisation."""

    realizations: Array
    statuses: Array
    columns: dict[str, Array]

    @property
    def usable(self) -> Array:
        """Which trials gave a feasible answer."""
        return np.isin(self.statuses, fmt.USABLE_STATUSES)

    def values(self, column: str) -> Array:
        """A column over the usable trials that have it."""
        return self.columns[column][self.usable & ~np.isnan(self.columns[column])]

    def paired(self, other: "Cell", column: str) -> tuple[Array, Array]:
        """A column of both cells, over the realisations usable in both."""
        _, mine, theirs = np.intersect1d(self.realizations, other.realizations, return_indices=True)
        first, second = self.columns[column][mine], other.columns[column][theirs]
        kept = self.usable[mine] & other.usable[theirs] & ~np.isnan(first + second)
        return first[kept], second[kept]


@dataclass(frozen=True)
class Run:
    """A run folder. `cells` is indexed by the sweep point's position and the method's label."""

    path: Path
    manifest: Manifest
    cells: dict[tuple[int, str], Cell]
    problems: list[tuple[int, int, str, str, str]]  # point, realisation, label, status, message

    @property
    def rows(self) -> int:
        """The number of stored trials."""
        return sum(len(cell.statuses) for cell in self.cells.values())

    @property
    def failures(self) -> int:
        """The number of failed trials."""
        return sum(status == "failed" for *_, status, _ in self.problems)

    def table(self, name: str) -> Iterator[tuple[tuple[int, int, str], Sheet, int, dict[str, str]]]:
        """The rows of another table, each with its point, realisation and label."""
        if (self.path / name).exists() and (self.path / name).stat().st_size:
            yield from _placed(Sheet(self.path / name), self.manifest)


def _identity(value: float | str) -> str:
    """What a spreadsheet leaves of a sweep value or label: ten digits, or letters in any case."""
    return value.lower() if isinstance(value, str) else f"{value:.10g}"


def _placed(
    sheet: Sheet, manifest: Manifest
) -> Iterator[tuple[tuple[int, int, str], Sheet, int, dict[str, str]]]:
    exact = {point.values: i for i, point in enumerate(manifest.points)}
    points = {tuple(_identity(as_number(v)) for v in values): i for values, i in exact.items()}
    labels = {_identity(as_number(label)): label for label in manifest.labels}
    if missing := [column for column in manifest.sweep_columns if column not in sheet.columns]:
        raise InputError(f"{sheet.path}: the column {missing[0]} is missing")
    for line, row in sheet.rows():
        values, text = (
            tuple(row[column] for column in manifest.sweep_columns),
            fmt.cell_text(row["method"]),
        )
        point = exact.get(values)
        if point is None:
            point = points.get(tuple(_identity(sheet.as_number(value)) for value in values))
        label = (
            text
            if text in manifest.labels
            else labels.get(_identity(sheet.as_number(row["method"])))
        )
        realization = sheet.number(line, row, "realization")
        if (
            point is None
            or label is None
            or not 0 <= realization < manifest.points[point].realizations
        ):
            found = ", ".join(
                f"{c} {row[c]!r}" for c in (*manifest.sweep_columns, "realization", "method")
            )
            raise InputError(f"{sheet.path}:{line}: {fmt.MANIFEST} lists no trial with {found}")
        yield (point, int(realization), label), sheet, line, row


def _inferred_manifest(sheet: Sheet) -> Manifest:
    """What trials.csv alone says of a run."""
    keys = [column for column in sheet.columns[: sheet.columns.index("realization")] if column]
    counts: dict[tuple[str, ...], int] = defaultdict(int)
    labels: dict[str, None] = {}
    for line, row in sheet.rows():
        values = tuple(fmt.sweep_text(sheet.as_number(row[key])) for key in keys)
        counts[values] = max(
            counts[values], int(np.nan_to_num(sheet.number(line, row, "realization"))) + 1
        )
        labels[fmt.cell_text(row["method"])] = None
    scenario: dict[str, object] = {
        "problem": "ibc" if "min_rate" in sheet.columns else "multicast",
        "methods": [{"name": label, "label": label} for label in labels],
        "sweep": {key.removeprefix("sweep."): [] for key in keys},
    }
    points = [SweepPoint(values=values, realizations=count) for values, count in counts.items()]
    return Manifest(name=sheet.path.resolve().parent.name, scenario=scenario, points=points)


def read_run(path: Path) -> Run:
    """The run in a folder."""
    if not (path / fmt.TRIALS).is_file():
        raise InputError(f"{path} holds no {fmt.TRIALS}")
    sheet = Sheet(path / fmt.TRIALS)
    manifest = read_manifest(path) if (path / fmt.MANIFEST).exists() else _inferred_manifest(sheet)
    columns = fmt.number_columns(manifest.scenario["problem"])
    numbers: dict[tuple[int, str], array[float]] = defaultdict(lambda: array("d"))
    problems = []
    for (point, realization, label), _, line, row in _placed(sheet, manifest):
        if (status := canonical(row.get("status", ""))) not in _STATUSES:
            raise InputError(
                f"{sheet.path}:{line}: status is {row.get('status', 'missing')!r}, not one of "
                f"{', '.join(_STATUSES)}"
            )
        numbers[point, label].extend([realization, _STATUSES.index(status)])
        numbers[point, label].extend(sheet.number(line, row, column) for column in columns)
        if status not in fmt.USABLE_STATUSES:
            problems.append(
                (point, realization, label, status, fmt.cell_text(row.get("message", "")))
            )
    cells = {}
    for point, label in sorted(numbers, key=lambda key: (key[0], manifest.labels.index(key[1]))):
        table = np.reshape(numbers[point, label], (-1, len(columns) + 2))
        realizations, statuses, *values = table[table[:, 0].argsort()].T
        if (repeated := realizations[1:][np.diff(realizations) == 0]).size:
            raise InputError(
                f"{sheet.path}: realisation {repeated[0]:.0f} of {label} appears twice"
            )
        named = np.array(_STATUSES, dtype=object)[statuses.astype(int)]
        cells[point, label] = Cell(
            realizations.astype(int), named, dict(zip(columns, values, strict=True))
        )
    return Run(path, manifest, cells, problems)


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
