"""A run folder as Python values, and as a notebook shows it."""

import hashlib
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.errors import InputError
from nova_cli.report.estimates import vector_values
from nova_cli.report.page import figure_html
from nova_cli.report.tables.overview import overview
from nova_cli.report.view import NothingToDraw, View
from nova_cli.store import format as fmt
from nova_cli.store.columns import number_columns, number_reader
from nova_cli.store.derived import drawn_files
from nova_cli.store.reading import Run, read_run
from nova_cli.store.summary import summary_rows
from nova_cli.validation import as_number, suggestion

Rows = Iterator[dict[str, Any]]
_WIDTH = 100


def _key_columns(run: Run, point: int, realization: int, label: str) -> dict[str, Any]:
    values = map(as_number, run.manifest.points[point].values)
    swept = dict(zip(run.manifest.sweep_columns, values, strict=True))
    return swept | {"realization": realization, "method": label}


def _trials(run: Run) -> Rows:
    columns, read_numbers = number_columns(run.manifest), number_reader(run.manifest)
    for key, row in run.table(fmt.TRIALS):
        trial = _key_columns(run, *key) | {"status": row.text("status")}
        trial |= zip(columns, read_numbers(key[0], row), strict=True)
        yield trial | {column: row.text(column) for column in ("solution", "message")}


def _users(run: Run) -> Rows:
    """Of the feasible trials. Each vector metric is a column."""
    rows: dict[tuple[int, int, str, int], dict[str, Any]] = {}
    for metric, vector in run.manifest.family.vector_metrics.items():
        try:
            found = vector_values(View.of(run), metric)
        except NothingToDraw:
            continue
        for (point, label), (realizations, values) in found.items():
            for (trial, user), value in np.ndenumerate(values):
                key = point, int(realizations[trial]), label
                row = rows.setdefault((*key, user), _key_columns(run, *key) | {"user": user})
                row[vector.name] = float(value)
    return iter(rows.values())


def _traces(run: Run) -> Rows:
    numbers = (*fmt.TRACE_COLUMNS, *fmt.LATER_TRACE_COLUMNS)
    for key, row in run.table(fmt.TRACES):
        own = _key_columns(run, *key)
        yield own | {
            c: row.number(c) if c in numbers else row.text(c) for c in row.cells if c not in own
        }


_ON_DISK: dict[str, Callable[[Run], Rows]] = {"users": _users, "traces": _traces}


def _trials_hash(folder: Path) -> bytes:
    with (folder / fmt.TRIALS).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


class _AsRead(NamedTuple):
    """The folder when it was read. A later run may change it."""

    run: Run
    trials_hash: bytes
    figures: str  # in HTML


@dataclass(frozen=True)
class Results:
    """A run folder. Rows are dicts, in which missing numbers are NaN. It shows as a short table."""

    path: Path
    manifest: dict[str, Any]
    trials: list[dict[str, Any]]
    summary: list[dict[str, Any]]

    @property
    def _as_read(self) -> _AsRead:
        return vars(self).get("_read") or results_of(read_run(self.path))._as_read

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_read"}

    def to_pandas(self, table: str = "trials") -> Any:
        """A DataFrame of `trials`, `summary`, `users` (a row per user and trial) or `traces`."""
        in_memory = {"trials": self.trials, "summary": self.summary}
        if table not in (known := [*in_memory, *_ON_DISK]):
            raise InputError(f"there is no table {table!r}; {suggestion(str(table), known)}")
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas; run: pip install pandas") from None
        if table in in_memory:
            return pandas.DataFrame(in_memory[table])
        run, trials_hash, _ = self._as_read
        if _trials_hash(run.path) != trials_hash:
            raise InputError(f"a later run has changed {self.path}; read it again with load_run")
        if not (rows := list(_ON_DISK[table](run))) and table == "traces":
            raise InputError("no trial has a trace; set `trace: true` on a method")
        return pandas.DataFrame(rows)

    def __repr__(self) -> str:
        table = overview(self._as_read.run, _WIDTH)
        note = "\n".join(textwrap.fill(line, _WIDTH) for line in table.note.splitlines())
        return f"{len(self.trials)} trials in {self.path}\n{table._replace(note=note).plain()}"

    def _repr_html_(self) -> str:
        run, _, figures = self._as_read
        title = escape(f"{len(self.trials)} trials in {self.path}")
        return f"<p>{title}</p>{overview(run, _WIDTH).html()}{figures}"


def results_of(run: Run) -> Results:
    """The rows of a run, with its table and figures as they are now."""
    summary = [
        row | {c: as_number(row[c]) for c in run.manifest.sweep_columns}
        for row in summary_rows(run)
    ]
    results = Results(run.path, run.manifest.model_dump(mode="json"), list(_trials(run)), summary)
    # An unfinished run still has the figures of the one before it.
    is_finished = run.rows == run.manifest.owned_count
    files = drawn_files(run.path / fmt.FIGURES) if is_finished else []
    figures = "".join(figure_html(file) for file in files if file.suffix == ".png")
    # It is no field, so that the constructor and `dataclasses.asdict` stay as they were released.
    anchored = replace(run, path=run.path.absolute())
    vars(results)["_read"] = _AsRead(anchored, _trials_hash(run.path), figures)
    return results


def load_run(path: str | PathLike[str]) -> Results:
    """Read a run folder, complete or not."""
    return results_of(read_run(Path(path)))
