"""The distribution of a family's vector metric, such as the users' rates."""

from typing import Any

import numpy as np

from nova_cli.interface.method import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from nova_cli.report.estimates import check_statistic, main_vector, vector_values
from nova_cli.report.figures.canvas import (
    Drawing,
    list_shares,
    panels,
    shown_points,
)
from nova_cli.report.naming import bounds_of, point_name
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.style.looks import DASHES
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure, Statistic

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)
_QUANTILES = np.linspace(0, 1, 101)


def _metric(view: View, spec: Figure) -> str:
    return main_vector(view) if spec.metric == "objective" else spec.metric


def check_user_cdf(view: View, spec: Figure) -> None:
    """Raise NothingToDraw if there are no such values, or none for such an axis."""
    check_statistic(view, Statistic(metric=(metric := _metric(view, spec)), db=spec.db))
    if metric not in (vectors := view.manifest.family.vector_metrics):
        raise NothingToDraw(f"{metric} has one value per trial; use {', '.join(vectors)}")
    if spec.xscale == "log" and _in_db(view, spec):
        raise NothingToDraw("decibels are logarithmic already; with `xscale`, set `db: false`")


def _in_db(view: View, spec: Figure) -> bool:
    vector = view.manifest.family.vector_metrics[_metric(view, spec)]
    return vector.in_db if spec.db is None else spec.db


def _line_at(view: View, label: str, point: int, position: int) -> dict[str, Any]:
    """Where sweep points share the axes, each has its colour and dashes. Markers tell methods."""
    names = [view.legend(label)] * (len(view.lines) > 1) + [verbatim(point_name(view, point))]
    colour, dashes = _COLOURS[position % len(_COLOURS)], DASHES[position % len(DASHES)]
    look = {"color": colour, "linestyle": dashes, "markerfacecolor": "none"}
    return view.lines[label] | look | {"label": ", ".join(names)}


def user_cdf_figure(view: View, spec: Figure) -> Drawing:
    """The distribution of the vector metric's entries, pooled over the realisations."""
    points, in_db = shown_points(view), _in_db(view, spec)
    vector = view.manifest.family.vector_metrics[metric := _metric(view, spec)]
    tables = {
        key: own.table for key, own in vector_values(view, metric).items() if key[0] in points
    }
    x_label, column = vector.label("dB" if in_db else None), vector.name.lower() + "_db" * in_db
    together = spec.panels is False and len(points) > 1
    titles = [""] if together else [point_name(view, point) for point in points]
    figure, grid = panels(
        titles, x_label, f"Share of {vector.item}s below", view.style, sharey=True
    )
    drawing = Drawing(figure, [*view.manifest.sweep_columns, "method", column, "share"])
    for (point, label), table in tables.items():
        pooled = 10 * np.log10(np.maximum(table, 1e-30)) if in_db else table
        x = np.quantile(pooled, _QUANTILES, method="inverted_cdf")
        offset = 2 * list(view.lines).index(label) % 20
        position = points.index(point)
        line = _line_at(view, label, point, position) if together else view.lines[label]
        grid[0 if together else position].plot(x, _QUANTILES, markevery=(offset, 20), **line)
        cells = view.manifest.points[point].values
        drawing.rows += [
            [*cells, label, *pair] for pair in zip(x, _QUANTILES.round(2), strict=True)
        ]
    bounds = bounds_of(view)
    for axes, shown in zip(grid, [points] if together else [[p] for p in points], strict=True):
        shares = {
            label: min(view.share_behind(p, label, len(tables.get((p, label), ()))) for p in shown)
            for label in view.lines
            if label not in bounds
        }
        list_shares(axes, view, shares)
    return drawing.described(view, list(map(len, tables.values())), f"all {vector.item}s pooled")
