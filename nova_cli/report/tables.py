"""A run's summary as a table for people."""

import math
from typing import NamedTuple

from tabulate import tabulate

from nova_cli.report.naming import point_name
from nova_cli.store.reading import Run
from nova_cli.store.summary import Estimate, summary_rows

_LATEX = str.maketrans(
    {special: f"\\{special}" for special in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "±": r"$\pm$"}
)


class TextTable(NamedTuple):
    """Cells ready to print. The first `text_columns` columns are text, the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int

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
        return self._tabulated("simple")

    def html(self) -> str:
        """A table element, with its text escaped."""
        return self._tabulated("html")

    def latex(self) -> str:
        """A booktabs tabular. Cells are braced, or one that opens with [ would be an argument."""
        header, *rows = (
            " & ".join(f"{{{cell.translate(_LATEX)}}}" for cell in row) + r" \\"
            for row in [self.header, *self.rows]
        )
        columns = "l" * self.text_columns + "r" * (len(self.header) - self.text_columns)
        lines = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, ""])


def with_interval(mean: float, half_width: float) -> str:
    """Such as 4.741 ± 0.12."""
    if math.isnan(mean):
        return "-"
    return f"{round(mean, 30):.4g}" + (
        "" if math.isnan(half_width) else f" ± {float(f'{round(half_width, 30):.2g}'):g}"
    )


def summary_table(run: Run) -> TextTable:
    """Means with their 95% intervals. Counts of trouble appear only if there was some."""
    rows = summary_rows(run)
    metrics = list(run.manifest.family.columns)
    if any(row["objective_mean"] != row[f"{metrics[0]}_mean"] for row in rows if row["n"]):
        metrics.insert(0, "objective")
    names = [*run.manifest.sweep_columns, "method"]
    counts = [
        "n",
        *(c for c in ("unconverged", "infeasible", "failures") if any(row[c] for row in rows)),
    ]
    cells = [
        [row[name] for name in names]
        + [with_interval(row[f"{metric}_mean"], row[f"{metric}_ci95"]) for metric in metrics]
        + [with_interval(round(row["iterations_mean"], 1), math.nan)]
        + [with_interval(float(f"{row['seconds_mean']:.2g}"), math.nan)]
        + [str(row[count]) for count in counts]
        for row in rows
    ]
    return TextTable([*names, *metrics, "iterations", "seconds", *counts], cells, len(names))


def gain_table(run: Run) -> TextTable:
    """The first method's objective less each other's, channel by channel."""
    first, rows = run.manifest.labels[0], []
    for (point, label), sample in run.samples.items():
        if label != first and (point, first) in run.samples:
            ours, theirs = run.samples[point, first].paired(sample, "objective")
            mean, half_width, n = Estimate.of(ours - theirs)
            if n:
                relative = (
                    f"{mean / theirs.mean():+.2%}" if theirs.mean() > 1e-6 * ours.mean() else "-"
                )
                higher = f"{(ours > theirs).mean():.0%}"
                rows.append(
                    [
                        point_name(run, point),
                        label,
                        with_interval(mean, half_width),
                        relative,
                        higher,
                        str(n),
                    ]
                )
    return TextTable(
        ["sweep point", "against", "difference", "relative", "higher on", "n"], rows, 2
    )
