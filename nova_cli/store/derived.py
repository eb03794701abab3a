"""Files made from a run's tables. They must not outlive the rows that they show."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from itertools import count
from pathlib import Path

from nova_cli.store import format as fmt

_INDEX = ".derived"
EARLIER = "earlier"


def drawn_files(directory: Path) -> list[Path]:
    """The files of the last drawing into a directory that are still there."""
    index = directory / _INDEX
    names = index.read_text(encoding="utf-8").splitlines() if index.exists() else []
    return [directory / n for n in names if Path(n).name == n and (directory / n).is_file()]


def record_figures(directory: Path, current: Sequence[Path]) -> list[Path]:
    """Record the files just drawn. The last drawing's others move aside, and are returned."""
    moved = []
    for file in drawn_files(directory):
        if not any(file.samefile(own) for own in current):  # file systems may ignore case
            (directory / EARLIER).mkdir(exist_ok=True)
            stems = (f"{file.stem}-{n}" if n > 1 else file.stem for n in count(1))
            places = (directory / EARLIER / f"{stem}{file.suffix}" for stem in stems)
            moved.append(file.rename(next(place for place in places if not place.exists())))
    if directory.exists():
        (directory / _INDEX).write_text("".join(f"{f.name}\n" for f in current), encoding="utf-8")
    return moved


def remove_figures(folder: Path) -> None:
    """Remove a run's current figures, as it starts over."""
    for file in [*drawn_files(folder / fmt.FIGURES), folder / fmt.FIGURES / _INDEX]:
        file.unlink(missing_ok=True)


def _reports(folder: Path, name: str) -> Iterator[Path]:
    """What `nova report` wrote of a run: in its folder, or with other runs in one above."""
    above = [parent / fmt.REPORT for parent in folder.resolve().parents]
    for file in (folder / fmt.REPORT, folder / fmt.LATEX, *above):
        with suppress(OSError):
            content = file.read_bytes()
            shows_run = file not in above or f">{escape(name)}</h2>".encode() in content
            if shows_run and fmt.REPORT_MARK.encode() in content[:100]:
                yield file


def remove_reports(folder: Path, name: str) -> list[Path]:
    """Remove the reports that show the run of that name, whose rows are about to change."""
    removed = list(_reports(folder, name))
    for file in removed:
        file.unlink(missing_ok=True)
    return removed
