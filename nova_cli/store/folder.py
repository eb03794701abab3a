"""A run folder open for writing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from nova_cli.errors import InputError
from nova_cli.locks import exclusive
from nova_cli.store import format as fmt
from nova_cli.store.derived import remove_reports, replace_figures
from nova_cli.store.files import PARTIAL, replacing
from nova_cli.store.integrity import damaged_trials
from nova_cli.store.manifest import DamagedManifest, Key, Manifest, differences, read_manifest
from nova_cli.store.reading import Run, run_of
from nova_cli.store.sheet import Sheet
from nova_cli.store.summary import write_summary
from nova_cli.store.tables import Table

_LOCK = ".lock"
_OWN_FILES = (fmt.TRIALS, fmt.USERS, fmt.TRACES, fmt.SUMMARY, fmt.NETWORK)


class RunFolder:
    """Stores trials as they end. `done` holds those that need not run again."""

    run: Run  # all that it holds, once it is closed

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        columns = fmt.table_columns(manifest.family)
        self.tables = {name: Table(path / name, manifest, own) for name, own in columns.items()}
        self.done: set[Key] = set()

    def stored_trials(self, folder: Path | None = None) -> dict[Key, bool]:
        """Whether each trial in this folder, or in a shard's, did not fail."""
        rows = self.tables[fmt.TRIALS].scan((folder or self.path) / fmt.TRIALS)
        return {key: row.text("status") != "failed" for key, row in rows}

    def tidy(self) -> None:
        """Put the rows of the trials in `done` in order, and drop all others."""
        for table in reversed(self.tables.values()):
            table.rewrite(lambda key, _: key in self.done)

    def store(self, key: Key, rows: Mapping[str, Sequence[Sequence[Any]]]) -> None:
        """Add one trial's rows to each table."""
        for name, table in self.tables.items():
            if rows.get(name):
                table.append(key, rows[name])
        self.done.add(key)

    def save_solution(self, key: Key, arrays: dict[str, Any]) -> str:
        """Write a trial's .npz. Returns its relative path."""
        point, realization, method = key
        name = fmt.solution_name(
            self.manifest.points[point].values, realization, self.manifest.labels[method]
        )
        (self.path / fmt.SOLUTIONS).mkdir(exist_ok=True)
        with replacing(self.path / name) as file:
            np.savez(file, **arrays)
        return name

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


def _remove_own_files(path: Path) -> None:
    replace_figures(path, [])
    for name in _OWN_FILES:
        (path / name).unlink(missing_ok=True)
        (path / (name + PARTIAL)).unlink(missing_ok=True)
    for file in (path / fmt.SOLUTIONS).glob("*"):
        if fmt.SOLUTION_PATTERN.fullmatch(file.name):
            file.unlink()


def _set_aside_damaged_manifest(path: Path, notify: Callable[[str], None]) -> None:
    """It could be another program's file, so it is kept, and so are tables that are not ours."""
    if any((path / name).exists() for name in _OWN_FILES):
        try:
            Sheet(path / fmt.TRIALS, required=("realization", "method", "status"))
        except InputError:
            raise InputError(
                f"{path} holds files that NOVA did not write; use another --out"
            ) from None
    names = (path / f"{fmt.MANIFEST}.damaged{n or ''}" for n in count())
    kept = (path / fmt.MANIFEST).rename(next(name for name in names if not name.exists()))
    notify(f"{path / fmt.MANIFEST} was damaged, and is kept as {kept.name}.")


def _retire_reports(path: Path, name: str, notify: Callable[[str], None]) -> None:
    for file in remove_reports(path, name):
        notify(f"Removed {file}, whose data is changing; `nova report {file.parent}` renews it.")


def _claim(
    path: Path, manifest: Manifest, force: bool, notify: Callable[[str], None]
) -> Manifest | None:
    """Make sure that writing this run here loses nothing. Returns the run that it resumes."""
    if not (path / fmt.MANIFEST).exists():
        if foreign := [name for name in _OWN_FILES if (path / name).exists()]:
            raise InputError(
                f"{path} holds {foreign[0]} but no {fmt.MANIFEST}; move it, or use another --out"
            )
        return None
    if force:
        try:
            name = read_manifest(path).name
        except DamagedManifest:
            _set_aside_damaged_manifest(path, notify)
            name = manifest.name
        _retire_reports(path, name, notify)
        _remove_own_files(path)
        return None
    stored = read_manifest(path)
    found = differences(stored, manifest)
    if stored.shard != manifest.shard:
        old, new = (
            "{}/{}".format(*m.shard) if m.shard else "not given" for m in (stored, manifest)
        )
        found.append(f"--shard was {old} and is now {new}")
    if found:
        raise InputError(
            f"{path} holds a different run: {'; '.join(found[:5])}. Use another --out, or --force "
            "to start over"
        )
    return stored


@contextmanager
def open_run_folder(
    path: Path, manifest: Manifest, force: bool = False, notify: Callable[[str], None] = print
) -> Iterator[RunFolder]:
    """Lock a folder and create or resume the run in it. Failed trials are to be tried again."""
    with ExitStack() as held:
        try:
            path.mkdir(parents=True, exist_ok=True)
            held.enter_context(exclusive(path / _LOCK, wait=False))
        except BlockingIOError:
            raise InputError(f"{path} is being written by another run") from None
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}") from None
        stored = _claim(path, manifest, force, notify)
        folder = RunFolder(path, manifest)
        manifest.trace_bytes = stored.trace_bytes if stored else 0
        if damaged := damaged_trials(path, manifest, folder.tables):
            notify(f"{path}: files were cut short, so {len(damaged)} trials are computed again.")
        folder.done = {key for key, usable in folder.stored_trials().items() if usable} - damaged
        if stored and all(key in folder.done for key in manifest.owned_trials()):
            made_with = {"versions": stored.versions, "machine": stored.machine}
            folder.manifest = manifest.model_copy(update=made_with)  # nothing is computed here
        elif stored:
            _retire_reports(path, stored.name, notify)
        folder.manifest.write(path)
        folder.tables[fmt.TRIALS].create()
        folder.tidy()
        folder.manifest.trace_bytes = 0
        folder.manifest.write(path)
        try:
            yield folder
        except BaseException:
            with suppress(OSError):  # the disk may be full; the next run tidies up then
                folder.close()
            raise
        folder.close()
