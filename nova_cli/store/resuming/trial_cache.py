"""The folder `shelf/`: finished trials that the scenario does not ask for at present.

Its index has one line of JSON per trial, with the trial's cache key and its rows by column name.
So it depends on no label, order or set of columns, and any change of a run's layout is the same
three steps: cache every trial, start empty tables, and take back what is wanted. Each step can be
repeated after a kill.
"""

import hashlib
import json
import zipfile
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from nova_cli.store import format as fmt
from nova_cli.store.files import copy_file, replacing
from nova_cli.store.resuming.cache_keys import CacheKey
from nova_cli.store.tables import Record

_INDEX = "trials.jsonl"


class Identity(NamedTuple):
    """A trial, in terms that outlast edits. The label only tells equal entries apart."""

    cache_key: CacheKey
    realization: int
    label: str


class TrialCache:
    """The stored trials of one run folder that are not in its tables."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / fmt.SHELF
        self.index = self.folder / _INDEX

    def solution(self, identity: Identity) -> Path:
        """Where a cached trial's saved solution is."""
        cache_key, realization, label = identity
        without_metrics = json.dumps(
            [cache_key[: CacheKey._fields.index("metrics")], realization, label]
        )
        return self.folder / f"{hashlib.sha256(without_metrics.encode()).hexdigest()[:24]}.npz"

    def entries(self) -> Iterator[tuple[Identity, Record]]:
        """The whole trials. A damaged one is passed over, and so computed again."""
        if not self.index.exists():
            return
        with self.index.open("rb") as file:
            for line in file:
                try:
                    entry = json.loads(line)
                    identity = Identity(
                        CacheKey(**entry["recipe"]), entry["realization"], entry["label"]
                    )
                    saved = "solution" in entry["rows"][fmt.TRIALS][0]
                except (ValueError, LookupError, TypeError):
                    continue
                if not saved or zipfile.is_zipfile(self.solution(identity)):
                    yield identity, entry["rows"]

    def _write(self, entries: Iterable[tuple[Identity, Record]]) -> set[Identity]:
        written = set()
        self.folder.mkdir(exist_ok=True)
        with replacing(self.index) as file:
            for identity, record in entries:
                if identity not in written:
                    written.add(identity)
                    cache_key, realization, label = identity
                    entry = {"recipe": cache_key._asdict(), "realization": realization}
                    entry |= {"label": label, "rows": record}
                    file.write(json.dumps(entry).encode() + b"\n")
        return written

    def add(self, trials: Iterable[tuple[Identity, Record, Path]]) -> None:
        """Store trials, each with the place of its solution. They replace any earlier copies."""

        def arriving() -> Iterator[tuple[Identity, Record]]:
            for identity, record, solution in trials:
                if "solution" in record[fmt.TRIALS][0]:
                    copy_file(solution, self.solution(identity))
                yield identity, record

        self._write(chain(arriving(), self.entries()))

    def remove(self, taken: Container[Identity]) -> None:
        """Forget trials that are safely in the tables again."""
        kept = self._write(entry for entry in self.entries() if entry[0] not in taken)
        self._remove_files(but={self.index, *map(self.solution, kept)} if kept else set())

    def clear(self) -> None:
        """Forget all."""
        self._remove_files(but=set())

    def _remove_files(self, but: set[Path]) -> None:
        for file in [self.index, *self.folder.glob(f"{'[0-9a-f]' * 24}.npz")]:
            if file not in but:
                file.unlink(missing_ok=True)
        with suppress(OSError):  # it is not empty
            self.folder.rmdir()
