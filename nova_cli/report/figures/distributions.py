"""Distributions over users and realisations."""

from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.interface.method import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from nova_cli.report.estimates import check_statistic, require_answers, user_values
from nova_cli.report.figures.abscissa import varying_with
from nova_cli.report.figures.canvas import (
    MAX_PANELS,
    Drawing,
    list_shares,
    mark_share,
    panels,
    shown_points,
)
from nova_cli.report.naming import bounds_of, capitalised, point_name
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.style.looks import DASHES
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure, Statistic, user_metric
from nova_cli.scenario.values import as_list
from nova_cli.store.manifest import Manifest

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)
_QUANTILES = np.linspace(0, 1, 101)


def check_user_cdf(view: View, spec: Figure) -> None:
    """Raise NothingToDraw if there are no users' values, or none for such an axis."""
    check_statistic(view, Statistic(metric=user_metric(view.manifest.family), db=spec.db))
    if spec.xscale == "log" and _in_db(view, spec):
        raise NothingToDraw("decibels are logarithmic already; with `xscale`, set `db: false`")


def _in_db(view: View, spec: Figure) -> bool:
    return view.manifest.family.quality_in_db if spec.db is None else spec.db


def _line_at(view: View, label: str, point: int, position: int) -> dict[str, Any]:
    """Where sweep points share the axes, each has its colour and dashes. Markers tell methods."""
    names = [view.legend(label)] * (len(view.lines) > 1) + [verbatim(point_name(view, point))]
    colour, dashes = _COLOURS[position % len(_COLOURS)], DASHES[position % len(DASHES)]
    look = {"color": colour, "linestyle": dashes, "markerfacecolor": "none"}
    return view.lines[label] | look | {"label": ", ".join(names)}


def user_cdf_figure(view: View, spec: Figure) -> Drawing:
    """The distribution of the users' rates or SINRs, pooled over the realisations."""
    points, in_db = shown_points(view), _in_db(view, spec)
    name, unit = view.manifest.family.quality
    tables = {key: own.table for key, own in user_values(view).items() if key[0] in points}
    x_label, column = f"User {name} ({'dB' if in_db else unit})", name.lower() + "_db" * in_db
    together = spec.panels is False and len(points) > 1
    titles = [""] if together else [point_name(view, point) for point in points]
    figure, grid = panels(titles, x_label, "Share of users below", view.style, sharey=True)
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
    return drawing.described(view, list(map(len, tables.values())), "all users pooled")


class _StatedSizes(NamedTuple):
    """The `UserCounts` of a sweep point, as far as the manifest tells it."""

    manifest: Manifest
    point: int

    def stated(self, key: str, default: int) -> list[Any]:
        scenario = self.manifest.scenario
        given = self.manifest.setting(self.point, f"network.{key}", scenario["network"].get(key))
        if given is None and (
            scenario["channel"].get("path") or self.manifest.sets("network", "users")
        ):
            raise LookupError(f"{key} comes from the channel file, or from network.users")
        return as_list(default if given is None else given)

    def per_cell(self, key: str, default: int) -> Array:
        return np.resize(self.stated(key, default), self.stated("cells", 1)[0])

    def users(self, key: str, slots: int, each: str, default: int) -> Array:
        return np.resize(self.stated(key, default), slots)


def _require_two(users: int) -> None:
    if users != 2:
        raise NothingToDraw(f"a region needs exactly two users, not {users}; change `network`")


def check_region(view: View, _: Figure) -> None:
    """Raise NothingToDraw if the scenario states other than two users."""
    require_answers(view)
    for point in () if view.samples else range(len(view.manifest.points)):
        sizes = _StatedSizes(view.manifest, point)
        try:
            streams = view.manifest.family.deal_users(sizes.stated("cells", 1)[0], sizes)[0]
        except LookupError:
            return
        _require_two(len(streams))


def region_figure(view: View, _: Figure) -> Drawing:
    """Two users' mean rates or SINRs against each other, as the sweep moves their weights."""
    points, keys = range(len(view.manifest.points)), list(view.manifest.scenario["sweep"])
    tables = {key: own.table for key, own in user_values(view).items()}
    for table in tables.values():
        _require_two(table.shape[1])
    along = varying_with(view, keys.index("weights")) if "weights" in keys else range(len(keys))
    titles = [point_name(view, point, along) for point in points]
    shown = list(dict.fromkeys(titles))[:MAX_PANELS]
    name, unit = view.manifest.family.quality
    x_label, y_label = (f"{capitalised(name)} of user {u} ({unit})" for u in (0, 1))
    figure, grid = panels(shown, x_label, y_label, view.style)
    drawing = Drawing(figure, [*view.manifest.sweep_columns, "method", "user_0", "user_1"])
    for axes, title in zip(grid, shown, strict=True):
        for label, line in view.lines.items():
            means = {
                p: tables[p, label].mean(axis=0)
                for p in points
                if titles[p] == title and (p, label) in tables
            }
            if means:
                axes.plot(
                    *np.transpose(sorted(means.values(), key=lambda m: np.arctan2(*m))), **line
                )
            for p, mean in means.items():
                share = view.share_behind(p, label, len(tables[p, label]))
                mark_share(axes, view, mean[0], mean[1], share, line["color"])
                drawing.rows.append([*view.manifest.points[p].values, label, *mean])
        axes.set(xlim=(0, None), ylim=(0, None))
    return drawing.described(view, list(map(len, tables.values())), "means")
