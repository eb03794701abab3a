"""The tables that grow as a run goes on. They are their own journal.

Rows are appended as trials end, in any order. `tidy` puts them in order and drops what a crash
left: a line without its end, or rows of a trial that never reached trials.csv.
"""

import csv
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import chain, groupby, starmap
from pathlib import Path

import numpy as np

from nova_cli.store.columns import optional_columns, table_columns
from nova_cli.store.files import csv_lines, replacing
from nova_cli.store.format import cell_text
from nova_cli.store.manifest import Key, Manifest
from nova_cli.store.table_reader import Journal, Row

Cells = Mapping[str, str | float | None]  # one row's own cells, by column
Record = Mapping[str, Sequence[Cells]]  # one trial's rows, by table


class Table:
    """trials.csv, users.csv or traces.csv of one run. Only rows' positions are held in memory."""

    def __init__(self, path: Path, manifest: Manifest, own_columns: list[str]) -> None:
        self.path, self._manifest, self._own = path, manifest, own_columns
        self._lead = [*manifest.sweep_columns, "realization", "method"]
        self._header = csv_lines([self._lead + own_columns])

    def _rows(self, key: Key, rows: Sequence[Cells]) -> list[list[str | float | None]]:
        point, realization, method = key
        values, label = self._manifest.points[point].values, self._manifest.labels[method]
        return [[*values, realization, label, *map(row.get, self._own)] for row in rows]

    def append(self, trials: Mapping[Key, Sequence[Cells]]) -> None:
        """Add those trials' rows, if they have any. A column that they lack is left empty."""
        if lines := csv_lines(chain.from_iterable(starmap(self._rows, trials.items()))):
            with self.path.open("ab") as file:
                file.write((b"" if file.tell() else self._header) + lines)

    def journal(self) -> Journal:
        """The table, to read."""
        return Journal(
            self.path, self._lead + self._own, optional_columns(self._manifest)[self.path.name]
        )

    def scan(self) -> Iterator[tuple[Key, Row]]:
        """Each whole row."""
        return self.journal().trials(self._manifest)

    def _spans(self) -> list[tuple[Key, int, int]]:
        """Each trial's first byte and end."""
        if not self.path.exists():
            return []
        with self.path.open("rb") as file:  # lines count from 1
            starts = np.cumsum(np.fromiter(chain((0, 0), map(len, file)), np.int64))
        spans = []
        for key, group in groupby(self.scan(), key=lambda trial: trial[0]):
            lines = [row.line for _, row in group]
            spans.append((key, int(starts[lines[0]]), int(starts[lines[-1] + 1])))
        return sorted(spans)

    def _in_order(self, keys: Container[Key]) -> Iterator[tuple[Key, bytes]]:
        if spans := [span for span in self._spans() if span[0] in keys]:
            with self.path.open("rb") as file:
                for key, start, end in spans:
                    file.seek(start)
                    yield key, file.read(end - start)

    def rows_of(self, keys: Container[Key]) -> Iterator[tuple[Key, list[Cells]]]:
        """Those trials' rows in order, without their empty cells."""
        columns, skipped = self.journal().columns, len(self._lead)
        for key, parts in groupby(self._in_order(keys), key=lambda part: part[0]):
            lines = b"".join(text for _, text in parts).decode().split("\n")[:-1]
            own = (list(zip(columns, cells, strict=True))[skipped:] for cells in csv.reader(lines))
            yield key, [{column: cell_text(cell) for column, cell in row if cell} for row in own]

    def tidy(self, keys: Container[Key]) -> None:
        """Keep just those trials' rows, in order and with today's columns."""
        widened = self.journal().columns != self._lead + self._own
        with replacing(self.path) as out:
            out.write(self._header)
            if not widened:
                out.writelines(text for _, text in self._in_order(keys))
                return
            for key, rows in self.rows_of(keys):
                out.write(csv_lines(self._rows(key, rows)))


def tables_of(folder: Path, manifest: Manifest) -> dict[str, Table]:
    """A run's tables by file name."""
    return {
        name: Table(folder / name, manifest, own) for name, own in table_columns(manifest).items()
    }


def records_of(tables: Mapping[str, Table], keys: set[Key]) -> Iterator[tuple[Key, Record]]:
    """Those trials' rows in all the tables, in order."""
    streams = {name: table.rows_of(keys) for name, table in tables.items()}
    heads = {name: next(stream, None) for name, stream in streams.items()}
    for key in sorted(keys):
        record = {}
        for name, head in heads.items():
            if head and head[0] == key:
                record[name], heads[name] = head[1], next(streams[name], None)
        yield key, record
