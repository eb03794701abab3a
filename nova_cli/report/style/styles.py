"""What `--style` chooses: the page size and the type."""

from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style

from nova_cli.errors import InputError
from nova_cli.validation import canonical, suggestion

_STORED, _NAMED = "style.mplstyle", "# --style "  # a file among the figures; how it names a style
_COMMON = {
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
    "savefig.bbox": "standard",  # "tight" would change the width
    "pdf.fonttype": 42,  # embedded TrueType, which publishers require
    "ps.fonttype": 42,
    "svg.hashsalt": "nova",  # the same figure gives the same file
}


def _type(size: float, small: float) -> dict[str, float]:
    return {"font.size": size, "axes.titlesize": size, "legend.fontsize": small}


class Style(NamedTuple):
    """matplotlib's settings, and sizes in inches without the legend."""

    settings: Any
    single: tuple[float, float] = (4.6, 3.3)  # of a figure with one panel
    grid_width: float = 7.2  # of one with several
    row_height: float = 2.3
    most_columns: int = 3
    mark_size: float | str = "x-small"  # of the shares written inside a panel


DEFAULT = Style(_COMMON | _type(8.5, 7.5))
_IEEE = {
    "font.family": "STIXGeneral",  # a Times that comes with matplotlib
    "mathtext.fontset": "stix",
    "axes.labelsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.9,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.5,
    "legend.labelspacing": 0.3,
    "savefig.dpi": 600,
}
_SLIDES = {"lines.linewidth": 2.2, "lines.markersize": 8, "lines.markeredgewidth": 1.6}
STYLES = {
    "default": DEFAULT,
    "ieee": Style(_COMMON | _type(8, 8) | _IEEE, (3.5, 2.4), 3.5, 1.45, 2, 8),
    "slides": Style(_COMMON | _type(16, 14) | _SLIDES, (9, 4.8), 12, 3.2),
}


def _read_settings(name: str) -> dict[Any, Any]:
    if name in matplotlib.style.library:
        return dict(matplotlib.style.library[name])
    if not Path(name).is_file():
        hint = suggestion(name, STYLES)
        raise InputError(f"--style {name} is neither a style nor a matplotlib style file; {hint}")
    try:
        settings = matplotlib.rc_params_from_file(name, True, use_default_template=False)
    except (ValueError, OSError) as error:
        raise InputError(f"--style {name}: {error}") from None
    if not settings:
        raise InputError(f"--style {name} sets nothing; write lines such as `font.size: 9`")
    return dict(settings)


def stored_style(figures: Path) -> Style:
    """The one that a folder of figures was last given, or the default."""
    if not (file := figures / _STORED).is_file():
        return DEFAULT
    text = file.read_text(encoding="utf-8", errors="replace")
    return load_style(text.removeprefix(_NAMED).strip() if text.startswith(_NAMED) else str(file))


def store_style(name: str, figures: Path) -> None:
    """Keep a style for later drawings into that folder. A file is copied, as it may move."""
    is_file = canonical(name) not in STYLES and name not in matplotlib.style.library
    content = Path(name).read_bytes() if is_file else f"{_NAMED}{name}".encode()
    figures.mkdir(parents=True, exist_ok=True)
    (figures / _STORED).write_bytes(content)


def load_style(name: str) -> Style:
    """One of ours, or the default changed by a matplotlib style."""
    if canonical(name) in STYLES:
        return STYLES[canonical(name)]
    own = _read_settings(name)
    size = own.get("font.size", DEFAULT.settings["font.size"])
    style = Style(_COMMON | _type(size, size * 7.5 / 8.5) | own)
    if "figure.figsize" not in own:
        return style
    width, height = own["figure.figsize"]
    columns = min(max(int(width / 1.7), 1), 3)
    return Style(style.settings, (width, height), width, 0.6 * height, columns)
