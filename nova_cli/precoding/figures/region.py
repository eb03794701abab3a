"""The region of two users' rates or SINRs that a sweep of their weights traces."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.report.estimates import main_vector, require_answers, vector_values
from nova_cli.report.figures.abscissa import varying_with
from nova_cli.report.figures.canvas import MAX_PANELS, Drawing, mark_share, panels
from nova_cli.report.figures.kinds import CURVE_KEYS, Kind
from nova_cli.report.naming import point_name
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import Figure
from nova_cli.scenario.values import as_list
from nova_cli.store.manifest import Manifest
from nova_cli.validation import capitalised


class _StatedSizes(NamedTuple):
    """The `UserCounts` of a sweep point, as far as the manifest tells it."""

    manifest: Manifest
    point: int

    def stated(self, key: str, default: int) -> list[Any]:
        setting = partial(self.manifest.nested_setting, self.point)
        given = setting("network", key)
        if given is None and (setting("channel", "path") or setting("network", "users")):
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
            streams = view.manifest.family.problem.deal_users(sizes.stated("cells", 1)[0], sizes)[0]
        except LookupError:
            return
        _require_two(len(streams))


def region_figure(view: View, _: Figure) -> Drawing:
    """Two users' mean rates or SINRs against each other, as the sweep moves their weights."""
    points, keys = range(len(view.manifest.points)), list(view.manifest.scenario["sweep"])
    tables = {key: own.table for key, own in vector_values(view, main_vector(view)).items()}
    for table in tables.values():
        _require_two(table.shape[1])
    along = varying_with(view, keys.index("weights")) if "weights" in keys else range(len(keys))
    titles = [point_name(view, point, along) for point in points]
    shown = list(dict.fromkeys(titles))[:MAX_PANELS]
    name, unit = view.manifest.family.problem.quality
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


REGION = Kind(region_figure, CURVE_KEYS, (check_region,))
