"""A run's summary as a table for people."""

import math
from collections import Counter
from html import escape
from typing import Any, NamedTuple

import numpy as np
from tabulate import tabulate

from nova_cli.report.naming import (
    axis_name,
    direction,
    point_name,
    reversal_warning,
    summarised_metrics,
)
from nova_cli.report.remarks import scoring_note
from nova_cli.report.rounding import percent, with_interval
from nova_cli.store.reading import Run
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
        return self._tabulated("html") + (f"<p>{escape(self.note)}</p>" if self.note else "")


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


def summary_table(run: Run) -> TextTable:
    """Means with their 95% intervals. Counts of trouble appear only if there was some.

    A mean that lacks trials is starred, and the share of the trials behind it gets a column.
    """
    rows, metrics = summary_rows(run), main_metrics(run)
    names = [*run.manifest.sweep_columns, "method"]
    troubles = [c for c in _TROUBLES if any(row[c] for row in rows)]
    lacking = any(row["share"] < 1 for row in rows)

    def mean(row: dict[str, Any], metric: str) -> str:
        star = "*" * (0 < row["share"] < 1)
        return star + with_interval(row[f"{metric}_mean"], row[f"{metric}_ci95"])

    cells = [
        [row[name] for name in names]
        + [mean(row, metric) for metric in metrics]
        + [percent(row["share"])] * lacking
        + [with_interval(round(row["iterations_mean"], 1), math.nan)]
        + [with_interval(float(f"{row['seconds_mean']:.2g}"), math.nan)]
        + [str(row[count]) for count in ("n", *troubles)]
        for row in rows
    ]
    header = [*names, *(_heading(run, metric) for metric in metrics), *["share"] * lacking]
    notes = [_STARRED.format(run.data_noun), reversal_warning(run, "objective")] if lacking else []
    note = "\n".join(filter(None, [*notes, scoring_note(run)]))
    return TextTable([*header, "iterations", "seconds", "n", *troubles], cells, len(names), note)


def _compact_cell(row: dict[str, Any] | None) -> str:
    if row is None or not row["n"]:
        return "- (0%)"
    text = with_interval(row["objective_mean"], row["objective_ci95"])
    return f"*{text} ({percent(row['share'])})" if row["share"] < 1 else text


def compact_summary(run: Run, width: int) -> str:
    """A sweep's objective, methods by points, in blocks of at most `width` characters."""
    manifest, rows = run.manifest, dict(zip(run.samples, summary_rows(run), strict=True))
    stored = sorted({point for point, _ in rows})
    points = stored[:_MOST_POINTS]
    header = ["\n".join(manifest.sweep_columns)]
    header += ["\n".join(manifest.points[point].values) for point in points]
    cells = [
        [label, *(_compact_cell(rows.get((p, label))) for p in points)] for label in manifest.labels
    ]
    widths = [
        max(len(line) for cell in column for line in cell.split("\n")) + 4
        for column in zip(header, *cells, strict=True)
    ]
    blocks = [
        TextTable([header[i] for i in block], [[row[i] for i in block] for row in cells], 1).plain()
        for block in column_blocks(widths, width)
    ]
    notes = [scoring_note(run)]
    if any(0 < row["share"] < 1 for row in rows.values()):
        notes += [_STARRED.format(run.data_noun), reversal_warning(run, "objective")]
    for trouble in _TROUBLES:
        counts = Counter[str]()
        for row in rows.values():
            counts[row["method"]] += row[trouble]
        if listed := ", ".join(f"{label} {count}" for label, count in (+counts).items()):
            notes.append(f"{trouble.capitalize()}: {listed}")
    if len(stored) > len(points):
        notes.append(f"The first {len(points)} of {len(stored)} sweep points; see summary.csv.")
    title = "; ".join(filter(None, [axis_name(run, "objective"), direction(run, "objective")]))
    return "\n".join(filter(None, [title, "\n\n".join(blocks), *notes]))


def shared_table(run: Run) -> TextTable:
    """The objective in the realisations that all methods solved, where some were not solved."""
    names = [*run.manifest.sweep_columns, "method"]
    cells = [
        [
            *(row[name] for name in names),
            with_interval(row["shared_objective_mean"], row["shared_objective_ci95"]),
            percent(run.share(point, row["shared_n"])),
            str(row["shared_n"]),
        ]
        for (point, _), row in zip(run.samples, summary_rows(run), strict=True)
        if run.problems and len(run.manifest.labels) > 1 and run.share(point, row["shared_n"]) < 1
    ]
    return TextTable([*names, _heading(run, "objective"), "share", "n"], cells, len(names))


def gain_table(run: Run) -> TextTable:
    """How much better the first method's objective is than each other's, in paired trials."""
    first, rows = run.manifest.labels[0], []
    for (point, label), sample in run.samples.items():
        if label == first or (point, first) not in run.samples:
            continue
        ours, theirs = run.samples[point, first].paired(sample, "objective")
        gains = run.manifest.family.sense(run.manifest, point) * (ours - theirs)
        mean, half_width, n = Estimate.of(gains)
        if n:
            relative = f"{mean / theirs.mean():+.2%}" if theirs.mean() > 1e-6 * ours.mean() else "-"
            numbers = [with_interval(mean, half_width), relative, percent((gains > 0).mean())]
            rows.append(
                [point_name(run, point), label, *numbers, percent(run.share(point, n)), str(n)]
            )
    header = ["sweep point", "against", "gain", "relative", "better on", "share", "n"]
    return TextTable(header, rows, 2, f"A positive gain means that {first} is better.")
