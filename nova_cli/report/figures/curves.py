"""Keeping curves apart: their looks on shared axes, their markers and their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nova_cli.arrays import Real
from nova_cli.interface.method import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.style.looks import DASHES
from nova_cli.report.view import View

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)
MOST_BANDS = 3  # more would smear into one, and are drawn as bars
_MARKER_ROOM = 0.03  # the share of the axes within which two markers merge
_BAR_STEP = 0.005  # likewise, between two bars
_MARKERS_ALONG = 6


def spans_decades(values: Any) -> bool:
    """Whether they suit a logarithmic axis."""
    return bool(len(values) and min(values) > 0 and max(values) > 50 * min(values))


def line_among(view: View, label: str, setting: str, position: int) -> dict[str, Any]:
    """A method's curve at one of several settings on the same axes, which each have their dashes.

    Colours tell the methods apart, or the settings if there is just one method.
    """
    line, is_alone = view.lines[label], len(view.lines) == 1
    colour = _COLOURS[position % len(_COLOURS)] if is_alone else line["color"]
    names = [view.legend(label)] * (not is_alone) + [verbatim(setting)]
    look = {"color": colour, "linestyle": DASHES[position % len(DASHES)]}
    return line | look | {"markerfacecolor": "none", "label": ", ".join(names)}


def draw_band(axes: Axes, x: Any, low: Real, high: Real, colour: Any) -> None:
    """A curve's confidence band."""
    axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)


def draw_bars(axes: Axes, x: Any, low: Real, high: Real, colour: Any, place: float) -> None:
    """A curve's confidence intervals, `place` steps to the right of x to clear the others'."""
    scale = axes.xaxis.get_transform()
    along = scale.transform(np.array(x, float))
    beside = scale.inverted().transform(along + place * _BAR_STEP * np.ptp(along))
    ends = np.column_stack([low, high, np.full(len(low), np.nan)]).ravel()
    axes.plot(np.repeat(beside, 3), ends, color=colour, linewidth=0.5, alpha=0.7, zorder=1.5)


def _in_panel(line: Line2D) -> Real:
    """Its points as shares of the axes' width and height, [point, 2]."""
    axes: Any = line.axes
    axes.autoscale_view()
    with np.errstate(all="ignore"):
        return (axes.transData + axes.transAxes.inverted()).transform(line.get_xydata())


def take_turns_at_markers(lines: Sequence[Line2D]) -> None:
    """Of curves through the same point, only one marks it. Each keeps at least one marker."""
    places, marked = [_in_panel(line) for line in lines], [list[int]() for _ in lines]
    taken: list[Real] = []
    for index in range(max(map(len, places), default=0)):
        for curve in sorted(range(len(lines)), key=lambda curve: len(marked[curve])):
            own = places[curve]
            if index < len(own) and np.isfinite(own[index]).all():
                is_isolated = np.isfinite(own[max(index - 1, 0) : index + 2, 1]).sum() == 1
                if is_isolated or all(np.abs(own[index] - at).max() > _MARKER_ROOM for at in taken):
                    marked[curve].append(index)
                    taken.append(own[index])
    for curve, (line, own) in enumerate(zip(lines, places, strict=True)):
        shown = np.flatnonzero(np.isfinite(own).all(axis=1)).tolist()
        line.set_markevery(marked[curve] or shown[curve % max(len(shown), 1) :][:1])


def spread_markers(axes: Axes) -> None:
    """A few markers along each curve of many points, staggered between the curves."""
    curves = (each for each in axes.lines if each.get_transform() is axes.transData)
    lines = [
        each for each in curves if each.get_linestyle() != "None" and np.size(each.get_xdata())
    ]
    for position, line in enumerate(lines):
        steps = np.nan_to_num(np.hypot(*np.diff(_in_panel(line), axis=0).T), posinf=0)
        along = np.append(0, np.cumsum(steps))
        wanted = (np.arange(_MARKERS_ALONG) + (position + 0.5) / len(lines)) / _MARKERS_ALONG
        nearest = np.abs(along - along[-1] * wanted[:, None]).argmin(axis=1)
        apart = np.diff(along[nearest], prepend=-np.inf) > _MARKER_ROOM
        line.set_markevery(nearest[apart].tolist())
