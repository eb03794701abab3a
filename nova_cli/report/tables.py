"""A run's summary as a table for people."""

import math
from typing import NamedTuple

from nova_cli.store.format import QUALITY_COLUMNS
from nova_cli.store.reading import Run
from nova_cli.store.summary import summary_rows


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


def with_interval(mean: float, half_width: float) -> str:
    """Such as 4.741 ± 0.12."""
    if math.isnan(mean):
        return "-"
    return f"{mean:.4g}" + ("" if math.isnan(half_width) else f" ± {float(f'{half_width:.2g}'):g}")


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
