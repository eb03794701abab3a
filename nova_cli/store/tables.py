"""The tables that grow by a trial at a time. They are their own journal.

Rows are appended as trials end, in any order. `rewrite` puts them in order and drops what a crash
left: a line without its end, or rows of a trial that never reached trials.csv.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from nova_cli.arrays import Array
from nova_cli.store.files import csv_lines, replacing
from nova_cli.store.manifest import Key, Manifest
from nova_cli.store.sheet import Journal, Row


def _line_starts(path: Path) -> Array:
    """The byte offset of each line, counted from 1, and of the end."""
    with path.open("rb") as file:
        return np.cumsum(np.fromiter(chain((0, 0), map(len, file)), np.int64))


class Table:
    """trials.csv, users.csv or traces.csv of one run."""

    def __init__(self, path: Path, manifest: Manifest, columns: Sequence[str]) -> None:
        self.path, self._manifest = path, manifest
        self.columns = [*manifest.sweep_columns, "realization", "method", *columns]
        self._header = csv_lines([self.columns])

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

    def journal(self, path: Path | None = None) -> Journal:
        """This table, or a shard's, to read."""
        return Journal(path or self.path, self.columns)

    def scan(self, path: Path | None = None) -> Iterator[tuple[Key, Row]]:
        """Each whole row, of this table or of a shard's."""
        return self.journal(path).trials(self._manifest)

    def rewrite(self, keep: Callable[[Key, int], bool], sources: Sequence[Path] = ()) -> None:
        """Replace the table by the rows, in order, that `keep` accepts by key and source.

        Only the rows' positions are held in memory.
        """
        sources = sources or [self.path]
        spans: list[tuple[Key, int, int, int]] = []  # key, source, first byte, end
        for source, path in enumerate(sources):
            starts = _line_starts(path) if path.exists() else np.empty(0)
            for key, group in groupby(self.scan(path), key=lambda trial: trial[0]):
                if keep(key, source):
                    lines = [row.line for _, row in group]
                    spans.append((key, source, int(starts[lines[0]]), int(starts[lines[-1] + 1])))
        if not spans and not self.path.exists():
            return
        with replacing(self.path) as out, ExitStack() as opened:
            files = {
                i: opened.enter_context(p.open("rb")) for i, p in enumerate(sources) if p.exists()
            }
            out.write(self._header)
            for _, source, start, end in sorted(spans):
                files[source].seek(start)
                out.write(files[source].read(end - start))
