"""Text files as editors and spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_LONGEST_CELL = 2**24


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if head.count(0) > len(head) / 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        file.seek(0)
        try:
            for _ in codecs.iterdecode(
                iter(lambda: file.read(io.DEFAULT_BUFFER_SIZE), b""), "utf-8"
            ):
                pass
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with any line ends made \\n.

    Code fences, which come along when text is pasted from a web page, become empty lines.
    """
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for line in file:
            is_plain = line.isascii() and "\x1a" not in line  # far quicker to see than to mend
            text = line if is_plain else unicodedata.normalize("NFC", _INVISIBLE.sub("", line))
            yield "\n" if text.startswith("```") else text


def split_cells(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Line number and trimmed cells of each row that is neither empty nor a `sep=` hint."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    lines = ("" if _SEPARATOR_HINT.match(line) else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


def read_cells(path: Path, separator: str) -> Iterator[tuple[int, list[str]]]:
    """`split_cells` of a file."""
    return split_cells(read_lines(path), separator)
