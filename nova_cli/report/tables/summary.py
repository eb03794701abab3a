"""A run's summary as a table for people."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from html import escape
from typing import Any, NamedTuple

import numpy as np
from tabulate import tabulate

from nova_cli.report.naming import (
    axis_name,
    direction,
    drops_note,
    point_name,
    reversal_warning,
    summarised_metrics,
)
from nova_cli.report.remarks import scoring_note
from nova_cli.report.rounding import (
    LEAST_SAMPLES,
    UNBOUNDED,
    UNBOUNDED_NOTE,
    percent,
    with_interval,
)
from nova_cli.store.reading import Run, Sample
from nova_cli.store.summary import Estimate, summary_rows

_TROUBLES = ("unconverged", "infeasible", "failures")
_MOST_POINTS = 48  # in the terminal
_STARRED = "* A mean over that share of the {}s only. It does not compare with the others."


class TextTable(NamedTuple):
    """Cells ready to print. The first `text_columns` columns are text, the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int
    note: str = ""  # to print below it

    @property
    def widths(self) -> list[int]:
        """Each column's characters in a terminal, with the space around it."""
        columns = zip(self.header, *self.rows, strict=True)
        return [max(len(line) for cell in c for line in cell.split("\n")) + 4 for c in columns]

    def _tabulated(self, style: str) -> str:
        aligned = ["left"] * self.text_columns + ["right"] * (len(self.header) - self.text_columns)
        return tabulate(
            self.rows,
            self.header,
            style,
            disable_numparse=True,
            colalign=aligned if self.rows else (),
        )

    def plain(self) -> str:
        """Aligned for a terminal."""
        return "\n".join(filter(None, [self._tabulated("simple"), self.note]))

    def html(self) -> str:
        """A table element, with its text escaped."""
        notes = (f"<p>{escape(line)}</p>" for line in self.note.splitlines())
        return self._tabulated("html") + "".join(notes)


def column_blocks(widths: list[int], room: int) -> list[list[int]]:
    """The positions of the columns in blocks that fit, each led by the first column."""
    blocks = [[0]]
    for position, width in enumerate(widths[1:], 1):
        if len(blocks[-1]) > 1 and sum(widths[i] for i in blocks[-1]) + width > room:
            blocks.append([0])
        blocks[-1].append(position)
    return blocks


def shared_title(run: Run) -> str:
    """The heading of `shared_table`."""
    return f"On the {run.data_noun}s that every method solved"


def main_metrics(run: Run) -> list[str]:
    """The summarised metrics, after the objective unless that equals the first of them."""
    metrics = summarised_metrics(run)
    repeated = metrics and all(
        np.array_equal(sample.values("objective"), sample.values(metrics[0]))
        for sample in run.samples.values()
    )
    return metrics if repeated else ["objective", *metrics]


def _heading(run: Run, column: str) -> str:
    return f"{column} ({words})" if (words := direction(run, column)) else column


def _mean(sample: Sample, column: str) -> str:
    mean, half_width, _, drops = Estimate.in_column(sample, column)
    return with_interval(mean, half_width, drops)


def _interval_notes(run: Run, cells: list[list[str]]) -> str:
    """What a reader must know of the intervals in those cells."""
    unbounded = any(UNBOUNDED in cell for row in cells for cell in row)
    return "\n".join(filter(None, [drops_note(run), UNBOUNDED_NOTE * unbounded]))


def summary_table(run: Run) -> TextTable:
    """Means with their 95% intervals. Counts of trouble appear only if there was some.

    A mean that lacks trials is starred, and the share of the trials behind it gets a column.
    """
    rows, metrics = summary_rows(run), main_metrics(run)
    names = [*run.manifest.sweep_columns, "method"]
    troubles = [c for c in _TROUBLES if any(row[c] for row in rows)]
    lacking = any(row["share"] < 1 for row in rows)
    cells = [
        [row[name] for name in names]
        + ["*" * (0 < row["share"] < 1) + _mean(sample, metric) for metric in metrics]
        + [percent(row["share"])] * lacking
        + [with_interval(round(row["iterations_mean"], 1), math.nan)]
        + [with_interval(float(f"{row['seconds_mean']:.2g}"), math.nan)]
        + [str(row[count]) for count in ("n", *troubles)]
        for row, sample in zip(rows, run.samples.values(), strict=True)
    ]
    header = [*names, *(_heading(run, metric) for metric in metrics), *["share"] * lacking]
    notes = [_STARRED.format(run.data_noun), reversal_warning(run, "objective")] if lacking else []
    note = "\n".join(filter(None, [*notes, _interval_notes(run, cells), scoring_note(run)]))
    return TextTable([*header, "iterations", "seconds", "n", *troubles], cells, len(names), note)


