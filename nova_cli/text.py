"""Text files as editors and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from charset_normalizer import from_bytes
from charset_normalizer.utils import identify_sig_or_bom

_INVISIBLE = re.compile("[\ufeff\u200b\u2060\x1a]")
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_LONGEST_CELL = 2**24


def _encoding(path: Path) -> str:
    """The encoding of the byte-order mark, or one that fits a sample, or else Windows-1252."""
    with path.open("rb") as file:
        head = file.peek()[:4096]
        # Offered all encodings at once, the library takes some short 8-bit texts for UTF-16.
        if head.count(0) > len(head) / 4:
            sample, candidates = head[: len(head) // 2 * 2], ["utf_16_le", "utf_16_be"]
        else:
            beyond_ascii = (line for line in file if not line.isascii())
            sample, candidates = b"".join(islice(beyond_ascii, 1000)), ["utf_8"]
    match = from_bytes(sample, cp_isolation=candidates, threshold=math.inf).best()
    return identify_sig_or_bom(head)[0] or (match.encoding if match else "cp1252")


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
