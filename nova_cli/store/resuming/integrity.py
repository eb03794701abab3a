"""Which stored trials are whole. A copy that ran out of space can cut any file short."""

import zipfile
from pathlib import Path
from typing import NamedTuple

from nova_cli.store import format as fmt
from nova_cli.store.manifest import Key, Manifest
from nova_cli.store.tables import Table, tables_of


class Contents(NamedTuple):
    """The trials in a folder's trials.csv."""

    whole: set[Key]
    failed: set[Key]
    damaged: set[Key]  # they lack their row in users.csv, their trace or their solution


def _whole_traces(table: Table, expected: set[Key], recorded_bytes: int) -> set[Key]:
    traced = list(dict.fromkeys(key for key, _ in table.scan()))
    shrunk = table.path.exists() and table.path.stat().st_size < recorded_bytes
    cut = shrunk or not expected <= set(traced)
    return set(traced[:-1] if cut else traced)  # the cut may lie inside the last one


def contents_of(folder: Path, manifest: Manifest) -> Contents:
    """Sort a folder's trials, and change nothing."""
    tables = tables_of(folder, manifest)
    stored, failed, damaged, answered, traced = (set[Key]() for _ in range(5))
    for key, row in tables[fmt.TRIALS].scan():
        (point, _, method), status, solution = key, row.text("status"), row.text("solution")
        built_in = manifest.scenario["methods"][method]["name"] in manifest.family.methods
        (failed if status == "failed" else stored).add(key)
        if row.text("violation") and manifest.family.vector_metrics:
            answered.add(key)
        if status in fmt.USABLE_STATUSES and built_in and manifest.option(point, method, "trace"):
            traced.add(key)
        if solution and not zipfile.is_zipfile(
            folder / manifest.trial_file(key, fmt.SOLUTIONS, ".npz")
        ):
            damaged.add(key)
    damaged |= answered - {key for key, _ in tables[fmt.USERS].scan()}
    damaged |= traced - _whole_traces(tables[fmt.TRACES], traced, manifest.trace_bytes)
    return Contents(stored - damaged, failed, damaged)