def _compact_cell(row: dict[str, Any] | None, sample: Sample | None) -> str:
    if row is None or sample is None or not row["n"]:
        return "- (0%)"
    text = _mean(sample, "objective")
    return f"*{text} ({percent(row['share'])})" if row["share"] < 1 else text


def objective_title(run: Run) -> str:
    """Such as "Power; lower is better"."""
    return "; ".join(filter(None, [axis_name(run, "objective"), direction(run, "objective")]))


def sweep_table(run: Run, points: Sequence[int]) -> TextTable:
    """Each method's objective at those sweep points, with notes on the whole run."""
    manifest, rows = run.manifest, dict(zip(run.samples, summary_rows(run), strict=True))
    header = ["\n".join(manifest.sweep_columns)]
    header += ["\n".join(manifest.points[point].values) for point in points]
    cells = [
        [label, *(_compact_cell(rows.get((p, label)), run.samples.get((p, label))) for p in points)]
        for label in manifest.labels
    ]
    notes = [_interval_notes(run, cells), scoring_note(run)]
    if any(0 < row["share"] < 1 for row in rows.values()):
        notes += [_STARRED.format(run.data_noun), reversal_warning(run, "objective")]
    for trouble in _TROUBLES:
        counts = Counter[str]()
        for row in rows.values():
            counts[row["method"]] += row[trouble]
        if listed := ", ".join(f"{label} {count}" for label, count in (+counts).items()):
            notes.append(f"{trouble.capitalize()}: {listed}")
    return TextTable(header, cells, 1, "\n".join(filter(None, notes)))


def compact_summary(run: Run, width: int) -> str:
    """A sweep's objective, methods by points, in blocks of at most `width` characters."""
    stored = sorted({point for point, _ in run.samples})
    header, cells, _, note = table = sweep_table(run, stored[:_MOST_POINTS])
    blocks = [
        TextTable([header[i] for i in block], [[row[i] for i in block] for row in cells], 1).plain()
        for block in column_blocks(table.widths, width)
    ]
    lines = [objective_title(run), "\n\n".join(blocks), note]
    if len(stored) > _MOST_POINTS:
        lines.append(f"The first {_MOST_POINTS} of {len(stored)} sweep points; see summary.csv.")
    return "\n".join(filter(None, lines))


def shared_table(run: Run) -> TextTable:
    """The objective in the realisations that all methods solved, where some were not solved."""
    names, cells = [*run.manifest.sweep_columns, "method"], []
    compared = run.problems and len(run.manifest.labels) > 1
    shared = cache(partial(run.shared_samples, column="objective"))
    for (point, label), whole in run.samples.items() if compared else ():
        sample = shared(point).get(label, whole.only(np.empty(0)))
        if (share := run.share(point, n := len(sample.statuses))) < 1:
            numbers = [_mean(sample, "objective"), percent(share), str(n)]
            cells.append([*run.manifest.points[point].values, label, *numbers])
    header = [*names, _heading(run, "objective"), "share", "n"]
    return TextTable(header, cells, len(names), _interval_notes(run, cells))


def gain_table(run: Run) -> TextTable:
    """How much better the first method's objective is than each other's, in paired trials."""
    first, rows = run.manifest.labels[0], []
    for (point, label), sample in run.samples.items():
        if label == first or (point, first) not in run.samples:
            continue
        ours, theirs = run.samples[point, first].paired(sample, "objective")
        gains = run.manifest.family.sense(run.manifest, point) * (ours - theirs)
        paired = sample.beside(run.samples[point, first], "objective")
        mean, half_width, n, drops = Estimate.of(gains, paired.drops)
        if not n:
            continue
        relative = f"{mean / theirs.mean():+.2%}" if theirs.mean() > 1e-6 * ours.mean() else "-"
        if drops < LEAST_SAMPLES or half_width > abs(mean):
            relative = "undecided"
        numbers = [with_interval(mean, half_width, drops), relative, percent((gains > 0).mean())]
        rows.append([point_name(run, point), label, *numbers, percent(run.share(point, n)), str(n)])
    header = ["sweep point", "against", "gain", "relative", "better on", "share", "n"]
    note = (
        f"A positive gain means that {first} is better. It is undecided if its interval holds 0, "
        f"or rests on fewer than {LEAST_SAMPLES} independent samples."
    )
    return TextTable(header, rows, 2, f"{note}\n{_interval_notes(run, rows)}".strip())
