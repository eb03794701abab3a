"""The objective of distributed methods against their messages over the backhaul."""

from functools import partial
from typing import Any

from nova_cli.interface.method import GREY
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE
from nova_cli.report.figures.canvas import Drawing, panels, shown_points
from nova_cli.report.figures.convergence import (
    described_trace,
    mark_infeasible,
    read_traces,
    traced_labels,
)
from nova_cli.report.figures.curves import spread_markers
from nova_cli.report.figures.kinds import CURVE_KEYS, KINDS
from nova_cli.report.naming import axis_name, entries_of, point_name
from nova_cli.report.view import NothingToDraw, View
from nova_cli.scenario.presentation import MEAN, Figure

_CENTRALISING = "Every channel to one station"


def check_signalling(view: View, spec: Figure) -> None:
    """Raise NothingToDraw if no traced method will send a message."""
    if spec.realization == MEAN:
        raise NothingToDraw("it shows one realisation; give its number")
    distributed = entries_of(view, lambda method: method.distributed)
    if not view.samples and not set(distributed) & set(traced_labels(view)):
        raise NothingToDraw(
            "no traced method sends messages; set `trace: true` on a distributed one"
        )


def _channel_scalars(view: View, point: int) -> list[int]:
    """What it takes to send every channel to one station, in each run that has recorded it."""
    found = {
        getattr(source.run.manifest.points[source.points[point]], "channel_scalars", 0)
        for source in view.sources.values()
        if point in source.points
    }
    return sorted(count for count in found if count)


def signalling_figure(view: View, spec: Figure) -> Drawing:
    """Objective against the real numbers that have crossed the backhaul."""
    styles, points, found = view.lines, shown_points(view), read_traces(view, spec.realization)
    traces = {place: trace for place, trials in found.items() for trace in trials.values()}
    if not any(trace.scalars_sent.any() for trace in traces.values()):
        raise NothingToDraw("no traced method sent a message")
    titles = [point_name(view, point) for point in points]
    figure, grid = panels(
        titles, "Real numbers sent over the backhaul", axis_name(view, "objective"), view.style
    )
    columns = ["method", "scalars_sent", "objective", "violation"]
    drawing = Drawing(figure, [*view.manifest.sweep_columns, *columns])
    for (point, label), (_, _, sent, objective, violation, _) in traces.items():
        if point not in points:
            continue
        axes, cells = grid[points.index(point)], view.manifest.points[point].values
        if sent.any():
            axes.semilogx(sent, objective, **styles[label])
            mark_infeasible(axes, sent, objective, violation)
            iterates = zip(sent, objective, violation, strict=True)
            drawing.rows += [[*cells, label, *iterate] for iterate in iterates]
        else:
            broken = violation[-1] > FEASIBILITY_TOLERANCE
            name = f"{styles[label]['label']}: final value" + ", infeasible" * int(broken)
            style: Any = styles[label] | {"marker": "", "label": name}
            axes.axhline(objective[-1], **style)
            drawing.rows.append([*cells, label, None, objective[-1], violation[-1]])
    for point, axes in zip(points, grid, strict=True):
        drawing.last_touches.append(partial(spread_markers, axes))
        for count in _channel_scalars(view, point):
            label = f"{_CENTRALISING}: {count:,} numbers"
            axes.axvline(count, color=GREY, linestyle=":", label=label)
            cells = view.manifest.points[point].values
            drawing.rows.append([*cells, _CENTRALISING, count, None, None])
    return described_trace(drawing, view, spec, [1])


_LIKE = KINDS["convergence"]
SIGNALLING = _LIKE._replace(
    draw=signalling_figure,
    keys=(*CURVE_KEYS, "realization"),
    checks=(*_LIKE.checks, check_signalling),
)
