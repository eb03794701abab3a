"""Each method's objective against a reference method's on the same instance: Figs. 5 and 6."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from nova_cli.arrays import Array
from nova_cli.report.estimates import Plotted, check_statistic
from nova_cli.report.figures.canvas import Drawing, list_shares, panels, shown_points
from nova_cli.report.figures.curves import spread_markers
from nova_cli.report.figures.sweeps import against_sweep
from nova_cli.report.naming import axis_name, bounds_of, direction, name_and_unit, point_name
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure

Lines = dict[tuple[int, str], dict[str, Any]]  # by sweep point and label
Curve = Callable[[Axes, Array, dict[str, Any]], tuple[Array, Array]]


def _references(view: View, spec: Figure) -> dict[str, str]:
    """For each method to draw, the reference in its own run. Bounds are not drawn."""
    if spec.reference is None:
        raise NothingToDraw("it needs a `reference`: the label of the method to compare with")
    references = view.labels_for(spec.reference, "reference")
    bounds = bounds_of(view)
    found = {
        label: reference
        for label, source in view.sources.items()
        for reference in references
        if label not in (reference, *bounds) and source.run is view.sources[reference].run
    }
    if not found:
        raise NothingToDraw(
            f"it needs a method to compare with {spec.reference}; add one to `methods`"
        )
    return found


def check_ratios(view: View, spec: Figure) -> None:
    """Raise NothingToDraw without the reference and another method."""
    _references(view, spec)


def _reference_name(view: View, spec: Figure) -> str:
    source = view.sources[next(iter(_references(view, spec).values()))]
    return View.of(source.run).legend(source.label)


def _ratios(view: View, spec: Figure) -> dict[tuple[int, str], tuple[Array, Array]]:
    """The ratios and the drop of each, by sweep point and label."""
    references, ratios = _references(view, spec), {}
    for (point, label), sample in view.samples.items():
        if label in references and (point, references[label]) in view.samples:
            other = view.samples[point, references[label]]
            mine, theirs = sample.paired(other, "objective")
            if (kept := theirs > 0).any():
                drops = sample.beside(other, "objective").drops
                ratios[point, label] = mine[kept] / theirs[kept], drops[kept]
    if not ratios:
        raise NothingToDraw(f"it needs trials of {spec.reference} and of another method")
    return ratios


def _together(view: View, axes: Axes, labels: list[str], points: list[int]) -> Lines:
    """One colour for each sweep point, and each method's marker and dashes, with their legend."""
    colours = dict(
        zip(points, colormaps["viridis"](np.linspace(0, 0.85, len(points))), strict=True)
    )
    for point, colour in colours.items():
        axes.plot([], [], color=colour, label=verbatim(point_name(view, point)))
    for label in labels:
        key: Any = view.lines[label] | {"color": "0.3"}
        axes.plot([], [], **key)
    return {
        (point, label): view.lines[label] | {"color": colour, "label": None}
        for point, colour in colours.items()
        for label in labels
    }


def _ratio_panels(view: View, spec: Figure, curve: Curve, y_label: str, column: str) -> Drawing:
    found, points, labels = _ratios(view, spec), shown_points(view), list(_references(view, spec))
    ratios = {key: values for key, (values, _) in found.items()}
    x_label = f"α = objective / {_reference_name(view, spec)}'s"
    titles = [""] if not spec.panels else [point_name(view, point) for point in points]
    figure, grid = panels(titles, x_label, y_label, view.style)
    lines = {(point, label): view.lines[label] for point in points for label in labels}
    if not spec.panels:
        lines, grid = _together(view, grid[0], labels, points), grid * len(points)
    drawing = Drawing(figure, [*view.manifest.sweep_columns, "method", "alpha", column])
    for (point, label), values in ratios.items():
        if point in points:
            x, y = curve(grid[points.index(point)], values, lines[point, label])
            cells = view.manifest.points[point].values
            drawing.rows += [[*cells, label, *pair] for pair in zip(x, y, strict=True)]
    for axes in dict.fromkeys(grid):
        own = [point for point, there in zip(points, grid, strict=True) if there is axes]
        shares = {
            label: min(view.share_behind(p, label, len(ratios.get((p, label), ()))) for p in own)
            for _, label in ratios
        }
        list_shares(axes, view, shares)
        drawing.last_touches.append(partial(spread_markers, axes))
    what = "Gaussian kernel estimate" if column == "density" else ""
    sizes, drops = list(map(len, ratios.values())), [len(set(own)) for _, own in found.values()]
    return drawing.described(view, sizes, what, direction(view, "objective"), drops=drops)


