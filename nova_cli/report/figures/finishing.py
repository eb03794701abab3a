"""The keys that every kind of figure takes: limits, scales, labels, the legend and the size."""

import re
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from nova_cli.report.figures.canvas import Drawing
from nova_cli.report.style.lettering import supply_fonts
from nova_cli.report.view import NothingToDraw
from nova_cli.scenario import presentation

_WORD = re.compile(r"(?:\\.|\$(?:\\.|[^$])*\$| = |\S)+")  # formulas and `key = value` stay whole
_MARGIN = 0.1  # inches that text leaves free across the figure
_LABEL_ROOM = 0.45  # inches of a panel's side that its ticks and labels take


def _mask_non_positive(grid: list[Axes], axis: str) -> bool:
    """Take out the points that a log axis cannot show. True if there were any."""
    lines = [line for axes in grid for line in axes.lines]
    values = [np.array(getattr(line, f"get_{axis}data")(), float) for line in lines]
    if not any((own > 0).any() for own in values):
        raise NothingToDraw(f"no value is positive, so `{axis}scale` cannot be log")
    for line, own in zip(lines, values, strict=True):
        if line.get_transform() is line.axes.transData:  # type: ignore[union-attr]
            line.set(**{f"{axis}data": np.where(own > 0, own, np.nan)})
    return any((own <= 0).any() for own in values)


def _set_axis(drawing: Drawing, spec: presentation.Figure, axis: str) -> None:
    grid = drawing.figure.axes
    label, ends, scale = (getattr(spec, axis + key) for key in ("label", "lim", "scale"))
    if scale == "log" and _mask_non_positive(grid, axis):
        drawing.cautions.append(f"The log {axis} axis leaves out values of 0 or less")
    reaches_zero = any(end is not None and end <= 0 for end in ends or ())
    for axes in grid:
        own = getattr(axes, f"{axis}axis")
        if label is not None and own.get_label_text():
            own.set_label_text(label)
            axes.set_axis_on()
        wanted = scale or ("linear" if reaches_zero and own.get_scale() == "log" else None)
        if wanted and wanted != own.get_scale():
            axes.set(**{f"{axis}scale": wanted})
            axes.autoscale(axis=axis)  # type: ignore[arg-type]
    for axes in grid if ends else ():
        axes.set(**{f"{axis}lim": ends})


def _inches(artist: Any) -> tuple[float, float]:
    box = artist.get_window_extent()
    return box.width / artist.figure.dpi, box.height / artist.figure.dpi


def _wrap(text: Text, inches: float) -> None:
    """Break the lines that are longer than that."""
    paragraphs, lines, along = text.get_text().split("\n"), [], int(text.get_rotation() == 90)
    for paragraph in paragraphs:
        lines.append("")
        for word in _WORD.findall(paragraph):
            text.set_text(longer := f"{lines[-1]} {word}".strip())
            lines[-1:] = (
                [lines[-1], word] if lines[-1] and _inches(text)[along] > inches else [longer]
            )
    text.set_text("\n".join(lines))


def _wrap_labels(figure: Figure) -> None:
    width, height = figure.get_size_inches()
    for axes in figure.axes:
        rows, columns = axes.get_gridspec().get_geometry()  # type: ignore[union-attr]
        _wrap(axes.title, width / columns - _LABEL_ROOM)
        _wrap(axes.xaxis.label, width / columns - _LABEL_ROOM / columns)
        _wrap(axes.yaxis.label, height / rows - _LABEL_ROOM / rows)


def legend_entries(figure: Figure) -> dict[str, Any]:
    """The handles of all panels, by their text."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    return entries


def _add_legend_below(figure: Figure, entries: dict[str, Any]) -> float:
    """In as many columns as fit. Returns its height."""
    room, below = figure.get_figwidth() - _MARGIN, "outside lower center"
    for columns in range(min(len(entries), 8), 0, -1):
        legend = figure.legend(entries.values(), entries, loc=below, ncols=columns)  # type: ignore[call-overload]
        supply_fonts(legend)
        if columns == 1 or _inches(legend)[0] <= room:
            break
        legend.remove()
    for text in legend.get_texts():
        _wrap(text, room - 4 * text.get_fontsize() / 72)
    return _inches(legend)[1]


def finish(drawing: Drawing, spec: presentation.Figure) -> Drawing:
    """Apply the figure's keys, and add one legend for all panels and the note above them."""
    figure, entries = drawing.figure, legend_entries(drawing.figure)
    for axis in "xy":
        _set_axis(drawing, spec, axis)
    for touch in drawing.last_touches:
        touch()
    if spec.size:
        figure.set_size_inches(spec.size[0], spec.size[1])
    notes = [] if spec.caption is False else [drawing.note, *drawing.cautions]
    if spec.title and len(figure.axes) == 1:
        figure.axes[0].set_title(f"{spec.title}\n{figure.axes[0].get_title()}".strip())
    elif spec.title:
        notes.insert(0, spec.title)
    supply_fonts(figure)
    _wrap_labels(figure)
    added = 0.0
    if notes:
        heading = figure.suptitle("\n".join(notes), size=rcParams["legend.fontsize"], color="0.3")
        supply_fonts(heading)
        _wrap(heading, 0.95 * figure.get_figwidth() - _MARGIN)  # hinting widens it
        added += _inches(heading)[1] * (1 - 1 / len(heading.get_text().split("\n")))
    if entries and spec.legend == "below":
        added += _add_legend_below(figure, entries)
    elif entries and spec.legend == "inside":
        figure.axes[0].legend(entries.values(), entries).set_in_layout(False)
    if not spec.size:
        figure.set_figheight(round(figure.get_figheight() + added, 2))
    return drawing
