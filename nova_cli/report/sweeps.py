"""A mean against the sweep: Fig. 2 and its kind."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from nova_cli.arrays import Array
from nova_cli.report.canvas import (
    Drawing,
    NothingToDraw,
    mark_share,
    method_styles,
    panels,
    verbatim,
)
from nova_cli.report.naming import (
    axis_name,
    direction,
    method_name,
    point_name,
    reversal_warning,
    sample_note,
)
from nova_cli.spelling import as_number
from nova_cli.store.reading import Run
from nova_cli.store.summary import Estimate

_MAX_SWEEP_PANELS = 36
_FADED = 0.35


class Plotted(NamedTuple):
    """An estimate from n channels, with a 95% interval that stays within the quantity's range."""

    mean: float
    ci95: float  # the half-width before that
    n: int
    low: float
    high: float

    @classmethod
    def mean_of(cls, values: Array, limits: tuple[float, float] = (0, np.inf)) -> "Plotted":
        """Of samples. A limit that the samples themselves pass does not hold."""
        mean, half_width, n = Estimate.of(values)
        lowest = limits[0] if (values >= limits[0]).all() else -np.inf
        low, high = np.clip([mean - half_width, mean + half_width], lowest, limits[1])
        return cls(mean, half_width, n, low, high)

    @classmethod
    def share_of(cls, hits: Array) -> "Plotted":
        """The share of true values, with Wilson's interval."""
        if not (n := len(hits)):
            return cls.mean_of(hits)
        share, spread = float(hits.mean()), ndtri(0.975) ** 2 / n
        centre = (share + spread / 2) / (1 + spread)
        half_width = np.sqrt(spread * (share * (1 - share) + spread / 4)) / (1 + spread)
        low, high = np.clip([centre - half_width, centre + half_width], [0, share], [share, 1])
        return cls(share, half_width, n, low, high)


Estimates = dict[tuple[int, str], Plotted]  # by sweep point and label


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


def _draw_curves(
    axes: Axes, run: Run, x: dict[int, float], estimates: Estimates, fade: bool
) -> None:
    for label, style in method_styles(run).items():
        points = sorted((point for point in x if (point, label) in estimates), key=x.__getitem__)
        if not points:
            continue
        mean, _, counts, low, high = np.transpose([estimates[point, label] for point in points])
        positions, shares = [x[p] for p in points], np.array(list(map(run.share, points, counts)))
        strong = (shares == 1) | (not fade)
        if not strong.all():
            faded: Any = style | {"alpha": _FADED, "label": None}
            axes.plot(positions, mean, **faded)
        axes.plot(positions, np.where(strong, mean, np.nan), **style)
        axes.fill_between(positions, low, high, color=style["color"], alpha=0.15, linewidth=0)
        for place in zip(positions, mean, shares, strict=True):
            mark_share(axes, *place, style if fade else {"color": "0.3"})
    if _spans_decades(list(x.values())):
        axes.set_xscale("log")
    elif len(x) <= 9:
        axes.set_xticks(list(x.values()))
    elif all(isinstance(value, int) for value in x.values()):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_dots(
    axes: Axes, run: Run, names: dict[int, str] | None, estimates: Estimates, fade: bool
) -> None:
    """Means with error bars: grouped by the named sweep values, or one place per method."""
    styles = method_styles(run)
    for position, (label, style) in enumerate(styles.items()):
        style["linestyle"] = "none"
        for slot, point in enumerate(names or [0]):
            if estimate := estimates.get((point, label)):
                x = slot + 0.6 * ((position + 0.5) / len(styles) - 0.5) if names else position
                share, (mean, _, _, low, high) = run.share(point, estimate.n), estimate
                bars = np.abs([[mean - low], [high - mean]])
                alpha = _FADED if fade and share < 1 else None
                axes.errorbar(x, mean, bars, capsize=2.5, alpha=alpha, **style)
                mark_share(axes, x, mean, share, style)
    ticks = list(names.values()) if names else [method_name(run, label) for label in styles]
    slanted: Any = {"rotation": 30, "ha": "right"} if sum(map(len, ticks)) > 40 else {}
    axes.set_xticks(range(len(ticks)), map(verbatim, ticks), **slanted)
    axes.set_xlim(-0.5, len(ticks) - 0.5)


def against_sweep(
    run: Run,
    estimates: Estimates,
    y_label: str,
    remark: str,
    logarithmic: bool = False,
    same_channels: bool = False,
) -> Drawing:
    """The estimates against one sweep key, with a panel for each combination of the others.

    A point that lacks trials gets its share. It is faded too, unless all methods there rest on the
    `same_channels`, since a method that fails on the hard channels looks better on the rest.
    """
    empty = {label for (_, label), e in estimates.items() if not e.n}
    empty &= {label for _, _, label, *_ in run.problems}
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
    drawing = Drawing(
        figure, [*run.manifest.sweep_columns, "method", "mean", "ci95", "n", "low", "high", "share"]
    )
    for axes, title in zip(grid, titles, strict=True):
        if numeric:
            _draw_curves(axes, run, groups[title], estimates, not same_channels)
        else:
            _draw_dots(
                axes, run, None if position is None else groups[title], estimates, not same_channels
            )
        if logarithmic and _spans_decades([estimate.mean for estimate in estimates.values()]):
            axes.set_yscale("log")
        drawing.rows += [
            [*run.manifest.points[point].values, label, *estimate, run.share(point, estimate.n)]
            for (point, label), estimate in estimates.items()
            if point in groups[title]
        ]
    what = f"means with 95% confidence {'bands' if numeric else 'intervals'}"
    if len(groups) > len(titles):
        what += f"; first {len(titles)} of {len(groups)} panels"
    note = sample_note(run, [estimate.n for estimate in estimates.values()], what, remark)
    if any(row[-1] < 1 for row in drawing.rows):
        note += "\nPercentages: the share of the channels behind a point"
        note += "" if same_channels else ". Faded points do not compare"
    if empty:
        names = ", ".join(
            method_name(run, label) for label in run.manifest.labels if label in empty
        )
        note += f"\nPoints with 0% are missing: {verbatim(names)}"
    return drawing.finish(note)


def metric_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """The mean of one column of trials.csv."""
    column = spec.get("metric", "objective")
    if any(column not in sample.columns for sample in run.samples.values()):
        raise NothingToDraw(f"this problem has no column {column}")
    values = {key: sample.values(column) for key, sample in run.samples.items()}
    remarks, shared = [direction(run, column)], bool(spec.get("shared"))
    if shared:
        common = {p: run.shared_values(p, column) for p in {point for point, _ in values}}
        values = {(p, label): common[p].get(label, np.empty(0)) for p, label in values}
        remarks.append("\nOnly the channels that every method solved")
    elif warning := reversal_warning(run, column):
        remarks.append(f"\n{verbatim(warning)}")
    limits = (0, 1 if column == "stationarity" else np.inf)
    estimates = {key: Plotted.mean_of(own, limits) for key, own in values.items()}
    y_label = axis_name(run, column)
    return against_sweep(run, estimates, y_label, "".join(remarks), "bit/s" not in y_label, shared)


def feasibility_figure(run: Run, _: dict[str, Any]) -> Drawing:
    """The share of the channels on which each method gave a feasible answer."""
    shares = {key: Plotted.share_of(sample.usable) for key, sample in run.samples.items()}
    drawing = against_sweep(run, shares, "Share of the channels solved", "")
    drawing.figure.axes[0].set_ylim(-0.03, 1.03)
    return drawing
