"""What every kind of figure draws with: panels, marks for lacking trials, and the note."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nova_cli.report.naming import sample_size
from nova_cli.report.rounding import percent
from nova_cli.report.style.lettering import verbatim
from nova_cli.report.style.styles import DEFAULT, Style
from nova_cli.report.view import View

MAX_PANELS = 12


@dataclass
class Drawing:
    """A figure, and exactly the numbers that it shows."""

    figure: Figure
    columns: list[str]
    rows: list[list[Any]] = field(default_factory=list)
    note: str = ""  # what the numbers are
    cautions: list[str] = field(default_factory=list)  # without which they could mislead
    last_touches: list[Callable[[], None]] = field(default_factory=list)  # once the axes are final

    def described(
        self, view: View, sizes: list[int], *remarks: str, drops: list[int] | None = None
    ) -> "Drawing":
        """With a note of the sample size, and a caution if trials are lacking."""
        self.note = "; ".join(filter(None, [sample_size(view, sizes, drops), *remarks]))
        points = range(len(view.manifest.points))
        expected = sum(view.expected(point, label) for point in points for label in view.sources)
        if view.rows < expected:
            self.cautions.append(f"Partial run: {view.rows} of {expected} trials")
        if view.problems:
            self.cautions.append(f"{len(view.problems)} trials failed or were infeasible")
        return self


def panels(
    titles: list[str],
    x_label: str,
    y_label: str,
    style: Style = DEFAULT,
    columns: int = 3,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """A grid with one panel per title. Titles are plain text; the labels are typeset."""
    columns = min(2 if len(titles) == 4 else columns, len(titles), style.most_columns)
    rows = math.ceil(len(titles) / columns)
    size = style.single if len(titles) == 1 else (style.grid_width, style.row_height * rows + 0.4)
    figure = Figure(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for position, (axes, title) in enumerate(zip(grid, titles, strict=False)):
        axes.set_title(verbatim(title))
        if position + columns >= len(titles):
            axes.set_xlabel(x_label)
            axes.tick_params(labelbottom=True)
        if position % columns == 0:
            axes.set_ylabel(y_label)
    for unused in grid[len(titles) :]:
        unused.remove()
    return figure, grid[: len(titles)]


def mark_share(axes: Axes, view: View, x: float, y: float, share: float, colour: Any) -> None:
    """Write beside a point the share of the trials that it rests on, unless that is all."""
    if share < 1:
        place: Any = {"xytext": (3, 4), "textcoords": "offset points"}
        axes.annotate(percent(share), (x, y), size=view.style.mark_size, color=colour, **place)


def list_shares(axes: Axes, view: View, shares: dict[str, float]) -> None:
    """Name, inside a panel, the methods whose curve rests on only a share of the trials."""
    lacking = [f"{view.legend(label)}: {percent(s)}" for label, s in shares.items() if s < 1]
    if lacking:
        text = "\n".join([f"Share of the {view.data_noun}s", *lacking])
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        place: Any = {"transform": axes.transAxes, "ha": "right", "va": "bottom"}
        axes.text(0.98, 0.03, text, size=view.style.mark_size, bbox=box, **place).set_in_layout(
            False
        )


def shown_points(view: View) -> list[int]:
    """The sweep points that get a panel each: all that have trials, or an even selection."""
    points = sorted({point for point, _ in view.samples})
    count = min(len(points), MAX_PANELS)
    return [points[round(i * (len(points) - 1) / max(count - 1, 1))] for i in range(count)]
