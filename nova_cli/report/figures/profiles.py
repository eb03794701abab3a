"""A vector metric's mean, entry by entry, such as a beampattern over its angles."""

from functools import partial

import numpy as np

from nova_cli.report.estimates import (
    Plotted,
    check_statistic,
    drops_of,
    how_formed,
    main_vector,
    statistic_name,
    vector_values,
)
from nova_cli.report.figures.canvas import Drawing, list_shares, shown_points
from nova_cli.report.figures.curves import axes_and_lines, draw_band, spread_markers
from nova_cli.report.naming import axis_name, point_name
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure, Statistic
from nova_cli.validation import capitalised, suggestion


def _statistic(view: View, spec: Figure) -> Statistic:
    metric = main_vector(view) if spec.metric == "objective" else spec.metric
    return Statistic(metric=metric, db=spec.db)


def check_profile(view: View, spec: Figure) -> None:
    """Raise NothingToDraw unless `metric` and `over` are vectors."""
    vectors, statistic = view.manifest.family.vector_metrics, _statistic(view, spec)
    for name in filter(None, [statistic.metric, spec.over]):
        if name not in vectors:
            raise NothingToDraw(f"{name} is no vector metric; {suggestion(name, vectors)}")
    check_statistic(view, statistic)
    if spec.yscale == "log" and spec.db:
        raise NothingToDraw("decibels are logarithmic already; leave out `yscale`")


def profile_figure(view: View, spec: Figure) -> Drawing:
    """The mean of each entry over the realisations, against the mean of `over`."""
    statistic, points = _statistic(view, spec), shown_points(view)
    found = {k: own for k, own in vector_values(view, statistic.metric).items() if k[0] in points}
    abscissae = vector_values(view, spec.over) if spec.over else {}
    item = view.manifest.family.vector_metrics[statistic.metric].item
    x_label = axis_name(view, spec.over) if spec.over else capitalised(f"{item} number")
    titles = [point_name(view, point) for point in points]
    x_label, y_label = verbatim(x_label), verbatim(statistic_name(view, statistic))
    figure, grid, lines = axes_and_lines(view, titles, x_label, y_label, spec.panels is False)
    columns = ["method", spec.over or item, "mean", "ci95", "n", "low", "high"]
    drawing = Drawing(figure, [*view.manifest.sweep_columns, *columns])
    shares = {axes: dict[str, float]() for axes in figure.axes}
    for (point, label), (realizations, table) in found.items():
        x = np.arange(table.shape[1])
        if spec.over:
            if (over := abscissae.get((point, label))) is None or over.table.shape[1] != len(x):
                raise NothingToDraw(f"{spec.over} needs as many entries as {statistic.metric}")
            x = over.table.mean(axis=0)
        drops, order = drops_of(view, (point, label), realizations), np.argsort(x, kind="stable")
        with np.errstate(all="ignore"):
            estimates = [Plotted.mean_of(entry, drops) for entry in table.T[order]]
            estimates = [each.in_db() if spec.db else each for each in estimates]
        mean, _, _, low, high, _ = np.transpose(estimates)
        line = lines[position := points.index(point)][label]
        (axes := grid[position]).plot(x[order], mean, **line)
        if spec.bands is not False:
            draw_band(axes, x[order], low, high, line["color"])
        share = view.share_behind(point, label, len(table))
        shares[axes][label] = min(shares[axes].get(label, 1), share)
        cells = view.manifest.points[point].values
        drawing.rows += [
            [*cells, label, at, *e[:5]] for at, e in zip(x[order], estimates, strict=True)
        ]
    for axes in figure.axes:
        drawing.last_touches.append(partial(spread_markers, axes))
        list_shares(axes, view, shares[axes])
    if spec.db and not np.isfinite([row[-2] for row in drawing.rows if row[-3] > 1]).all():
        drawing.cautions.append("Means and bands that reach 0 have no dB, and are left out")
    sizes = [len(own.table) for own in found.values()]
    bands = " with 95% confidence bands" * (spec.bands is not False and max(sizes, default=0) > 1)
    return drawing.described(view, sizes, f"means{bands}", how_formed(view, statistic))
