"""A text table's columns: their names, and which of them hold gains or label the rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity
from nova_cli.files.tables.headings import (
    names_imaginary_part,
    names_index,
    names_phase,
    names_real_part,
    paired,
    stem,
)
from nova_cli.files.tables.numerals import as_complex, as_numbers, is_missing
from nova_cli.files.tables.rows import Heading, Rows


class Column:
    """A column's cells [row], and their complex `numbers`, which are None if any is text."""

    def __init__(self, position: int, name: str, cells: tuple[str, ...]) -> None:
        self.position, self.name, self.cells = position, name, cells
        self.numbers = as_numbers(cells)

    @property
    def is_whole(self) -> bool:
        """Whether every cell is an integer."""
        return self.numbers is not None and bool((self.numbers == self.numbers.real.round()).all())

    @property
    def is_blank(self) -> bool:
        """Whether every cell is empty, or stands for a missing number."""
        return all(not cell or is_missing(cell) for cell in self.cells)

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else f"column {self.position} (counted from 0)"


def _without(columns: list[Column], others: Iterable[Column]) -> list[Column]:
    """The columns that are not among `others`, in their order."""
    excluded = set(others)
    return [column for column in columns if column not in excluded]


def columns_key(columns: list[Column]) -> str:
    """The scenario key that selects these columns, such as `columns: "1:4"`."""
    positions = [column.position for column in columns]
    is_range = len(positions) > 2 and positions[-1] - positions[0] == len(positions) - 1
    return f'`columns: "{positions[0]}:{positions[-1]}"`' if is_range else f"`columns: {positions}`"


def _candidate_names(heading: Heading, width: int) -> Iterator[list[str]]:
    """The ways in which a row above the numbers could name `width` columns."""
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
        is_series = len(set(map(stem, gains))) == 1 and len(names) > 1
        is_polar = 2 * sum(map(names_phase, gains)) == len(gains)
        if len(names) == width and (is_series or is_polar or 2 * len(paired(gains)) == len(gains)):
            yield names


def _names(rows: Rows) -> list[str]:
    """The columns' names, if any, from the heading that says most about them, unlike units."""
    width = max(position for position, cells in enumerate(rows.columns) if any(cells)) + 1
    found = [names for row in rows.headings for names in _candidate_names(row, width) if names]

    def score(names: list[str]) -> tuple[int, int]:
        return len(paired(names)), sum(names_index(name) or names_phase(name) for name in names)

    return max(reversed(found), key=score, default=[])


def _labels(columns: list[Column], has_names: bool) -> Iterator[Column]:
    """The columns that name or count the rows, or hold remarks."""
    leading = True
    for column in columns:
        unnamed = has_names and leading and not column.name and all(map(str.isdigit, column.cells))
        is_label = unnamed or (names_index(column.name) and column.is_whole)
        if column.numbers is None and all(as_complex(cell) is None for cell in column.cells):
            broken = re.search(r"\d|#", "".join(column.cells)) and not names_index(column.name)
            is_label = leading or (bool(column.name) and not broken)
        leading = leading and is_label
        if is_label:
            yield column


def _counters(columns: list[Column]) -> list[Column]:
    """The columns of whole numbers that have no partner, if others are real and imaginary parts."""
    parts = [columns[at] for pair in paired([c.name for c in columns]) for at in pair]
    if not any(names_imaginary_part(part.name) for part in parts):
        return []
    whole = [column for column in _without(columns, parts) if column.is_whole]
    return [c for c in whole if not (names_real_part(c.name) or names_imaginary_part(c.name))]


def _lacking_numbers(every: list[Column]) -> list[Column]:
    """The blank columns that should hold gains: unnamed ones of NA, and h1 beside h2."""
    stems = {stem(c.name) for c in every if c.numbers is not None and not names_index(c.name)}
    blank = [column for column in every if column.is_blank]
    return [c for c in blank if (stem(c.name) in stems if c.name else any(c.cells))]


def _left_out(every: list[Column], gains: list[Column]) -> list[Ambiguity]:
    """A warning about blank columns that could be missing gains. Rows may end in a separator."""
    has_names = any(column.name for column in every)
    return [
        Ambiguity(
            f"{column} holds no numbers and is left out, but could be missing gains",
            f"fill it in, or confirm the others with {columns_key(gains)}",
            about_count=True,
        )
        for column in _without(every, gains)
        if column.is_blank and not names_index(column.name)
        if (column.name if has_names else column.position < gains[-1].position)
    ][:1]


def gains_and_labels(
    rows: Rows, chosen: Sequence[int] | None
) -> tuple[list[Column], list[Column], list[Ambiguity]]:
    """The columns of gains and of row labels. `chosen` has the former's positions, if known."""
    names = _names(rows)
    padded = names + [""] * len(rows.columns)
    every = [Column(at, padded[at], cells) for at, cells in enumerate(rows.columns)]
    lacking = _lacking_numbers(every)
    filled = [column for column in every if any(column.cells) or column in lacking]
    labels = _without(list(_labels(filled, bool(names))), lacking)
    if chosen is not None:
        if max(chosen) >= len(every):
            raise InputError(f"`columns` has {max(chosen)}, but they are 0 to {len(every) - 1}")
        gains = [every[position] for position in chosen]
        return gains, _without(labels, gains), []
    labels += _counters(_without(filled, labels))
    gains = _without(filled, labels)
    kept = {column.position for column in gains}
    for pair in paired(names):  # a part that is empty, or all text, must not pass for remarks
        if len(lost := set(pair) - kept) == 1 and names_imaginary_part(names[pair[1]]):
            raise InputError(
                f"the column '{names[lost.pop()]}' holds no numbers; fill it in, or pick the "
                "gains with `columns`"
            )
    if not gains:
        raise InputError("every column labels the rows; say which hold gains with `columns`")
    return gains, labels, _left_out(every, gains)


def _looks_like_index(column: Column, others_are_whole: bool) -> bool:
    if column.numbers is None or not column.is_whole:
        return False
    values, counts = np.unique(column.numbers.real, return_counts=True)
    counts_up = values[0] in (0, 1) and len(values) > 1 and (np.diff(values) == 1).all()
    in_order = len(values) > 2 and (np.diff(column.numbers.real) == 1).all()
    return bool(counts_up and (in_order if others_are_whole else counts.min() == counts.max()))


def possible_labels(gains: list[Column]) -> Iterator[Ambiguity]:
    """A warning if columns taken for gains count the rows, or are not named like the rest."""
    all_whole = all(column.is_whole for column in gains)
    odd: list[Column] = []
    usual, count = Counter(stem(column.name) for column in gains).most_common(1)[0]
    for position, column in enumerate(gains):
        leads = position == len(odd) and (not usual or count == 1)
        is_named_apart = count > 1 and stem(column.name) != usual
        if is_named_apart or (leads and _looks_like_index(column, all_whole)):
            odd.append(column)
    if odd and (rest := _without(gains, odd)):
        yield Ambiguity(
            f"{', '.join(map(str, odd[:4]))} is taken for gains ({len(gains)} columns), but could "
            f"describe the rows ({len(rest)} columns of gains)",
            f"say which with {columns_key(gains)} or {columns_key(rest)}",
            about_count=True,
        )
