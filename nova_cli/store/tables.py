"""The tables that grow by a trial at a time. They are their own journal.

Rows are appended as trials end, in any order. `rewrite` puts them in order and drops what a crash
left: a line without its end, or rows of a trial that never reached trials.csv.
"""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.store.files import csv_lines, replacing
from nova_cli.store.format import cell_text
from nova_cli.store.manifest import Key, Manifest


class Table:
    """trials.csv, users.csv or traces.csv of one run."""

    def __init__(self, path: Path, manifest: Manifest, columns: Sequence[str]) -> None:
        self.path, self._manifest = path, manifest
        self.columns = [*manifest.sweep_columns, "realization", "method", *columns]
        self._header = csv_lines([self.columns])
        self._points = {point.values: i for i, point in enumerate(manifest.points)}
        self._methods = {label: i for i, label in enumerate(manifest.labels)}

    def append(self, key: Key, rows: Sequence[Sequence[str | float | None]]) -> None:
        """Add one trial's rows."""
        point, realization, method = key
        lead: list[str | float] = [
            *self._manifest.points[point].values,
            realization,
            self._manifest.labels[method],
        ]
        with self.path.open("ab") as file:
            header = b"" if file.tell() else self._header
            file.write(header + csv_lines([*lead, *row] for row in rows))

    def create(self) -> None:
        """Make sure that the table exists, if only as a header."""
        if not self.path.exists():
            with replacing(self.path) as file:
                file.write(self._header)

    def scan(self, path: Path | None = None) -> Iterator[tuple[Key, list[str], int]]:
        """Key, cells and byte offset of each whole row, of this table or of a shard's."""
        path = path or self.path
        if not path.exists():
            return
        keys = len(self._manifest.sweep_columns)
        csv.field_size_limit(max(csv.field_size_limit(), path.stat().st_size))
        with path.open("rb") as file:
            offset = len(header := file.readline())
            if not self._header.startswith(header):
                raise InputError(
                    f"{path} was edited or saved by another program, so no trials can be added "
                    "to it; use another --out, or --force to start over"
                )
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):
                    return
                try:
                    (cells,) = csv.reader([line.decode()])
                    point = self._points[tuple(map(cell_text, cells[:keys]))]
                    key = (point, int(cells[keys]), self._methods[cell_text(cells[keys + 1])])
                    known = len(cells) == len(self.columns)
                except (ValueError, KeyError, IndexError, csv.Error):
                    known = False
                if not known or not 0 <= key[1] < self._manifest.points[point].realizations:
                    raise InputError(
                        f"{path}:{number}: this is no row of this run; delete the line"
                    )
                yield key, cells, offset
                offset += len(line)

    def rewrite(self, keep: Callable[[Key, int], bool], sources: Sequence[Path] = ()) -> None:
        """Replace the table by the rows, in order, that `keep` accepts by key and source.

        Only the rows' positions are held in memory, and only one for a run of rows of one trial.
        """
        sources = sources or [self.path]
        spans: list[tuple[Key, int, int, int]] = []  # key, source, offset, rows
        for source, path in enumerate(sources):
            previous = None
            for key, _, offset in self.scan(path):
                if keep(key, source) and key == previous:
                    spans[-1] = (*spans[-1][:3], spans[-1][3] + 1)
                elif keep(key, source):
                    spans.append((key, source, offset, 1))
                previous = key
        if not spans and not self.path.exists():
            return
        with replacing(self.path) as out, ExitStack() as opened:
            files = {
                i: opened.enter_context(p.open("rb")) for i, p in enumerate(sources) if p.exists()
            }
            out.write(self._header)
            for _, source, offset, rows in sorted(spans):
                files[source].seek(offset)
                out.writelines(files[source].readline() for _ in range(rows))
