"""Keeping curves apart: their looks on shared axes, their markers and their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nova_cli.arrays import Real
from nova_cli.interface.method import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from nova_cli.report.figures.canvas import panels
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.style.looks import DASHES
from nova_cli.report.view import View

Lines = dict[str, dict[str, Any]]  # matplotlib's line properties, by label

COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)
MOST_BANDS = 3  # more would smear into one, and are drawn as bars
_MOST_FULL_NAMES = 4
_MARKER_ROOM = 0.02  # the share of the axes within which two markers merge
_BAR_STEP = 0.005  # likewise, between two bars
_MARKERS_ALONG = 6


def spans_decades(values: Any) -> bool:
    """Whether they suit a logarithmic axis."""
    return bool(len(values) and min(values) > 0 and max(values) > 50 * min(values))


def _lines_on_shared_axes(view: View, axes: Axes, settings: Sequence[str]) -> list[Lines]:
    """Each setting's lines. Dashes tell the settings apart, and markers the methods.

    Colours go to whichever are more. Many curves get a legend of methods and of settings.
    """
    by_setting = len(settings) > len(view.lines)
    is_long = len(view.lines) > 1 and len(settings) * len(view.lines) > _MOST_FULL_NAMES
    found = []
    for line in view.lines.values() if is_long else ():
        key: Any = line | {"linestyle": "none"} | ({"color": GREY} if by_setting else {})
        axes.plot([], [], **key)
    for position, setting in enumerate(map(verbatim, settings)):
        look: dict[str, Any] = {"linestyle": DASHES[position % len(DASHES)]}
        look |= {"color": COLOURS[position % len(COLOURS)]} if by_setting else {}
        if is_long:
            axes.plot([], [], label=setting, color=look.get("color", GREY), ls=look["linestyle"])
        names = {m: f"{view.legend(m)}, " * (len(view.lines) > 1) + setting for m in view.lines}
        found.append(
            {
                m: line | look | {"label": None if is_long else names[m]}
                for m, line in view.lines.items()
            }
        )
    return found


def axes_and_lines(
    view: View, settings: list[str], x_label: str, y_label: str, together: bool
) -> tuple[Figure, list[Axes], list[Lines]]:
    """A figure, and each setting's axes and lines: a panel each, or the same axes if `together`."""
    together = together and len(settings) > 1
    figure, grid = panels([""] if together else settings, x_label, y_label, view.style, sharey=True)
    if together:
        return figure, grid * len(settings), _lines_on_shared_axes(view, grid[0], settings)
    return figure, grid, [view.lines] * len(settings)


def draw_band(axes: Axes, x: Any, low: Real, high: Real, colour: Any) -> None:
    """A curve's confidence band."""
    axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)


def draw_bars(axes: Axes, x: Any, low: Real, high: Real, colour: Any) -> list[Line2D]:
    """A curve's confidence intervals, as one line with gaps."""
    ends = np.column_stack([low, high, np.full(len(low), np.nan)]).ravel()
    return axes.plot(np.repeat(x, 3), ends, color=colour, linewidth=0.5, alpha=0.7, zorder=1.5)


def set_side_by_side(bars: Sequence[Line2D]) -> None:
    """Move each curve's bars a little along the x axis, so that none hides another."""
    for position, line in enumerate(bars):
        axis: Any = line.axes.xaxis  # type: ignore[union-attr]
        scale = axis.get_transform()
        step = _BAR_STEP * np.ptp(scale.transform(axis.get_view_interval()))
        along = scale.transform(np.array(line.get_xdata(), float))
        line.set_xdata(scale.inverted().transform(along + step * (position - (len(bars) - 1) / 2)))


def _in_panel(line: Line2D) -> Real:
    """Its points as shares of the axes' width and height, [point, 2]."""
    axes: Any = line.axes
    axes.autoscale_view()
    with np.errstate(all="ignore"):
        return (axes.transData + axes.transAxes.inverted()).transform(line.get_xydata())


def take_turns_at_markers(lines: Sequence[Line2D]) -> None:
    """Of curves through the same point, only one marks it. Each keeps at least one marker."""
    places, marked = [_in_panel(line) for line in lines], [list[int]() for _ in lines]
    in_view = [np.abs(own - 0.5).max(axis=1) <= 0.501 for own in places]
    taken: list[Real] = []
    for index in range(max(map(len, places), default=0)):
        for curve in sorted(range(len(lines)), key=lambda curve: len(marked[curve])):
            own = places[curve]
            if index < len(own) and in_view[curve][index]:
                is_isolated = np.isfinite(own[max(index - 1, 0) : index + 2, 1]).sum() == 1
                if is_isolated or all(np.abs(own[index] - at).max() > _MARKER_ROOM for at in taken):
                    marked[curve].append(index)
                    taken.append(own[index])
    for curve, line in enumerate(lines):
        shown = np.flatnonzero(in_view[curve]).tolist() or [0]
        line.set_markevery(marked[curve] or [shown[curve % len(shown)]])


def spread_markers(axes: Axes) -> None:
    """A few markers along each curve of many points, staggered between the curves."""
    curves = (each for each in axes.lines if each.get_transform() is axes.transData)
    lines = [
        each for each in curves if each.get_linestyle() != "None" and np.size(each.get_xdata())
    ]
    for position, line in enumerate(lines):
        steps = np.nan_to_num(np.hypot(*np.diff(_in_panel(line).clip(0, 1), axis=0).T))
        along = np.append(0, np.cumsum(steps))
        wanted = (np.arange(_MARKERS_ALONG) + (position + 0.5) / len(lines)) / _MARKERS_ALONG
        nearest = np.abs(along - along[-1] * wanted[:, None]).argmin(axis=1)
        apart = np.diff(along[nearest], prepend=-np.inf) > _MARKER_ROOM
        line.set_markevery(nearest[apart].tolist())
