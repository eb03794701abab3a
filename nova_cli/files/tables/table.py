"""A table in a text file: which columns hold gains, and which label the rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity
from nova_cli.files.tables.headings import (
    names_imaginary_part,
    names_index,
    names_phase,
    names_real_part,
    paired,
    words,
)
from nova_cli.files.tables.numerals import as_complex, as_numbers
from nova_cli.files.tables.rows import Heading, Rows, read_rows
from nova_cli.text import read_lines


class Label(NamedTuple):
    """A column that says what each row is."""

    name: str
    values: Array  # [row], whole numbers or text


class Table(NamedTuple):
    """The gains [row, column], without title, header, row labels and empty rows or columns."""

    gains: Array
    labels: list[Label]
    ambiguities: list[Ambiguity]


class _Column(NamedTuple):
    position: int
    name: str
    cells: tuple[str, ...]
    numbers: Array | None

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else f"column {self.position} (counted from 0)"

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers == self.numbers.real.round()).all())

    @property
    def is_text(self) -> bool:
        return self.numbers is None and all(as_complex(cell) is None for cell in self.cells)


def _spellings(heading: Heading, width: int) -> Iterator[list[str]]:
    """The ways in which a row could name the columns."""
    cells = heading.cells
    if not heading.is_comment and not (cells[0] == "#" and len(cells) > width):
        if width > 1 and not any(cells[1:]) and len(cells) > 1 and not names_index(cells[0]):
            return  # a title, which a spreadsheet pads with empty cells
        if len(cells) >= width:
            yield cells
        elif len(cells) == width - 1 > 1 and 2 * len(paired(cells)) == len(cells):
            yield ["", *cells]  # R has no heading for its row names
        elif len(cells) == 1 and len(split := re.split(r"[\s,;]+", cells[0])) == width:
            yield split if paired(split) else []
        return
    bare = [cells[0].lstrip("#% "), *cells[1:]]
    for names in (bare, bare[1:], re.split(r"[\s,;]+", " ".join(bare).strip())):
        # A comment names columns only if its words show it, since it may be prose.
        gains = [name for name in names if name and not names_index(name)]
        is_series = len({tuple(filter(str.isalpha, words(name))) for name in gains}) == 1
        is_series = is_series and (len(gains) > 1 or len(names) > 1)
        is_polar = 2 * sum(map(names_phase, gains)) == len(gains)
        if len(names) == width and (is_series or is_polar or 2 * len(paired(gains)) == len(gains)):
            yield names


def _names(rows: Rows) -> list[str] | None:
    """The heading that says most about the columns, which a row of units does not."""
    width = max(position for position, cells in enumerate(rows.columns) if any(cells)) + 1
    found = [names for row in rows.headings for names in _spellings(row, width) if names]

    def meaning(names: list[str]) -> tuple[int, int]:
        return len(paired(names)), sum(names_index(name) or names_phase(name) for name in names)

    return max(reversed(found), key=meaning, default=None)


def _are_labels(columns: list[_Column], has_names: bool) -> Iterator[bool]:
    """Whether each column names or counts the rows, or holds remarks."""
    leading = True
    for column in columns:
        unnamed = has_names and leading and not column.name and all(map(str.isdigit, column.cells))
        is_label = unnamed or (names_index(column.name) and column.is_whole)
        if column.is_text:
            broken = re.search(r"(?i)\d|#", "".join(column.cells)) and not names_index(column.name)
            is_label = leading or (bool(column.name) and not broken)
        leading = leading and is_label
        yield is_label


def _numbers(columns: list[_Column], lines: Sequence[int]) -> Array:
    """The columns as an array, or an error about the first cell that spoils it."""
    if faults := [
        (next(row for row, cell in enumerate(c.cells) if as_complex(cell) is None), c)
        for c in columns
        if c.numbers is None
    ]:
        row, column = min(faults, key=lambda fault: fault[0])
        cell = column.cells[row]
        found = f"{cell[:40]!r} is not a number" if cell else "a number is missing"
        raise InputError(f"line {lines[row]}, column {column.position + 1}: {found}")
    marked = [next((c for c in columns if mark in "".join(c.cells)), None) for mark in ".,"]
    if all(marked):
        point, comma = (
            next(f"{c!r} on line {n}" for n, c in zip(lines, col.cells, strict=True) if mark in c)
            for mark, col in zip(".,", filter(None, marked), strict=True)
        )
        raise InputError(f"it mixes decimal marks: {point} and {comma}")
    return np.array([column.numbers for column in columns]).T


def _span(columns: list[_Column]) -> str:
    """The `columns` key that takes just these."""
    positions = [column.position for column in columns]
    is_range = len(positions) > 2 and positions[-1] - positions[0] == len(positions) - 1
    return f'`columns: "{positions[0]}:{positions[-1]}"`' if is_range else f"`columns: {positions}`"


def _looks_like_index(column: _Column, others_are_whole: bool) -> bool:
    if column.numbers is None or not column.is_whole:
        return False
    values, counts = np.unique(column.numbers.real, return_counts=True)
    counts_up = values[0] in (0, 1) and len(values) > 1 and (np.diff(values) == 1).all()
    in_order = len(values) > 2 and (np.diff(column.numbers.real) == 1).all()
    return bool(counts_up and (in_order if others_are_whole else counts.min() == counts.max()))


def _odd_columns(gains: list[_Column]) -> Iterator[Ambiguity]:
    """Columns taken for gains that count the rows, or are not named like the rest."""
    all_whole = all(column.is_whole for column in gains)
    odd: list[_Column] = []
    stems = [tuple(filter(str.isalpha, words(column.name))) for column in gains]
    usual, count = Counter(stems).most_common(1)[0]
    for position, (column, stem) in enumerate(zip(gains, stems, strict=True)):
        leads = position == len(odd) and (not usual or count == 1)
        if (leads and _looks_like_index(column, all_whole)) or (count > 1 and stem != usual):
            odd.append(column)
    if 0 < len(odd) < len(gains):
        positions = {column.position for column in odd}
        rest = [column for column in gains if column.position not in positions]
        yield Ambiguity(
            f"{', '.join(map(str, odd[:4]))} is taken for gains ({len(gains)} columns), but could "
            f"describe the rows ({len(rest)} columns of gains)",
            f"say which with {_span(gains)} or {_span(rest)}",
            about_count=True,
        )


def _split_off_counters(gains: list[_Column]) -> tuple[list[_Column], list[_Column]]:
    """Beside real and imaginary parts, whole numbers without a partner can only be labels."""
    names = [column.name for column in gains]
    in_pairs = {position for pair in paired(names) for position in pair}
    if not any(names_imaginary_part(names[position]) for position in in_pairs):
        return gains, []
    counts = [
        position not in in_pairs
        and column.is_whole
        and not (names_real_part(column.name) or names_imaginary_part(column.name))
        for position, column in enumerate(gains)
    ]
    return _partition(gains, counts)


def _partition(columns: list[_Column], labels: list[bool]) -> tuple[list[_Column], list[_Column]]:
    marked = list(zip(columns, labels, strict=True))
    return [c for c, is_label in marked if not is_label], [c for c, is_label in marked if is_label]


def _refuse_lost_parts(names: list[str], gains: list[_Column]) -> None:
    """A part that is empty, or all text, must not pass for a column of remarks."""
    kept = {column.position for column in gains}
    for pair in paired(names):
        if len(lost := set(pair) - kept) == 1 and names_imaginary_part(names[pair[1]]):
            raise InputError(
                f"the column '{names[lost.pop()]}' holds no numbers; fill it in, or pick the "
                "gains with `columns`"
            )


def _with_parts_joined(numbers: Array, gains: list[_Column]) -> Array | None:
    """Complex gains from real columns headed as their parts; None if they are not so headed."""
    names = [column.name for column in gains]
    pairs = paired(names)
    if 2 * len(pairs) == len(gains):
        real, imag = map(list, zip(*pairs, strict=True))
        return numbers[:, real] + 1j * numbers[:, imag]
    if any(map(names_imaginary_part, names)):
        in_pairs = {position for pair in pairs for position in pair}
        alone, rest = _partition(gains, [position in in_pairs for position in range(len(gains))])
        cure = f"leave it out with {_span(rest)}, or " if rest else ""
        raise InputError(
            f"the header names real and imaginary parts, but {alone[0]} has no partner; "
            f"{cure}head the parts like re1, im1"
        )
    if phase := next(filter(names_phase, names), None):
        raise InputError(
            f"'{phase}' is a phase, not a gain; save real and imaginary parts, or pick the "
            "gains with `columns`"
        )
    return None


def _unmatched_parts(headings: list[Heading], width: int) -> Iterator[Ambiguity]:
    text = " ".join(cell for heading in headings for cell in heading.cells)
    if width % 2 == 0 and names_real_part(text) and names_imaginary_part(text):
        yield Ambiguity(
            f"the {width} columns are taken for real gains, but the text above them speaks of "
            f"real and imaginary parts ({width // 2} complex gains)",
            "head each column like re1, im1, or set `header: false`, with `shape` and a "
            "`complex` axis for parts",
            about_count=True,
        )


def _summary_rows(labels: list[_Column], lines: Sequence[int]) -> Iterator[Ambiguity]:
    for column in labels:
        if column.cells[-1].lower() in ("total", "sum", "mean", "average"):
            readings = f"the row '{column.cells[-1]}' on line {lines[-1]} is taken for gains"
            yield Ambiguity(readings, "delete it if it sums up the others")


def read_table(
    path: Path, header: bool | None = None, columns: Sequence[int] | None = None
) -> Table:
    """A file's table. `header` and `columns`, which hold the gains, are None to find out."""
    rows = read_rows(list(read_lines(path)), header)
    names = _names(rows)
    padded = [*(names or ()), *[""] * len(rows.columns)]
    every = [_Column(i, padded[i], c, as_numbers(c)) for i, c in enumerate(rows.columns)]
    filled = [column for column in every if any(column.cells)]
    gains, labels = _partition(filled, list(_are_labels(filled, names is not None)))
    if columns is None:
        gains, counters = _split_off_counters(gains)
        labels += counters
        _refuse_lost_parts(names or [], gains)
    elif max(columns) >= len(every):
        raise InputError(f"`columns` has {max(columns)}, but they are 0 to {len(every) - 1}")
    else:
        gains = [every[position] for position in columns]
        labels = [column for column in labels if column.position not in columns]
    if not gains:
        raise InputError("every column labels the rows; say which hold gains with `columns`")

    numbers, ambiguities = _numbers(gains, rows.lines), list(rows.ambiguities)
    is_real = not numbers.imag.any()
    numbers = numbers.real if is_real else numbers
    if is_real and (joined := _with_parts_joined(numbers, gains)) is not None:
        numbers = joined
    else:
        ambiguities += _odd_columns(gains) if columns is None else ()
        ambiguities += _unmatched_parts(rows.headings, len(gains)) if is_real else ()
    ambiguities += _summary_rows(labels, rows.lines)
    keys = [
        Label(c.name, np.array(c.cells) if c.numbers is None else c.numbers.real)
        for c in labels
        if c.name and (c.numbers is not None or names_index(c.name))
    ]
    return Table(numbers, keys, ambiguities)