def _survival(axes: Axes, values: Array, style: dict[str, Any]) -> tuple[Array, Array]:
    x = np.unique(values)
    y = 1 - np.searchsorted(np.sort(values), x) / len(values)
    axes.plot(x, y, drawstyle="steps-pre", **style)
    axes.set_ylim(-0.02, 1.02)
    return x, y


def _density(axes: Axes, values: Array, style: dict[str, Any]) -> tuple[Array, Array]:
    # Scott's bandwidth, with a floor for methods whose ratio never varies.
    width = max(values.std() * len(values) ** -0.2, 1e-3 * values.mean(), 1e-12)
    x = np.linspace(max(values.min() - 3 * width, 0), values.max() + 3 * width, 120)
    mirrored = np.concatenate([values, -values])  # folds back what would lie below a ratio of 0
    y = np.array([np.exp(-0.5 * ((at - mirrored) / width) ** 2).sum() for at in x])
    y /= len(values) * width * np.sqrt(2 * np.pi)
    axes.plot(x, y, **style)
    return x, y


def ratio_ccdf_figure(view: View, spec: Figure) -> Drawing:
    """The share of the realisations in which the ratio is at least α."""
    return _ratio_panels(view, spec, _survival, "Prob(ratio ≥ α)", "probability")


def ratio_pdf_figure(view: View, spec: Figure) -> Drawing:
    """The ratio's density."""
    return _ratio_panels(view, spec, _density, "Density", "density")


def gap_figure(view: View, spec: Figure) -> Drawing:
    """The mean of 1 − objective / reference."""
    bounds = bounds_of(view)
    limits = (0 if set(_references(view, spec).values()) <= bounds else -np.inf, 1)
    gaps = {key: Plotted.mean_of(1 - v, d, limits) for key, (v, d) in _ratios(view, spec).items()}
    words = "higher is better" if direction(view, "objective") else "lower is better"
    y_label = f"Gap: 1 − objective / {_reference_name(view, spec)}"
    return against_sweep(view, spec, gaps, y_label, words)


def check_difference(view: View, spec: Figure) -> None:
    """Raise NothingToDraw unless the metric has one value per trial."""
    check_statistic(view, spec)
    if vector := view.manifest.family.vector_metrics.get(spec.metric):
        raise NothingToDraw(
            f"{spec.metric} pools the {vector.item}s; choose a metric of whole trials"
        )


def difference_figure(view: View, spec: Figure) -> Drawing:
    """The mean of a metric less the reference's. Pairing removes the instances' own spread."""
    references, differences = _references(view, spec), {}
    for (point, label), sample in view.samples.items():
        other = view.samples.get((point, references.get(label, "")))
        if other and spec.metric in sample.columns:
            paired = np.subtract(*sample.paired(other, spec.metric))
            drops = sample.beside(other, spec.metric).drops
            differences[point, label] = Plotted.mean_of(paired, drops, (-np.inf, np.inf))
    name, unit = name_and_unit(axis_name(view, spec.metric))
    y_label = f"{verbatim(name)} less {_reference_name(view, spec)}'s" + f" ({unit})" * bool(unit)
    words = direction(view, spec.metric)
    drawing = against_sweep(view, spec, differences, y_label, words, what="paired means")
    for axes in drawing.figure.axes:
        axes.axhline(0, color="0.3", linewidth=0.8, zorder=1)
    return drawing
