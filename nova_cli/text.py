"""Text files as editors and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import filterfalse, islice
from pathlib import Path

from charset_normalizer import from_bytes

_WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_LONGEST_CELL = 2**24


def _encoding(path: Path) -> str:
    """The Unicode encoding that fits a sample of the file, or else Windows-1252."""
    # Offered all encodings at once, the library takes some short 8-bit texts for UTF-16.
    with path.open("rb") as file:
        is_wide = b"\0" in file.peek()[:256]
        pieces = [file.read(2**20)] if is_wide else islice(filterfalse(bytes.isascii, file), 1000)
        sample, candidates = b"".join(pieces), _WIDE_ENCODINGS if is_wide else ["utf_8"]
    match = from_bytes(sample, cp_isolation=candidates, threshold=math.inf).best()
    return match.encoding if match else "cp1252"


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with any line ends made \\n.

    Code fences, which come along when text is pasted from a web page, become empty lines.
    """
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for line in file:
            is_plain = line.isascii() and "\x1a" not in line  # most lines need no normalising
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
