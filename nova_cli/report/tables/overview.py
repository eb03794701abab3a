"""A run at a glance: one table that fits a screen, and the trials that went wrong."""

import numpy as np

from nova_cli.report.naming import point_name
from nova_cli.report.shortfalls import shortfall_warnings
from nova_cli.report.tables.summary import TextTable, objective_title, summary_table, sweep_table
from nova_cli.store.reading import Run

_MOST_ROWS, _MOST_POINTS = 12, 8


def problem_lines(run: Run, most: int) -> list[str]:
    """The messages of that many failed or infeasible trials, and the number of the others."""
    failed_first, lines = sorted(run.problems, key=lambda problem: problem[3]), []
    for point, realization, label, status, message in failed_first[:most]:
        where = filter(None, [label, point_name(run, point), f"realisation {realization}"])
        lines.append(f"{status}: {', '.join(where)}: {message}")
    others = len(run.problems) - most
    return lines + [f"... and {others} more in trials.csv"] * (others > 0)


def overview(run: Run, width: int) -> TextTable:
    """The first methods' means, at as many evenly spaced sweep points as fit the width."""
    stored, notes = sorted({point for point, _ in run.samples}), []
    if len(stored) > 1:
        for count in range(min(len(stored), _MOST_POINTS), 0, -1):
            points = [stored[round(at)] for at in np.linspace(0, len(stored) - 1, count)]
            table = sweep_table(run, points)
            if sum(table.widths) <= width:
                break
        notes.append(f"{objective_title(run)}: means ± 95% confidence intervals.")
        notes += [f"These are {count} of {len(stored)} sweep points."] * (count < len(stored))
    else:
        table = summary_table(run)
    if len(table.rows) > _MOST_ROWS:
        notes.append(f"These are {_MOST_ROWS} of {len(table.rows)} methods.")
    notes += [table.note, *shortfall_warnings(run)[:1], *problem_lines(run, 1)]
    return table._replace(rows=table.rows[:_MOST_ROWS], note="\n".join(filter(None, notes)))
