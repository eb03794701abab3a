"""A run's summary as a table for people."""

import math
from typing import NamedTuple

from nova_cli.report.naming import point_name
from nova_cli.store.format import QUALITY_COLUMNS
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

    def plain(self) -> str:
        """Aligned for a terminal."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        return "\n".join(
            "  ".join(
                cell.ljust(width) if position < self.text_columns else cell.rjust(width)
                for position, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in [self.header, ["-" * width for width in widths], *self.rows]
        )

    def latex(self) -> str:
        """A booktabs tabular."""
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
    rows, scenario = summary_rows(run), run.manifest.scenario
    metrics = list(QUALITY_COLUMNS[scenario["problem"]])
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
    for (point, label), cell in run.cells.items():
        if label != first and (point, first) in run.cells:
            ours, theirs = run.cells[point, first].paired(cell, "objective")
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
