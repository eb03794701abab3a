"""A table of real or complex numbers in a text file."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.spelling import plain
from nova_cli.text import read_cells, read_lines

_SAMPLE_LINES = 200
_REAL_HEADER = re.compile(r"(^|[^a-z])re(al)?($|[^a-z])", re.IGNORECASE)
_IMAGINARY_HEADER = re.compile(r"(^|[^a-z])im(ag|aginary)?($|[^a-z])", re.IGNORECASE)
_INDEX_HEADER = re.compile(r"|#|id|index|no\.?|row|user|ue|antenna|reali[sz]ation", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?!$|[A-Z/0]+[!?]|N/A|#+$)")  # not a spreadsheet's #DIV/0! or #####
_Row = tuple[int, list[str]]


def as_complex(text: str) -> complex | None:
    """The number spelt like 1.5, 1,5, 1-2i, (1+2j), 1 + 2*i or 1+j2; None for anything else."""
    text = plain(text).lower().lstrip("'")
    if re.fullmatch(r"\([\d.,]+\)", text):  # a spreadsheet's negative; Python brackets only a + bj
        text = f"-{text[1:-1]}"
    text = text.strip("()")
    text = re.sub(r"\s*([-+*])\s*", r"\1", text).replace("*", "").replace(",", ".")
    text = re.sub(r"i(?!nf)", "j", text).replace("+-", "-")
    text = re.sub(r"(?<![\d.])j([\d.]+(e[+-]?\d+)?)$", r"\1j", text)
    try:
        return complex(text) if re.search(r"\d|nan|inf", text) else None
    except ValueError:
        return None


def _separator(path: Path) -> str:
    """The separator that makes most rows numeric. Commas lose ties: they may be decimal."""
    sample = [line for line in islice(read_lines(path), _SAMPLE_LINES) if re.search(r"\d", line)]

    def score(separator: str) -> int:
        rows = [cells for _, cells in islice(read_cells(path, separator), _SAMPLE_LINES)]
        return sum(sum(as_complex(cell) is not None for cell in row) > 1 for row in rows)

    present = [s for s in ";\t|, " if any(s in line.strip() for line in sample)]
    return max(present, key=lambda s: (score(s), s != " "), default=",") if present else ","


def _is_whole(number: complex) -> bool:
    return number.imag == 0 and number.real.is_integer()


def _counts_columns(first: list[str], second: list[str]) -> bool:
    """Whether the first row is pandas' header 0, 1, 2, ... above rows of another kind."""
    filled = [cell for cell in first if cell]
    counts = len(filled) > 1 and filled == [str(i) for i in range(len(filled))]
    return counts and (
        not first[0] or not all(_is_whole(as_complex(cell) or 0j) for cell in second)
    )


def _body(path: Path) -> tuple[list[str], list[_Row]]:
    """The header, if any, and the rows from the first that is mostly numbers."""
    header: list[str] = []
    rows: list[_Row] = []
    for line, cells in read_cells(path, _separator(path)):
        if _COMMENT.match(cells[0]):
            continue
        numbers = [as_complex(cell) for cell in cells if cell]
        found = [number for number in numbers if number is not None]
        if rows or 2 * len(found) > len(numbers) or not all(map(_is_whole, found)):
            rows.append((line, cells))
        else:
            header = cells
    if len(rows) > 1 and _counts_columns(rows[0][1], rows[1][1]):
        header = rows.pop(0)[1]
    if not rows:
        raise InputError("it holds no table of numbers")
    return header, rows


def _label_columns(header: list[str], rows: list[_Row], width: int) -> list[int]:
    """Columns that are empty, hold remarks, or lead the table and name or count its rows."""
    columns = [[cells[i] if i < len(cells) else "" for _, cells in rows] for i in range(width)]
    skipped = [i for i, column in enumerate(columns) if not any(column)]
    for i, column in enumerate(columns):
        named = (
            len(header) >= width - len(skipped)
            and i < len(header)
            and _INDEX_HEADER.fullmatch(header[i])
        )
        if (named and all(map(str.isdigit, column))) or all(as_complex(c) is None for c in column):
            skipped.append(i)
        else:
            break
    headed = [i for i in range(min(width, len(header))) if header[i]]
    return skipped + [i for i in headed if not re.search(r"(?i)\d|#|nan|inf", "".join(columns[i]))]


def read_table(path: Path) -> Array:
    """The numbers [row, column], without title, header, row labels and empty rows or columns."""
    header, rows = _body(path)
    width = max(len(cells) for _, cells in rows)
    kept = sorted(set(range(width)) - set(_label_columns(header, rows, width)))
    table, marks = np.empty((len(rows), len(kept)), complex), {}
    for row, (line, cells) in zip(table, rows, strict=True):
        for slot, column in enumerate(kept):
            cell = cells[column] if column < len(cells) else ""
            if (number := as_complex(cell)) is None:
                found = f"{cell[:40]!r} is not a number" if cell else "a number is missing"
                raise InputError(f"line {line}, column {column + 1}: {found}")
            row[slot] = number
            marks.update({mark: f"{cell!r} on line {line}" for mark in ".," if mark in cell})
    if len(marks) > 1:
        raise InputError(f"it mixes decimal marks: {marks['.']} and {marks[',']}")
    names = [header[column] if column < len(header) else "" for column in kept]
    real = [i for i, name in enumerate(names) if _REAL_HEADER.search(name)]
    imaginary = [i for i, name in enumerate(names) if _IMAGINARY_HEADER.search(name)]
    if imaginary and len(real) == len(imaginary) == len(kept) / 2:
        return table[:, real] + 1j * table[:, imaginary]
    return table
