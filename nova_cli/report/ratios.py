"""Each method's objective over a reference method's on the same channel: Figs. 5 and 6."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nova_cli.arrays import Array
from nova_cli.report.canvas import (
    Drawing,
    NothingToDraw,
    list_shares,
    method_styles,
    panels,
    shown_points,
)
from nova_cli.report.naming import direction, entries_of, method_name, point_name, sample_note
from nova_cli.report.sweeps import Plotted, against_sweep
from nova_cli.store.reading import Run

Curve = Callable[[Axes, Array, dict[str, Any]], tuple[Array, Array]]


def _ratios(run: Run, reference: str) -> dict[tuple[int, str], Array]:
    """By sweep point and label, for every method but the reference and the bound."""
    bounds = entries_of(run, lambda method: method.gives_bound)
    ratios = {}
    for (point, label), sample in run.samples.items():
        if label not in (reference, *bounds) and (point, reference) in run.samples:
            mine, theirs = sample.paired(run.samples[point, reference], "objective")
            if (theirs > 0).any():
                ratios[point, label] = mine[theirs > 0] / theirs[theirs > 0]
    if not ratios:
        raise NothingToDraw(f"it needs trials of {reference} and of another method")
    return ratios


def _ratio_panels(
    run: Run, spec: dict[str, Any], curve: Curve, y_label: str, column: str
) -> Drawing:
    reference = spec.get("reference") or "sdr_g"
    ratios, points, styles = _ratios(run, reference), shown_points(run), method_styles(run)
    x_label = f"α = objective / {method_name(run, reference)}'s"
    figure, grid = panels([point_name(run, point) for point in points], x_label, y_label)
    drawing = Drawing(figure, [*run.manifest.sweep_columns, "method", "alpha", column])
    for (point, label), values in ratios.items():
        if point in points:
            style = styles[label] | {"markevery": (0.05 * list(styles).index(label), 0.25)}
            x, y = curve(grid[points.index(point)], values, style)
            cells = run.manifest.points[point].values
            drawing.rows += [[*cells, label, *pair] for pair in zip(x, y, strict=True)]
    for axes, point in zip(grid, points, strict=True):
        counts = {label: len(ratios.get((point, label), ())) for _, label in ratios}
        list_shares(axes, run, counts, point)
    what = "Gaussian kernel estimate" if column == "density" else ""
    return drawing.finish(
        sample_note(run, list(map(len, ratios.values())), what, direction(run, "objective"))
    )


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


def ratio_ccdf_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """The share of channels on which the ratio is at least α."""
    return _ratio_panels(run, spec, _survival, "Prob(ratio ≥ α)", "probability")


def ratio_pdf_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """The ratio's density."""
    return _ratio_panels(run, spec, _density, "Density", "density")


def gap_figure(run: Run, spec: dict[str, Any]) -> Drawing:
    """The mean of 1 − objective / reference."""
    reference = spec.get("reference") or "sdp_bound"
    of_bound = reference in entries_of(run, lambda method: method.gives_bound)
    limits = (0 if of_bound else -np.inf, 1)
    gaps = {key: Plotted.mean_of(1 - v, limits) for key, v in _ratios(run, reference).items()}
    words = "higher is better" if direction(run, "objective") else "lower is better"
    return against_sweep(run, gaps, f"Gap: 1 − objective / {method_name(run, reference)}", words)
