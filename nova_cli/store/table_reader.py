"""The one reader of a run's tables, whether NOVA wrote them last or a spreadsheet did."""

import csv
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, groupby, islice, pairwise, repeat
from pathlib import Path
from typing import NamedTuple

from nova_cli.errors import InputError
from nova_cli.store import format as fmt
from nova_cli.store.files import csv_lines
from nova_cli.store.manifest import Key, Manifest
from nova_cli.text import read_lines, split_cells
from nova_cli.validation import as_number, canonical, plain

_TITLE_ROWS = 20


class Row(NamedTuple):
    """A row of a run's table: its line number, and its cells by column name."""

    reader: "TableReader"
    line: int
    cells: dict[str, str]

    def error(self, problem: str) -> InputError:
        """An error that names this row's file and line."""
        return InputError(f"{self.reader.path}:{self.line}: {problem}")

    def text(self, column: str) -> str:
        """The text in a cell; empty if there is no such column."""
        return fmt.cell_text(self.cells.get(column, ""))

    def value(self, column: str) -> float | str:
        """The number in a cell, or else its text."""
        if column not in self.cells:
            raise InputError(f"{self.reader.path}: the column {column} is missing")
        grouping, mark = ".," if self.reader.decimal_comma else ",."
        cell = plain(self.cells[column]).lstrip("'")
        ungrouped = re.sub(rf"(?<=\d)[{grouping} '’](?=\d{{3}}(\D|$))", "", cell)
        value = as_number(ungrouped.replace(mark, "."))
        return self.text(column) if isinstance(value, str) else value

    def number(self, column: str) -> float:
        """The number in a cell that must hold one; NaN if it is empty."""
        if (cell := self.cells.get(column)) == "":
            return math.nan
        if cell and not self.reader.decimal_comma:
            with suppress(ValueError):
                if math.isfinite(number := float(cell)):
                    return number
        if isinstance(value := self.value(column), str):
            raise self.error(f"{column} is {value!r}, not a number")
        return float(value)


class TableReader:
    """A run's CSV table, whatever its separator, decimal mark and rows above the header."""

    may_be_reformatted = True  # a spreadsheet may have changed how cells are written
    hint = "restore the cells that name it"

    def __init__(self, path: Path, required: tuple[str, ...] = ("realization", "method")) -> None:
        self.path, self.decimal_comma = path, False
        for self._separator in ",;\t|":
            for position, (_, cells) in enumerate(islice(self._cells(), _TITLE_ROWS)):
                self.columns, self._first = [canonical(cell) for cell in cells], position + 1
                if set(required) <= set(self.columns):
                    self.decimal_comma = self._uses_decimal_comma()
                    return
        raise InputError(f"{path}: no header row with the columns {' and '.join(required)}")

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        try:
            yield from split_cells(read_lines(self.path), self._separator)
        except (OSError, csv.Error) as error:
            raise InputError(f"{self.path}: {error}") from None

    def _uses_decimal_comma(self) -> bool:
        for row in islice(self.rows(), 50):
            for cell in (row.cells.get(column, "") for column in ("seconds", "objective", "x")):
                if marks := re.findall("[.,]", cell):
                    return marks[-1] == ","
        return False

    def _body(self) -> Iterator[tuple[int, list[str]]]:
        """Line number and cells of each row. A last row that a crash cut short is left out."""
        with self.path.open("rb") as file:
            as_written = self._separator == "," and b"\r" not in file.readline()
            file.seek(-1, 2)
            unfinished = as_written and file.read() != b"\n"
        # An editor may drop the last line end too. Only in trials.csv is that told from a cut.
        whole_width = len(self.columns) if "status" in self.columns else math.inf
        rows = chain(islice(self._cells(), self._first, None), [None])
        for row, following in pairwise(rows):
            if row and (following or not unfinished or len(row[1]) >= whole_width):
                yield row

    def rows(self) -> Iterator[Row]:
        """The rows below the header."""
        for line, cells in self._body():
            yield Row(self, line, dict(zip(self.columns, chain(cells, repeat("")), strict=False)))

    def trials(self, manifest: Manifest) -> Iterator[tuple[Key, Row]]:
        """Each row with its trial's key: the indices of sweep point, realisation and method."""
        points = _Positions([point.values for point in manifest.points], manifest.sweep_columns)
        methods = _Positions([(label,) for label in manifest.labels], ["method"])
        key_columns = [*manifest.sweep_columns, "realization", "method"]
        for _, rows in groupby(self.rows(), key=lambda row: list(map(row.cells.get, key_columns))):
            row = next(rows)
            point, method, index = points.of(row), methods.of(row), row.number("realization")
            count = manifest.points[point].realizations if min(point, method) >= 0 else 0
            if not (0 <= index < count and index.is_integer()):
                found = ", ".join(f"{column} {row.cells[column]!r}" for column in key_columns)
                raise row.error(f"{fmt.MANIFEST} lists no trial with {found}; {self.hint}")
            for each in chain([row], rows):
                yield (point, int(index), method), each


class Journal(TableReader):
    """A table that trials are added to. It must be as NOVA wrote it, or cut short at any byte."""

    may_be_reformatted, hint = False, "delete the line"

    def __init__(self, path: Path, columns: list[str], optional: Collection[str] = ()) -> None:
        """The `optional` columns are those that a run may have been stopped before adding."""
        self.path, self.decimal_comma, header = path, False, b""
        if path.exists():
            with path.open("rb") as file:
                header = file.readline()
        present = header.decode(errors="replace").rstrip("\n").split(",")
        self.columns = [c for c in columns if c not in optional or c in present]
        if not any(csv_lines([c]).startswith(header) for c in (self.columns, columns)):
            raise InputError(
                f"{path} was edited or saved by another program, so no trials can be added to it; "
                "use another --out, or --force to start over"
            )

    def _body(self) -> Iterator[tuple[int, list[str]]]:
        if not self.path.exists():
            return
        csv.field_size_limit(max(csv.field_size_limit(), self.path.stat().st_size))
        with self.path.open("rb") as file:
            file.readline()
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):
                    return
                cells: list[str] = []
                with suppress(UnicodeDecodeError, csv.Error):
                    (cells,) = csv.reader([line.decode()])
                if len(cells) != len(self.columns):
                    problem = "this is no row of this run; delete the line"
                    raise InputError(f"{self.path}:{number}: {problem}")
                yield number, cells


def _loose_form(value: float | str) -> str:
    """What a spreadsheet leaves of a sweep value or label: ten digits, or letters in any case."""
    return value.lower() if isinstance(value, str) else f"{value:.10g}"


class _Positions:
    """Finds a row's sweep point or method: by its exact cells, or else by their loose forms."""

    def __init__(self, known: list[tuple[str, ...]], columns: list[str]) -> None:
        self.columns, self.exact = columns, {texts: i for i, texts in enumerate(known)}
        self.loose = {tuple(_loose_form(as_number(t)) for t in k): i for i, k in enumerate(known)}

    def of(self, row: Row) -> int:
        """The index of the row's sweep point or method in the manifest, or −1 if absent."""
        position = self.exact.get(tuple(map(row.text, self.columns)))
        if position is None and row.reader.may_be_reformatted:
            position = self.loose.get(tuple(_loose_form(row.value(c)) for c in self.columns))
        return -1 if position is None else position
