"""A mean against the sweep: Fig. 2 and its kind."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nova_cli.report.canvas import Drawing, NothingToDraw, method_styles, panels, verbatim
from nova_cli.report.naming import axis_name, method_name, point_name, sample_note
from nova_cli.spelling import as_number
from nova_cli.store.reading import Run
from nova_cli.store.summary import Estimate

Estimates = dict[tuple[int, str], Estimate]  # by sweep point and label

_MAX_SWEEP_PANELS = 36


def _abscissa(run: Run) -> tuple[int | None, bool]:
    """The position of the sweep key for the x axis, and whether it is numeric.

    That is the numeric key with most values, or failing that any key with most values.
    """
    ranks = []
    for position, values in enumerate(zip(*(p.values for p in run.manifest.points), strict=True)):
        numeric = not any(isinstance(as_number(value), str) for value in values)
        if len(set(values)) > 1:
            ranks.append((numeric, len(set(values)), -position))
    return (-max(ranks)[2], max(ranks)[0]) if ranks else (None, False)


def _spans_decades(values: Any) -> bool:
    return bool(len(values) and min(values) > 0 and max(values) > 50 * min(values))


def _draw_curves(axes: Axes, run: Run, x: dict[int, float], estimates: Estimates) -> None:
    for label, style in method_styles(run).items():
        points = sorted((point for point in x if (point, label) in estimates), key=x.__getitem__)
        if points:
            mean, half_width, _ = np.transpose([estimates[point, label] for point in points])
            positions = [x[point] for point in points]
            axes.plot(positions, mean, **style)
            axes.fill_between(
                positions,
                mean - half_width,
                mean + half_width,
                color=style["color"],
                alpha=0.15,
                linewidth=0,
            )
    if _spans_decades(list(x.values())):
        axes.set_xscale("log")
    elif len(x) <= 9:
        axes.set_xticks(list(x.values()))
    elif all(isinstance(value, int) for value in x.values()):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_dots(axes: Axes, run: Run, names: dict[int, str] | None, estimates: Estimates) -> None:
    """Means with error bars: grouped by the named sweep values, or one place per method."""
    styles = method_styles(run)
    for position, (label, style) in enumerate(styles.items()):
        style["linestyle"] = "none"
        for slot, point in enumerate(names or [0]):
            if estimate := estimates.get((point, label)):
                x = slot + 0.6 * ((position + 0.5) / len(styles) - 0.5) if names else position
                axes.errorbar(x, estimate.mean, estimate.ci95, capsize=2.5, **style)
    ticks = list(names.values()) if names else [method_name(run, label) for label in styles]
    slanted: Any = {"rotation": 30, "ha": "right"} if sum(map(len, ticks)) > 40 else {}
    axes.set_xticks(range(len(ticks)), map(verbatim, ticks), **slanted)
    axes.set_xlim(-0.5, len(ticks) - 0.5)


def against_sweep(
    run: Run, estimates: Estimates, y_label: str, logarithmic: bool = False
) -> Drawing:
    """The estimates against one sweep key, with a panel for each combination of the others."""
    estimates = {key: estimate for key, estimate in estimates.items() if estimate.n}
    if not estimates:
        raise NothingToDraw("no trial has a usable value")
    position, numeric = _abscissa(run)
    groups: dict[str, dict[int, Any]] = defaultdict(dict)
    for point, cells in enumerate(run.manifest.points):
        value = "" if position is None else cells.values[position]
        groups[point_name(run, point, position)][point] = as_number(value) if numeric else value
    titles = list(groups)[:_MAX_SWEEP_PANELS]
    x_label = "" if position is None else axis_name(run, run.manifest.sweep_columns[position])
    figure, grid = panels(titles, x_label, y_label, sharey=True)
    drawing = Drawing(figure, [*run.manifest.sweep_columns, "method", "mean", "ci95", "n"])
    for axes, title in zip(grid, titles, strict=True):
        if numeric:
            _draw_curves(axes, run, groups[title], estimates)
        else:
            _draw_dots(axes, run, None if position is None else groups[title], estimates)
        if logarithmic and _spans_decades([estimate.mean for estimate in estimates.values()]):
            axes.set_yscale("log")
        drawing.rows += [
            [*run.manifest.points[point].values, label, *estimate]
            for (point, label), estimate in estimates.items()
            if point in groups[title]
        ]
    what = f"means with 95% confidence {'bands' if numeric else 'intervals'}"
    if len(groups) > len(titles):
        what += f"; first {len(titles)} of {len(groups)} panels"
    return drawing.finish(sample_note(run, [estimate.n for estimate in estimates.values()], what))


def metric_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """The mean of one column of trials.csv."""
    column = spec.get("metric", "objective")
    if any(column not in sample.columns for sample in run.samples.values()):
        raise NothingToDraw(f"this problem has no column {column}")
    estimates = {key: Estimate.of(sample.values(column)) for key, sample in run.samples.items()}
    y_label = axis_name(run, column)
    return against_sweep(run, estimates, y_label, logarithmic="bit/s" not in y_label)
