"""A run's summary as a table for people."""

import math
from html import escape
from typing import Any, NamedTuple

from tabulate import tabulate

from nova_cli.report.naming import direction, point_name, reversal_warning, sense_at
from nova_cli.report.rounding import percent, with_interval
from nova_cli.store.reading import Run
from nova_cli.store.summary import Estimate, summary_rows

_LATEX = str.maketrans(
    {special: f"\\{special}" for special in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "±": r"$\pm$"}
)


SHARED_TITLE = "On the channels that every method solved"
_STARRED = "* A mean over that share of the channels only. It does not compare with the others."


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

    def latex(self) -> str:
        """A booktabs tabular. Cells are braced, or one that opens with [ would be an argument."""
        header, *rows = (
            " & ".join(f"{{{cell.translate(_LATEX)}}}" for cell in row) + r" \\"
            for row in [self.header, *self.rows]
        )
        columns = "l" * self.text_columns + "r" * (len(self.header) - self.text_columns)
        span = rf"\multicolumn{{{len(self.header)}}}{{l}}"
        notes = [rf"{span}{{{line.translate(_LATEX)}}} \\" for line in self.note.splitlines()]
        lines = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
        lines += [*notes, r"\end{tabular}"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, ""])


def _heading(run: Run, column: str) -> str:
    return f"{column} ({words})" if (words := direction(run, column)) else column


def summary_table(run: Run) -> TextTable:
    """Means with their 95% intervals. Counts of trouble appear only if there was some.

    A mean that lacks trials is starred, and the share of the channels behind it gets a column.
    """
    rows = summary_rows(run)
    metrics = list(run.manifest.family.columns)
    if any(row["objective_mean"] != row[f"{metrics[0]}_mean"] for row in rows if row["n"]):
        metrics.insert(0, "objective")
    names = [*run.manifest.sweep_columns, "method"]
    troubles = [c for c in ("unconverged", "infeasible", "failures") if any(row[c] for row in rows)]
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
    note = f"{_STARRED}\n{reversal_warning(run, 'objective')}".strip() if lacking else ""
    return TextTable([*header, "iterations", "seconds", "n", *troubles], cells, len(names), note)


def shared_table(run: Run) -> TextTable:
    """The objective on the channels that all methods solved, where those are not all channels."""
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
    """How much better the first method's objective is than each other's, channel by channel."""
    first, rows = run.manifest.labels[0], []
    for (point, label), sample in run.samples.items():
        if label == first or (point, first) not in run.samples:
            continue
        ours, theirs = run.samples[point, first].paired(sample, "objective")
        gains = sense_at(run, point) * (ours - theirs)
        mean, half_width, n = Estimate.of(gains)
        if n:
            relative = f"{mean / theirs.mean():+.2%}" if theirs.mean() > 1e-6 * ours.mean() else "-"
            numbers = [with_interval(mean, half_width), relative, percent((gains > 0).mean())]
            rows.append(
                [point_name(run, point), label, *numbers, percent(run.share(point, n)), str(n)]
            )
    header = ["sweep point", "against", "gain", "relative", "better on", "share", "n"]
    return TextTable(header, rows, 2, f"A positive gain means that {first} is better.")
