"""A finished figure as a file of each format."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nova_cli.errors import InputError
from nova_cli.report.figures.canvas import Drawing
from nova_cli.report.style.pgfplots import pgfplots_code
from nova_cli.validation import canonical, suggestion

DEFAULT_FORMATS = ("png", "pdf")


def _save(drawing: Drawing, path: Path, **metadata: Any) -> None:
    drawing.figure.savefig(path, metadata=metadata or None)


def _on_white(colour: Any, alpha: float) -> Any:
    return tuple(1 - alpha * (1 - np.array(to_rgb(colour))))


@contextmanager
def _opaque(figure: Figure) -> Iterator[None]:
    """PostScript has no transparency, so faded things get the colour that they have on white."""
    with ExitStack() as undo:

        def change(artist: Any, **properties: Any) -> None:
            before = {name: getattr(artist, f"get_{name}")() for name in properties}
            undo.callback(artist.set, **before)
            artist.set(**properties)

        for line in figure.findobj(Line2D):
            if alpha := line.get_alpha():
                change(line, alpha=None, color=_on_white(line.get_color(), alpha))
        for axes in figure.axes:
            for band in axes.collections:
                colour = band.get_facecolor()[0][:3]  # type: ignore[index]
                change(band, alpha=None, facecolor=_on_white(colour, band.get_alpha() or 1))
                for path in band.get_paths():  # an outline, since bands now hide each other
                    edge = Line2D(*np.transpose(path.vertices), zorder=1.5, linewidth=0.3)
                    edge.set_color(_on_white(colour, 0.35))
                    undo.callback(axes.add_artist(edge).remove)
            for box in filter(None, (text.get_bbox_patch() for text in axes.texts)):
                change(box, alpha=None)
        yield


def _save_eps(drawing: Drawing, path: Path) -> None:
    with _opaque(drawing.figure):
        _save(drawing, path)


def _save_tex(drawing: Drawing, path: Path) -> None:
    code = pgfplots_code(drawing.figure, [drawing.note, *drawing.cautions])
    path.write_text(code, encoding="utf-8")


WRITERS: dict[str, Callable[[Drawing, Path], None]] = {
    "png": _save,
    "pdf": partial(_save, CreationDate=None),
    "svg": partial(_save, Date=None),
    "tex": _save_tex,
    "eps": _save_eps,
}


def parse_formats(text: str) -> list[str]:
    """The formats that `--format` lists."""
    formats = [canonical(word).lstrip(".") for word in text.replace(",", " ").split()]
    for name in formats or [""]:
        if name not in WRITERS:
            raise InputError(f"--format: unknown format '{name}'; {suggestion(name, WRITERS)}")
    return formats
