"""A run folder open for writing."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.store import format as fmt
from nova_cli.store.columns import derived, table_columns
from nova_cli.store.files import copy_file, replacing
from nova_cli.store.manifest import Key, Manifest
from nova_cli.store.reading import Run, run_of
from nova_cli.store.summary import write_summary
from nova_cli.store.tables import Cells, Record, tables_of


class Unmeasured(NamedTuple):
    """A stored trial that lacks only the columns of the scenario's `metrics`."""

    record: Record
    solution: Path

    @property
    def cells(self) -> Cells:
        """Its row of trials.csv."""
        return self.record[fmt.TRIALS][0]


class RunFolder:
    """Stores trials as they end. `done` holds those that need not run again."""

    run: Run  # all that it holds, once it is closed

    def __init__(self, path: Path, manifest: Manifest, done: set[Key]) -> None:
        self.path, self.manifest, self.done = path, manifest, done
        self.unmeasured: dict[Key, Unmeasured] = {}
        self._lay_out()

    def _lay_out(self) -> None:
        self.tables = tables_of(self.path, self.manifest)
        self._trial_columns = set(table_columns(self.manifest)[fmt.TRIALS])

    def tidy(self) -> None:
        """Put the rows of the trials in `done` in order, and drop all others."""
        for name, table in reversed(self.tables.items()):
            if name == fmt.TRIALS or table.path.exists():
                table.tidy(self.done)

    def _completed(self, key: Key, record: Record) -> Record:
        """With the derived columns. A column that trials.csv lacks is a new metric."""
        (cells,) = record[fmt.TRIALS]

        def number(column: str) -> float:
            return math.nan if (cell := cells.get(column)) is None else float(cell)

        if metrics := cells.keys() - self._trial_columns:
            self.manifest.metrics = sorted({*self.manifest.metrics, *metrics})
            self.manifest.write(self.path)
            self._lay_out()
            self.tables[fmt.TRIALS].tidy(self.done)
        return {**record, fmt.TRIALS: [{**derived(self.manifest, key[0], number), **cells}]}

    def store(self, records: Mapping[Key, Record]) -> None:
        """Add some trials' rows to each table."""
        records = {key: self._completed(key, record) for key, record in records.items()}
        for name, table in self.tables.items():
            table.append({key: record.get(name, ()) for key, record in records.items()})
        self.done.update(records)

    def adopt(self, key: Key, record: Record, solution: Path) -> None:
        """Add a trial from the cache or a shard, with any solution that is wanted."""
        cells = dict(record[fmt.TRIALS][0])
        if cells.pop("solution", None) and self.manifest.scenario["save_solutions"]:
            cells["solution"] = name = self.manifest.trial_file(key, fmt.SOLUTIONS, ".npz")
            copy_file(solution, self.path / name)
        self.store({key: {**record, fmt.TRIALS: [cells]}})

    def complete(self, key: Key, metrics: Cells) -> None:
        """Add a trial that was `unmeasured`."""
        stored = self.unmeasured.pop(key)
        record = {**stored.record, fmt.TRIALS: [{**metrics, **stored.cells}]}
        self.adopt(key, record, stored.solution)

    def _own_file(self, key: Key, folder: str, suffix: str) -> str:
        (self.path / folder).mkdir(exist_ok=True)
        return self.manifest.trial_file(key, folder, suffix)

    def save_solution(self, key: Key, arrays: dict[str, Any]) -> str:
        """Write a trial's .npz. Returns its relative path."""
        with replacing(self.path / (name := self._own_file(key, fmt.SOLUTIONS, ".npz"))) as file:
            np.savez(file, **arrays)
        return name

    def save_traceback(self, key: Key, text: str) -> None:
        """Write why a trial failed."""
        with replacing(self.path / self._own_file(key, fmt.TRACEBACKS, ".txt")) as file:
            file.write(text.encode(errors="replace"))

    def close(self) -> None:
        """Sort the tables, summarise them, and record whether the run is complete."""
        self.run = run_of(self.tables[fmt.TRIALS].journal(), self.manifest)
        self.done = set(self.run.keys())
        self.tidy()
        if self.done:
            write_summary(self.run)
        traces = self.path / fmt.TRACES
        self.manifest.trace_bytes = traces.stat().st_size if traces.exists() else 0
        self.manifest.complete = all(key in self.done for key in self.manifest.owned_trials())
        self.manifest.write(self.path)
