"""The look that all figures share: page size, fonts, and one style per method."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nova_cli.methods.method import Look
from nova_cli.report.naming import method_name
from nova_cli.report.rounding import percent
from nova_cli.store.reading import Run

MAX_PANELS = 12

SETTINGS: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.9,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # embedded TrueType, which publishers require
}

_SPARE_COLOURS = ("#882255", "#117733", "#332288", "#999933", "#44AA99", "#AA4499", "#661100")
_SPARE_MARKERS = "PXpdH1"
_SPARE_DASHES = ("-", "--", "-.", ":", (0, (3, 1, 1, 1)))


def verbatim(text: str) -> str:
    """A user's text, safe from being read as mathtext."""
    return text.replace("$", r"\$")


def method_styles(run: Run) -> dict[str, dict[str, Any]]:
    """`styles_of` a run's methods."""
    return styles_of(run.manifest.scenario["methods"], run.manifest.family.looks)


def styles_of(methods: list[dict[str, Any]], looks: dict[str, Look]) -> dict[str, dict[str, Any]]:
    """Line properties by label. A method's second entry in a run, or a plug-in, gets a spare."""
    spares = zip(
        *map(itertools.cycle, (_SPARE_COLOURS, _SPARE_MARKERS, _SPARE_DASHES)), strict=False
    )
    labels = [method["label"] for method in methods]
    free = {name: look for name, look in looks.items() if name not in labels}
    styles = {}
    for method in methods:
        label = method["label"]
        look = looks.get(label) or free.pop(method["name"], None) or Look(label, *next(spares))
        styles[label] = {
            "color": look.colour,
            "marker": look.marker,
            "linestyle": look.dashes,
            "markerfacecolor": "none",  # so that coinciding curves stay visible
            "label": "\u200b" * label.startswith("_")
            + verbatim(look.title if label in looks else label),
        }
    return styles


@dataclass
class Drawing:
    """A figure, and exactly the numbers that it shows."""

    figure: Figure
    columns: list[str]
    rows: list[list[Any]] = field(default_factory=list)

    def finish(self, note: str) -> "Drawing":
        """Add one legend for all panels below them, and a note above."""
        entries: dict[str, Any] = {}
        for axes in self.figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        width, height = self.figure.get_size_inches()
        if entries:
            columns = max(1, min(len(entries), int(width / (0.6 + 0.047 * max(map(len, entries))))))
            below: Any = "outside lower center"
            self.figure.legend(entries.values(), entries, loc=below, ncols=columns)
            self.figure.set_size_inches(width, height + 0.17 * math.ceil(len(entries) / columns))
        self.figure.suptitle(note, fontsize=7.5, color="0.3")
        return self


def panels(
    titles: list[str], x_label: str, y_label: str, columns: int = 3, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid with one panel per title."""
    columns = 2 if len(titles) == 4 else min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    size = (4.6, 3.3) if len(titles) == 1 else (max(7.2, 2.4 * columns), 2.3 * rows + 0.4)
    figure = Figure(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for position, (axes, title) in enumerate(zip(grid, titles, strict=False)):
        axes.set_title(verbatim(title))
        if position + columns >= len(titles):
            axes.set_xlabel(verbatim(x_label))
        if position % columns == 0:
            axes.set_ylabel(verbatim(y_label))
    for unused in grid[len(titles) :]:
        unused.remove()
    return figure, grid[: len(titles)]


def mark_share(axes: Axes, x: float, y: float, share: float, style: dict[str, Any]) -> None:
    """Write beside a point the share of the channels that it rests on, unless that is all."""
    if share < 1:
        place: Any = {"xytext": (3, 4), "textcoords": "offset points"}
        axes.annotate(percent(share), (x, y), size="x-small", color=style["color"], **place)


def list_shares(axes: Axes, run: Run, counts: dict[str, int], point: int) -> None:
    """Name, inside a panel, the methods whose curve rests on only a share of the channels."""
    lacking = [
        f"{method_name(run, label)}: {percent(run.share(point, count))}"
        for label, count in counts.items()
        if run.share(point, count) < 1
    ]
    if lacking:
        text = verbatim("\n".join(["Share of the channels", *lacking]))
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.text(0.98, 0.03, text, transform=axes.transAxes, ha="right", size="x-small", bbox=box)


def shown_points(run: Run) -> list[int]:
    """The sweep points that get a panel each: all that have trials, or an even selection."""
    points = sorted({point for point, _ in run.samples})
    count = min(len(points), MAX_PANELS)
    return [points[round(i * (len(points) - 1) / max(count - 1, 1))] for i in range(count)]


class NothingToDraw(Exception):
    """The run lacks what a figure needs. The message says what."""
