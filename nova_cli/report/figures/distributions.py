"""The distribution of a metric, such as the users' rates."""

from functools import partial

import numpy as np

from nova_cli.report.estimates import (
    AVERAGED,
    check_statistic,
    main_vector,
    metric_values,
    statistic_name,
)
from nova_cli.report.figures.canvas import Drawing, list_shares, shown_points
from nova_cli.report.figures.curves import axes_and_lines, spread_markers
from nova_cli.report.naming import bounds_of, point_name
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure, Statistic

_QUANTILES = np.linspace(0, 1, 101)


def _statistic(view: View, spec: Figure) -> Statistic:
    """What is drawn. `user_cdf` takes the first vector metric unless it names another."""
    is_unnamed = spec.kind == "user_cdf" and spec.metric == "objective"
    metric = main_vector(view) if is_unnamed else spec.metric
    vector = view.manifest.family.vector_metrics.get(metric)
    in_db = spec.db if spec.db is not None else (vector and vector.in_db) or None
    return Statistic(metric=metric, db=in_db, average=spec.average)


def check_cdf(view: View, spec: Figure) -> None:
    """Raise NothingToDraw if there are no such values, or none for such an axis."""
    check_statistic(view, statistic := _statistic(view, spec))
    if spec.kind == "user_cdf" and statistic.metric not in view.manifest.family.vector_metrics:
        raise NothingToDraw(f"{statistic.metric} has one value per trial; use `kind: cdf`")
    if spec.xscale == "log" and statistic.db:
        raise NothingToDraw("decibels are logarithmic already; with `xscale`, set `db: false`")


def cdf_figure(view: View, spec: Figure) -> Drawing:
    """The distribution of a metric over the realisations, with a vector's entries pooled."""
    points, statistic = shown_points(view), _statistic(view, spec)
    vector, in_db = view.manifest.family.vector_metrics.get(statistic.metric), bool(statistic.db)
    values = metric_values(view, statistic).items()
    tables = {key: own.table for key, own in values if key[0] in points and own.table.size}
    if not tables:
        raise NothingToDraw("no trial has a usable value")
    x_label = verbatim(statistic_name(view, statistic))
    column = (vector.name.lower() if vector else statistic.metric) + "_db" * in_db
    item = vector.item if vector else "drop" if spec.average else view.data_noun
    titles, y_label = [point_name(view, point) for point in points], f"Share of {item}s below"
    figure, grid, lines = axes_and_lines(view, titles, x_label, y_label, spec.panels is False)
    drawing = Drawing(figure, [*view.manifest.sweep_columns, "method", column, "share"])
    for (point, label), table in tables.items():
        pooled = 10 * np.log10(np.maximum(table, 1e-30)) if in_db else table
        x = np.quantile(pooled, _QUANTILES, method="inverted_cdf")
        position = points.index(point)
        grid[position].plot(x, _QUANTILES, **lines[position][label])
        cells = view.manifest.points[point].values
        drawing.rows += [
            [*cells, label, *pair] for pair in zip(x, _QUANTILES.round(2), strict=True)
        ]
    bounds = bounds_of(view) - {label for _, label in tables}
    for axes in figure.axes:
        shown = [point for point, own in zip(points, grid, strict=True) if own is axes]
        shares = {
            label: min(view.share_behind(p, label, len(tables.get((p, label), ()))) for p in shown)
            for label in view.lines
            if label not in bounds
        }
        list_shares(axes, view, shares)
        drawing.last_touches.append(partial(spread_markers, axes))
    remarks = f"all {item}s pooled" * bool(vector), AVERAGED * bool(spec.average)
    return drawing.described(view, list(map(len, tables.values())), *remarks)
