"""A text table's rows: its separator, what stands above the numbers, and the cells below."""

import re
from collections.abc import Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity
from nova_cli.files.tables.headings import names_index, stem
from nova_cli.files.tables.numerals import as_complex, as_numbers, is_missing, without_pairs
from nova_cli.text import split_cells

_SAMPLE_LINES = 200
_COMMENT = re.compile(r"%|#(?!$|[A-Z/0]+[!?]|N/[AD]|NV$|#+$)")  # not a spreadsheet's #DIV/0!
_EMPTY_CELLS = re.compile(r' *[,;\t|"][,;\t|" ]*\n?')
_NAME = re.compile(r"(?!nan|inf)[a-z]+\d*", re.IGNORECASE)


class Heading(NamedTuple):
    """A row above the numbers: a title, names, units or a comment."""

    cells: list[str]
    is_comment: bool
    line: int


class Rows(NamedTuple):
    """The cells of a table as text, with the rows above its numbers set apart."""

    headings: list[Heading]
    lines: Sequence[int]  # each row's line number in the file
    columns: list[tuple[str, ...]]  # [column][row]
    ambiguities: list[Ambiguity]
    empty_lines: list[int]  # the rows of empty cells below the headings


def _separator(lines: list[str]) -> str:
    """The separator that gives most rows two numbers. Commas lose ties: they may be decimal."""
    sample = [line.strip() for line in lines[:_SAMPLE_LINES] if re.search(r"\d", line)]

    def score(separator: str) -> int:
        rows = islice(split_cells(lines, separator), _SAMPLE_LINES)
        numeric = ((cell for cell in cells if as_complex(cell) is not None) for _, cells in rows)
        return sum(len(list(islice(cells, 2))) == 2 for cells in numeric)

    present = [s for s in ";\t|, " if any(s in line for line in sample)] or [","]
    return max(present, key=lambda s: (score(s), s != " ")) if len(present) > 1 else present[0]


def _is_whole(number: complex) -> bool:
    return number.imag == 0 and number.real.is_integer()


def _is_data(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, or holds one that no heading would."""
    filled = [cell for cell in cells if cell]
    if as_numbers(filled) is not None:
        return True
    if all(map(_NAME.fullmatch, filled)):  # among other names, I1 is not the number j1
        return False
    found = [number for number in map(as_complex, filled) if number is not None]
    return 2 * len(found) > len(filled) or not all(map(_is_whole, found))


def _counting_header(rows: list[tuple[int, list[str]]]) -> tuple[bool, list[Ambiguity]]:
    """Whether a first row 0, 1, 2, ... or 1, 2, 3, ... numbers the columns, as pandas' does."""
    (line, first), (_, second) = rows[:2]
    corner = first[0] if as_complex(first[0]) is None else None  # above the row labels
    filled = [cell for cell in first[corner is not None :] if cell]
    start = int(filled[:1] == ["1"])
    if not filled or filled != [str(start + count) for count in range(len(filled))]:
        return False, []
    if corner is not None and corner != second[0] and (not corner or names_index(corner)):
        return True, []
    stands_out = not all(_is_whole(as_complex(cell) or 0j) for cell in second)
    if start and not (stands_out and len(filled) > 1):
        return False, []
    is_header = not start and len(filled) > 1 and (corner == "" or (stands_out and not corner))
    readings = [f"gains ({len(rows)} rows)", f"a header ({len(rows) - 1} rows of gains)"]
    taken, other = readings[::-1] if is_header else readings
    return is_header, [
        Ambiguity(
            f"the first row of numbers ({', '.join(filled[:4])}{', …' * (len(filled) > 4)} on "
            f"line {line}) is taken for {taken}, but could be {other}",
            "say which with `header: true` or `header: false`",
            about_count=True,
        )
    ]


def _lacks_its_numbers(heading: Heading, first: list[str]) -> bool:
    """Whether a row above the `first` row of numbers is one of them, with its numbers missing."""
    cells = heading.cells
    numeric = [at for at, cell in enumerate(first) if as_complex(cell) is not None]
    if heading.is_comment or not numeric or len(cells) <= numeric[-1]:
        return False
    texts = [cells[at] for at in numeric if cells[at] and as_complex(cells[at]) is None]
    if texts:
        return all(map(is_missing, texts))
    # A label and empty cells look like a title, unless the labels are a series such as u1, u2.
    is_numbered = numeric[0] > 0 and any(map(str.isdigit, cells[0]))
    return is_numbered and stem(cells[0]) == stem(first[0]) and not any(cells[numeric[0] :])


def _take_incomplete_rows(
    headings: list[Heading], rows: list[tuple[int, list[str]]]
) -> list[Ambiguity]:
    """Move rows of missing numbers from the end of `headings` to the start of `rows`."""
    first = rows[0][1]
    for position, heading in reversed(list(enumerate(headings))):
        if heading.is_comment:
            continue
        if not _lacks_its_numbers(heading, first):
            break
        if position and not "".join(heading.cells[1:]).strip("-–—") and any(heading.cells[1:]):
            readings = f"the dashes on line {heading.line} are taken for units, not missing gains"
            return [Ambiguity(readings, "delete that row, or fill it in", about_count=True)]
        rows.insert(0, (heading.line, headings.pop(position).cells))
    return []


def read_rows(lines: list[str], header: bool | None, separator: str | None = None) -> Rows:
    """The rows from the first that is mostly numbers. Arguments left None are found out."""
    lines, ambiguities = without_pairs(lines)
    separator = separator or _separator(lines)
    headings: list[Heading] = []
    rows: list[tuple[int, list[str]]] = []
    for line, cells in split_cells(lines, separator):
        is_comment = bool(_COMMENT.match(cells[0])) or (cells[0] == "#" and separator == " ")
        if not is_comment and (rows or _is_data(cells)):
            rows.append((line, cells))
        elif not rows:
            headings.append(Heading(cells, is_comment, line))
    ambiguities += _take_incomplete_rows(headings, rows) if rows else []
    is_header = False
    if header is None and len(rows) > 1:
        is_header, counting = _counting_header(rows)
        ambiguities += counting
    elif header and rows:  # a title, or a comment in prose, is not that header
        width = sum(map(bool, rows[0][1]))
        named = any(max(1, width - 1) <= sum(map(bool, h.cells)) <= width for h in headings)
        is_header = not named or (len(rows) > 1 and any(_counting_header(rows)))
    if is_header:
        line, cells = rows.pop(0)
        headings.append(Heading(cells, False, line))
    if not rows:
        raise InputError("it holds no table of numbers")
    numbers, cells_by_row = zip(*rows, strict=True)
    columns = list(zip_longest(*cells_by_row, fillvalue=""))
    top = max((heading.line for heading in headings), default=0)
    below = enumerate(lines[top:], top + 1) if separator != " " else ()
    empty = [number for number, line in below if _EMPTY_CELLS.fullmatch(line)]
    return Rows([] if header is False else headings, numbers, columns, ambiguities, empty)
