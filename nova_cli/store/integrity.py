"""Which stored trials are whole. A copy that ran out of space can cut any file short."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

from nova_cli.store import format as fmt
from nova_cli.store.manifest import Key, Manifest
from nova_cli.store.tables import Table


def _whole_traces(table: Table, path: Path, expected: set[Key], recorded_bytes: int) -> set[Key]:
    traced = list(dict.fromkeys(key for key, _ in table.scan(path)))
    cut = bool(expected - set(traced)) or (path.exists() and path.stat().st_size < recorded_bytes)
    return set(traced[:-1] if cut else traced)  # the cut may lie inside the last one


def damaged_trials(folder: Path, manifest: Manifest, tables: Mapping[str, Table]) -> set[Key]:
    """The trials in trials.csv that lack their users' values, their trace or their solution."""
    answered, traced, damaged = set[Key](), set[Key](), set[Key]()
    for key, row in tables[fmt.TRIALS].scan(folder / fmt.TRIALS):
        if row.text("power"):
            answered.add(key)
        point, _, method = key
        built_in = manifest.scenario["methods"][method]["name"] in manifest.family.methods
        asked = built_in and manifest.option(point, method, "trace") is True
        if asked and row.text("status") in fmt.USABLE_STATUSES:
            traced.add(key)
        if row.text("solution") and not zipfile.is_zipfile(folder / row.text("solution")):
            damaged.add(key)
    damaged |= answered - {key for key, _ in tables[fmt.USERS].scan(folder / fmt.USERS)}
    whole = _whole_traces(tables[fmt.TRACES], folder / fmt.TRACES, traced, manifest.trace_bytes)
    return damaged | (traced - whole)
