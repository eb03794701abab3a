"""A laid-out matplotlib figure as pgfplots code, so that every kind of figure has that format.

It covers what our figures use: lines, bands, polygons, text, ticks and one legend.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text

from nova_cli.arrays import Array
from nova_cli.report.style.latex import packages, typeset

# By matplotlib's marker: the open mark, the filled one, and the degrees to turn them by.
MARKS = {
    "o": ("o", "*", 0),
    "s": ("square", "square*", 0),
    "D": ("square", "square*", 45),
    "d": ("diamond", "diamond*", 0),
    "^": ("triangle", "triangle*", 0),
    "v": ("triangle", "triangle*", 180),
    "<": ("triangle", "triangle*", 90),
    ">": ("triangle", "triangle*", 270),
    "p": ("pentagon", "pentagon*", 0),
    "h": ("pentagon", "pentagon*", 180),
    "H": ("pentagon", "pentagon*", 90),
    "*": ("star", "10-pointed star", 0),
    "+": ("+", "+", 0),
    "x": ("x", "x", 0),
    "P": ("oplus", "oplus*", 0),
    "X": ("otimes", "otimes*", 0),
    "1": ("Mercedes star flipped", "Mercedes star flipped", 0),
    "2": ("Mercedes star", "Mercedes star", 0),
    ".": ("*", "*", 0),
    "_": ("-", "-", 0),
    "|": ("|", "|", 0),
}
_STEPS = "const plot mark right"
_REACH = 15  # axis lengths beyond the limits; much further, and TeX's dimensions overflow
_TRIM = 0.01  # inches off each side, since an IEEEtran column is a point short of 3.5 inches


def _colour(colour: Any) -> str:
    return "{{rgb,255:red,{:.0f};green,{:.0f};blue,{:.0f}}}".format(*255 * np.array(to_rgb(colour)))


def _font(size: Any) -> str:
    return rf"font=\fontsize{{{size:.3g}}}{{{1.15 * size:.3g}}}\selectfont"


def _lines(text: str) -> str:
    return "{" + r"\\{}".join(map(typeset, text.split("\n"))) + "}"


def _label(text: str) -> str:
    """An axis or tick label, in which pgfplots takes no bare line break."""
    return rf"{{\shortstack{_lines(text)}}}" if "\n" in text else _lines(text)


def _inches(figure: Any, pixels: Any) -> str:
    return "({:.3f}in,{:.3f}in)".format(*np.divide(pixels, figure.dpi))


def _placed(axis: Any, values: Any) -> Array:
    """Values as the pgfplots axis takes them. It has no symlog, so 0 goes a little left of 1."""
    values, scale = np.array(values, float), axis.get_transform()
    ends = scale.transform(np.array(axis.get_view_interval()))
    with np.errstate(all="ignore"):
        if axis.get_scale() == "symlog":
            return 10 ** (scale.transform(values) - scale.transform(np.ones(1)))
        reach = scale.inverted().transform(ends + _REACH * np.ptp(ends) * np.array([-1, 1]))
        return np.where(np.isfinite(values), np.clip(values, *reach), np.nan)


def _coordinates(axes: Axes, points: Any) -> str:
    x, y = _placed(axes.xaxis, points[:, 0]), _placed(axes.yaxis, points[:, 1])
    pairs = [f"({a:.7g},{b:.7g})" for a, b in zip(x, y, strict=True)]
    rows = (" ".join(pairs[i : i + 4]) for i in range(0, len(pairs), 4))
    return "coordinates {\n  " + "\n  ".join(rows) + "\n};"


def _line_options(line: Any) -> list[str]:
    options = [f"color={_colour(line.get_color())}", f"line width={line.get_linewidth():.3g}pt"]
    options += [f"opacity={line.get_alpha():.2g}"] if line.get_alpha() else []
    options += [_STEPS] * (line.get_drawstyle() == "steps-pre")
    if line.get_linestyle() == "None":
        options.append("only marks")
    elif dashes := line._dash_pattern[1]:  # matplotlib has no getter for it
        lengths = (f"{('on', 'off')[i % 2]} {length:.2f}pt" for i, length in enumerate(dashes))
        options.append(f"dash pattern={' '.join(lengths)}")
    if line.get_marker() not in MARKS:
        return [*options, "mark=none"]
    (hollow, filled, turn), face = MARKS[line.get_marker()], line.get_markerfacecolor()
    is_open = isinstance(face, str) and face == "none"
    scale = 0.25 if line.get_marker() == "." else 0.5
    inner = f"solid, rotate={turn}, line width={line.get_markeredgewidth():.2g}pt"
    inner += "" if is_open else f", fill={_colour(face)}"
    options += [f"mark={hollow if is_open else filled}", f"mark options={{{inner}}}"]
    return [*options, f"mark size={scale * line.get_markersize():.3g}pt"]


def _marked(line: Line2D) -> list[str]:
    """Which points get a marker, counted from 1."""
    if not isinstance(every := line.get_markevery(), list):
        return []
    return [f"mark indices={{{','.join(str(index + 1) for index in every)}}}"]


def _plots(axes: Axes) -> Iterator[str]:
    for patch in axes.patches:
        corners = patch.get_patch_transform().transform(patch.get_path().vertices)
        colours = f"fill={_colour(patch.get_facecolor())}, draw={_colour(patch.get_edgecolor())}"
        yield rf"\addplot[{colours}] {_coordinates(axes, corners)}"
    for band in axes.collections:
        fill = f"fill={_colour(band.get_facecolor()[0])}, fill opacity={band.get_alpha()}"
        for path in band.get_paths():
            yield rf"\addplot[draw=none, {fill}] {_coordinates(axes, path.vertices)}"
    for line in axes.lines:
        points = np.array(line.get_xydata())
        if line.get_transform() is axes.get_xaxis_transform():  # a mark up the whole panel
            points[:, 1] = axes.get_ylim()
        elif line.get_transform() is not axes.transData:  # a level across the whole panel
            points[:, 0] = axes.get_xlim()
        if np.isfinite(points).all(axis=1).any():
            if not (name := str(line.get_label())).startswith("_"):
                yield f"% {' '.join(name.split())}"
            options = ", ".join(_line_options(line) + _marked(line))
            yield rf"\addplot[{options}] {_coordinates(axes, points)}"


def _ticks(axis: Any, minor: bool) -> list[tuple[float, Text | None]]:
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low) * (axis.get_scale() == "linear")
    places = axis.get_ticklocs(minor=minor)
    labels = axis.get_ticklabels(minor=minor) or [None] * len(places)
    return [
        (at, text)
        for at, text in zip(places, labels, strict=False)
        if low - slack <= at <= high + slack
    ]


def _axis_options(axis: Any) -> Iterator[str]:
    name, (low, high) = axis.axis_name, _placed(axis, axis.get_view_interval())
    mode = "normal" if axis.get_scale() == "linear" else "log"
    yield f"{name}mode={mode}, {name}min={low:.10g}, {name}max={high:.10g}"
    minor = _ticks(axis, True)
    ticks = sorted(
        _ticks(axis, False) + [tick for tick in minor if tick[1] and tick[1].get_text()],
        key=lambda tick: tick[0],
    )
    for key, own in ((f"{name}tick", ticks), (f"minor {name}tick", minor)):
        places = ",".join(f"{at:.10g}" for at in _placed(axis, [at for at, _ in own]))
        if own:
            yield f"{key}={{{places}}}"
        elif own is ticks:  # pgfplots takes \empty for these only, which is enough
            yield rf"{key}=\empty"
    labels = ",".join(_label(text.get_text() if text else "") for _, text in ticks)
    yield f"{name}ticklabels={{{labels}}}"
    if ticks and ticks[0][1] and (turn := ticks[0][1].get_rotation()):
        yield f"{name}ticklabel style={{rotate={turn:g}, anchor=north east}}"
    if axis.get_label_text():
        yield f"{name}label={_label(axis.get_label_text())}"


def _node(text: Text) -> Iterator[str]:
    """Free text, at the place that matplotlib gave it."""
    axes: Any = text.axes
    if isinstance(text, Annotation) and not axes.patch.contains_point(
        axes.transData.transform(text.xy), 1
    ):
        return
    if text.get_text() and text.get_visible():
        box, side = text.get_window_extent(), text.get_horizontalalignment()
        anchor, x = {"left": ("west", box.x0), "right": ("east", box.x1)}.get(
            side, ("center", (box.x0 + box.x1) / 2)
        )
        options = f"anchor={anchor}, align={side}, inner sep=0, text={_colour(text.get_color())}"
        options += ", fill=white, fill opacity=0.8, text opacity=1" * bool(text.get_bbox_patch())
        place = _inches(text.figure, (x, (box.y0 + box.y1) / 2))
        options += f", {_font(text.get_fontsize())}"
        yield rf"\node[{options}] at {place} {_lines(text.get_text())};"


def _panel(axes: Axes) -> Iterator[str]:
    box, figure = axes.get_window_extent(), axes.figure
    width, height = box.width / figure.dpi, box.height / figure.dpi
    options = [
        f"at={{{_inches(figure, box.p0)}}}, width={width:.3f}in, height={height:.3f}in",
        "scale only axis, scaled ticks=false, unbounded coords=jump, clip marker paths=true",
        "tick pos=left, tick align=outside, major tick length=3pt, minor tick length=1.5pt",
        "tick style={black}, label style={inner sep=1pt}",
        "xlabel near ticks, ylabel near ticks, ticklabel style={inner sep=2pt}",
        *_axis_options(axes.xaxis),
        *_axis_options(axes.yaxis),
    ]
    if any(line.get_visible() for line in axes.get_ygridlines()):
        options.append(f"grid=major, grid style={{color={_colour(rcParams['grid.color'])}}}")
    options += ["hide axis"] * (not axes.axison)
    yield "\\begin{axis}[\n  " + ",\n  ".join(options) + "]"
    yield from _plots(axes)
    yield r"\end{axis}"
    for text in (axes.title, *axes.texts, axes.xaxis.offsetText, axes.yaxis.offsetText):
        yield from _node(text)


def _legend(legend: Legend) -> Iterator[str]:
    """Each sample and text at the place that matplotlib gave it."""
    for sample, text in zip(legend.get_lines(), legend.get_texts(), strict=True):
        points = sample.get_transform().transform(sample.get_xydata())
        path = " ".join(_inches(legend.figure, point) for point in points)
        options = [option for option in _line_options(sample) if option != _STEPS]
        yield rf"\draw[{', '.join(options)}] plot[mark indices={{2}}] coordinates {{{path}}};"
        yield from _node(text)


def pgfplots_code(figure: Figure, notes: list[str]) -> str:
    """A tikzpicture of the figure's size. The notes go into a comment, for the author's caption."""
    figure.draw_without_rendering()
    width, height = figure.get_size_inches()
    lines = [f"% {' '.join(note.split())}" for note in notes]
    lines += [
        rf"\begin{{tikzpicture}}[{_font(rcParams['font.size'])}]",
        rf"\useasboundingbox ({_TRIM}in,0in) rectangle ({width - _TRIM:.3f}in,{height:.3f}in);",
    ]
    for axes in figure.axes:
        lines += _panel(axes)
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        lines += _legend(legend)
    for text in figure.texts:
        lines += _node(text)
    code = "\n".join([*lines, r"\end{tikzpicture}%", ""])
    return f"% Needs {packages(code, 'pgfplots')} \\pgfplotsset{{compat=1.16}}\n{code}"
