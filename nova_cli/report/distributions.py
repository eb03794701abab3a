"""Distributions over users and realisations."""

from collections import defaultdict
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.report.canvas import (
    MAX_PANELS,
    Drawing,
    NothingToDraw,
    list_shares,
    mark_share,
    method_styles,
    panels,
    shown_points,
)
from nova_cli.report.naming import capitalised, entries_of, point_name, sample_note
from nova_cli.store.format import USERS
from nova_cli.store.reading import Run

_QUANTILES = np.linspace(0, 1, 101)


def user_values(run: Run, points: list[int]) -> dict[tuple[int, str], Array]:
    """Rates or SINRs [realisation, user] of the usable trials, by sweep point and label."""
    usable = {key: set(sample.realizations[sample.usable]) for key, sample in run.samples.items()}
    found = defaultdict(list)
    for (point, realization, label), row in run.table(USERS):
        if point in points and realization in usable.get((point, label), ()):
            try:
                found[point, label].append(
                    np.array(row.cells["values"].replace(",", ".").split(), float)
                )
            except (ValueError, KeyError):
                raise row.error("`values` must hold numbers between spaces") from None
            if len(found[point, label][-1]) != len(found[point, label][0]):
                raise row.error("`values` has the wrong number of users")
    if not found:
        raise NothingToDraw(f"{USERS} holds no usable trial")
    return {key: np.array(rows) for key, rows in found.items()}


def _counts(run: Run, values: dict[tuple[int, str], Array], point: int) -> dict[str, int]:
    """The channels behind each method that gives answers, as a bound does not."""
    bounds = entries_of(run, lambda method: method.gives_bound)
    labels = [label for label in run.manifest.labels if label not in bounds]
    return {label: len(values.get((point, label), ())) for label in labels}


def user_cdf_figure(run: Run, _: dict[str, Any]) -> Drawing:
    """The distribution of the users' rates or SINRs, pooled over the realisations."""
    points, styles = shown_points(run), method_styles(run)
    values, family = user_values(run, points), run.manifest.family
    (name, unit), in_db = family.quality, family.quality_in_db
    x_label, column = f"User {name} ({'dB' if in_db else unit})", name.lower() + "_db" * in_db
    figure, grid = panels(
        [point_name(run, p) for p in points], x_label, "Share of users below", sharey=True
    )
    drawing = Drawing(figure, [*run.manifest.sweep_columns, "method", column, "share"])
    for (point, label), table in values.items():
        pooled = 10 * np.log10(np.maximum(table, 1e-30)) if in_db else table
        x = np.quantile(pooled, _QUANTILES, method="inverted_cdf")
        offset = 2 * list(styles).index(label) % 20
        grid[points.index(point)].plot(x, _QUANTILES, markevery=(offset, 20), **styles[label])
        cells = run.manifest.points[point].values
        drawing.rows += [
            [*cells, label, *pair] for pair in zip(x, _QUANTILES.round(2), strict=True)
        ]
    for axes, point in zip(grid, points, strict=True):
        list_shares(axes, run, _counts(run, values, point), point)
    return drawing.finish(
        sample_note(run, [len(table) for table in values.values()], "all users pooled")
    )


def region_figure(run: Run, _: dict[str, Any]) -> Drawing:
    """Two users' mean rates or SINRs against each other, as the sweep moves their weights."""
    points, keys = list(range(len(run.manifest.points))), list(run.manifest.scenario["sweep"])
    values, styles = user_values(run, points), method_styles(run)
    if any(table.shape[1] != 2 for table in values.values()):
        raise NothingToDraw("a region needs exactly two users")
    titles = [
        point_name(run, p, keys.index("weights")) if "weights" in keys else "" for p in points
    ]
    shown = list(dict.fromkeys(titles))[:MAX_PANELS]
    name, unit = run.manifest.family.quality
    x_label, y_label = (f"{capitalised(name)} of user {u} ({unit})" for u in (0, 1))
    figure, grid = panels(shown, x_label, y_label)
    drawing = Drawing(figure, [*run.manifest.sweep_columns, "method", "user_0", "user_1"])
    for axes, title in zip(grid, shown, strict=True):
        for label, style in styles.items():
            means = {
                p: values[p, label].mean(axis=0)
                for p in points
                if titles[p] == title and (p, label) in values
            }
            if means:
                axes.plot(
                    *np.transpose(sorted(means.values(), key=lambda m: np.arctan2(*m))), **style
                )
            for p, mean in means.items():
                mark_share(axes, mean[0], mean[1], run.share(p, len(values[p, label])), style)
            drawing.rows += [
                [*run.manifest.points[p].values, label, *mean] for p, mean in means.items()
            ]
        axes.set(xlim=(0, None), ylim=(0, None))
    return drawing.finish(sample_note(run, [len(table) for table in values.values()], "means"))
