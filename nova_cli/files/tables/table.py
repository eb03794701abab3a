"""The numbers of a table in a text file, with real and imaginary parts joined."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity
from nova_cli.files.tables.columns import Column, columns_key, gains_and_labels, possible_labels
from nova_cli.files.tables.headings import (
    names_imaginary_part,
    names_index,
    names_phase,
    names_real_part,
    paired,
)
from nova_cli.files.tables.numerals import as_complex, is_missing
from nova_cli.files.tables.rows import Heading, read_rows


class Table(NamedTuple):
    """Real or complex gains [row, column], and the named columns that say what each row is."""

    gains: Array
    labels: list[Column]
    ambiguities: list[Ambiguity]


def _numbers(columns: list[Column], lines: Sequence[int]) -> Array:
    """The columns as a complex array [row, column], or an error about the first bad cell."""
    if faults := [
        (next(row for row, cell in enumerate(c.cells) if as_complex(cell) is None), c)
        for c in columns
        if c.numbers is None
    ]:
        row, column = min(faults, key=lambda fault: fault[0])
        cell = column.cells[row]
        found = f"{cell[:40]!r} is not a number" if cell else "a number is missing"
        if not cell or is_missing(cell):
            found += f"; complete row {lines[row]}, or pick the gains with `columns`"
        raise InputError(f"line {lines[row]}, column {column.position + 1}: {found}")

    def first_with(mark: str) -> str | None:
        cells = next((c.cells for c in columns if mark in "".join(c.cells)), ())
        return next((f"{c!r} on line {lines[at]}" for at, c in enumerate(cells) if mark in c), None)

    if (point := first_with(".")) and (comma := first_with(",")):
        raise InputError(f"it mixes decimal marks: {point} and {comma}")
    return np.array([column.numbers for column in columns]).T


def _with_parts_joined(numbers: Array, gains: list[Column]) -> Array | None:
    """Complex gains from real columns headed as their parts; None if they are not so headed."""
    names = [column.name for column in gains]
    pairs = paired(names)
    if 2 * len(pairs) == len(gains):
        real, imag = np.transpose(pairs)
        return numbers[:, real] + 1j * numbers[:, imag]
    if any(map(names_imaginary_part, names)):
        in_pairs = sorted(position for pair in pairs for position in pair)
        alone = gains[min(set(range(len(gains))) - set(in_pairs))]
        hint = (
            f"leave it out with {columns_key([gains[i] for i in in_pairs])}, or " if pairs else ""
        )
        raise InputError(
            f"the header names real and imaginary parts, but {alone} has no partner; "
            f"{hint}head the parts like re1, im1"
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


def parse_table(
    lines: list[str],
    header: bool | None = None,
    columns: Sequence[int] | None = None,
    separator: str | None = None,
) -> Table:
    """The table in some lines. Its `header`, `columns` and `separator` are found if None."""
    rows = read_rows(lines, header, separator)
    gains, labels, left_out = gains_and_labels(rows, columns)
    numbers, ambiguities = _numbers(gains, rows.lines), rows.ambiguities + left_out
    if rows.empty_lines and not labels:
        readings = f"the empty cells on line {rows.empty_lines[0]} are left out, but could be"
        hint = "fill that row in, delete it, or confirm the sizes with `shape`"
        ambiguities.append(Ambiguity(f"{readings} missing gains", hint, about_count=True))
    is_real = not numbers.imag.any()
    numbers = numbers.real if is_real else numbers
    if is_real and (joined := _with_parts_joined(numbers, gains)) is not None:
        numbers = joined
    else:
        ambiguities += possible_labels(gains) if columns is None else ()
        ambiguities += _unmatched_parts(rows.headings, len(gains)) if is_real else ()
    for last in (label.cells[-1] for label in labels):
        if last.lower() in ("total", "sum", "mean", "average"):
            readings = f"the row '{last}' on line {rows.lines[-1]} is taken for gains"
            ambiguities.append(Ambiguity(readings, "delete it if it sums up the others"))
    named = [c for c in labels if c.name and (c.numbers is not None or names_index(c.name))]
    return Table(numbers, named, ambiguities)
