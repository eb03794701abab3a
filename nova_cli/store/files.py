"""Writing files so that a crash leaves either the old one or the new one."""

import csv
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from nova_cli.store.format import number_cell, text_cell

PARTIAL = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once the block has ended without error."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def copy_file(source: Path, target: Path) -> None:
    """By a second link where that works, as our files are replaced and never changed."""
    target.parent.mkdir(exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        with source.open("rb") as content, replacing(target) as file:
            shutil.copyfileobj(content, file)


def csv_lines(rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """Rows of text and numbers as CSV, each on one line."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [text_cell(cell) if isinstance(cell, str) else number_cell(cell) for cell in row]
        for row in rows
    )
    return buffer.getvalue().encode(errors="replace")


def write_csv(path: Path, rows: Iterable[Sequence[str | float | None]]) -> None:
    """Write a whole table, header first."""
    with replacing(path) as file:
        file.write(csv_lines(rows))
