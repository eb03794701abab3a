"""Files made from a run's tables. They must not outlive the rows that they show."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path

from nova_cli.store import format as fmt

_INDEX = ".derived"


def replace_figures(folder: Path, names: Sequence[str]) -> None:
    """Record the figure files just written, and remove those that an earlier drawing left."""
    index = folder / fmt.FIGURES / _INDEX
    for name in index.read_text(encoding="utf-8").splitlines() if index.exists() else ():
        if name and name not in names and Path(name).name == name:
            (index.parent / name).unlink(missing_ok=True)
    if names:
        index.write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
    else:
        index.unlink(missing_ok=True)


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
