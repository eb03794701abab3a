"""Distributions over users and realisations."""

from collections import defaultdict
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.report.canvas import Drawing, NothingToDraw, method_styles, panels, shown_points
from nova_cli.report.naming import point_name, sample_note
from nova_cli.store.format import USERS
from nova_cli.store.reading import Run

_QUANTILES = np.linspace(0, 1, 101)


def user_values(run: Run, points: list[int]) -> dict[tuple[int, str], Array]:
    """Rates or SINRs [realisation, user] of the usable trials, by sweep point and label."""
    usable = {key: set(cell.realizations[cell.usable]) for key, cell in run.cells.items()}
    found = defaultdict(list)
    for (point, realization, label), sheet, line, row in run.table(USERS):
        if point in points and realization in usable.get((point, label), ()):
            try:
                found[point, label].append(np.array(row["values"].replace(",", ".").split(), float))
            except (ValueError, KeyError):
                raise InputError(
                    f"{sheet.path}:{line}: `values` must hold numbers between spaces"
                ) from None
            if len(found[point, label][-1]) != len(found[point, label][0]):
                raise InputError(f"{sheet.path}:{line}: `values` has the wrong number of users")
    if not found:
        raise NothingToDraw(f"{USERS} holds no usable trial")
    return {key: np.array(rows) for key, rows in found.items()}


def user_cdf_figure(run: Run, _: dict[str, Any]) -> Drawing:
    """The distribution of the users' rates or SINRs, pooled over the realisations."""
    points, styles = shown_points(run), method_styles(run)
    values, rates = user_values(run, points), run.manifest.scenario["problem"] == "ibc"
    x_label = "User rate (bit/s/Hz)" if rates else "User SINR (dB)"
    figure, grid = panels(
        [point_name(run, p) for p in points], x_label, "Share of users below", sharey=True
    )
    drawing = Drawing(
        figure, [*run.manifest.sweep_columns, "method", "rate" if rates else "sinr_db", "share"]
    )
    for (point, label), table in values.items():
        pooled = table if rates else 10 * np.log10(np.maximum(table, 1e-30))
        x = np.quantile(pooled, _QUANTILES, method="inverted_cdf")
        offset = 2 * list(styles).index(label) % 20
        grid[points.index(point)].plot(x, _QUANTILES, markevery=(offset, 20), **styles[label])
        cells = run.manifest.points[point].values
        drawing.rows += [
            [*cells, label, *pair] for pair in zip(x, _QUANTILES.round(2), strict=True)
        ]
    return drawing.finish(
        sample_note(run, [len(table) for table in values.values()], "all users pooled")
    )
