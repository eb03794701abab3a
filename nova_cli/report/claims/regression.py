"""Comparing a run's numbers with a stored run's, trial by trial.

On another processor, rounding can send a nonconvex search to another local optimum, so single
trials may differ by several per cent. A change to the code moves them together. So a method has
drifted if its median change exceeds 0.5%, or if all its trials at one sweep point, at least three,
moved the same way by more than 1.5%.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nova_cli.arrays import Array
from nova_cli.report.tables.summary import TextTable
from nova_cli.store.reading import Run
from nova_cli.store.resuming.cache_keys import method_differences, setting_differences

OK = "ok"
_MEDIAN_TOLERANCE, _POINT_TOLERANCE, _LEAST_AT_POINT = 0.005, 0.015, 3
_ZERO = 1e-3  # a share of a column's largest value, below which differences count as absolute


def _changes(run: Run, stored: Run, column: str) -> dict[str, list[Array]]:
    """Relative changes by label, one array per sweep point."""
    places = {point.values: i for i, point in enumerate(stored.manifest.points)}
    changes = defaultdict(list)
    for (point, label), sample in run.samples.items():
        place = places.get(run.manifest.points[point].values, -1)
        if old_sample := stored.samples.get((place, label)):
            peers = [c.values(column) for (p, _), c in stored.samples.items() if p == place]
            floor = _ZERO * np.concatenate(peers).max(initial=1e-300)
            new, old = sample.paired(old_sample, column)
            if len(new):
                changes[label].append((new - old) / np.maximum(np.abs(old), floor))
    return changes


def _verdict(per_point: list[Array]) -> tuple[float, str]:
    median = float(np.median(np.concatenate(per_point)))
    shifted = any(
        len(c) >= _LEAST_AT_POINT and max(c.min(), -c.max()) > _POINT_TOLERANCE for c in per_point
    )
    if abs(median) > _MEDIAN_TOLERANCE:
        return median, "drift"
    return median, "drift at one sweep point" if shifted else OK


def _lost_trials(run: Run, stored: Run) -> int:
    """Trials that have no answer now, but had one."""
    earlier = {(stored.manifest.points[p].values, r, label) for p, r, label, *_ in stored.problems}
    return sum(
        (run.manifest.points[p].values, r, label) not in earlier for p, r, label, *_ in run.problems
    )


def _compare(run: Run, stored: Run) -> list[list[str]]:
    name = run.manifest.name
    manifests = stored.manifest, run.manifest
    if found := setting_differences(*manifests) or method_differences(*manifests, code=False):
        return [[name, "", "", f"not comparable: {found[0]}", "", "", ""]]
    rows = []
    metrics = run.manifest.family_metrics.items()
    for column in ("objective", *(c for c, own in metrics if own.summarised and not own.derive)):
        repeats = column != "objective" and all(
            np.array_equal(sample.columns[column], sample.columns["objective"], equal_nan=True)
            for sample in (*run.samples.values(), *stored.samples.values())
        )
        for label, per_point in {} if repeats else _changes(run, stored, column).items():
            (median, verdict), pooled = _verdict(per_point), np.concatenate(per_point)
            changes = f"{median:+.3%}", f"{np.abs(pooled).max():.3%}"
            rows.append([name, label, column, verdict, str(len(pooled)), *changes])
    if lost := _lost_trials(run, stored):
        rows.append([name, "", "status", f"{lost} trials now fail or are infeasible", "", "", ""])
    return rows or [[name, "", "", "no trial in common", "", "", ""]]


def comparison(runs: Sequence[Run], stored_runs: Sequence[Run]) -> TextTable:
    """Each run against the stored run of the same scenario. Any verdict but OK is a failure."""
    by_name = {stored.manifest.name: stored for stored in stored_runs}
    pairs = [(run, by_name[run.manifest.name]) for run in runs if run.manifest.name in by_name]
    if len(runs) == len(stored_runs) == 1:
        pairs = [(runs[0], stored_runs[0])]
    rows = [row for pair in pairs for row in _compare(*pair)]
    header = ["run", "method", "column", "verdict", "trials", "median change", "largest"]
    return TextTable(
        header, rows or [["", "", "", "no stored run has the same name", "", "", ""]], 4
    )
