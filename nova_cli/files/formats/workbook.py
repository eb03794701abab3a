"""The sheets of an Excel workbook. Each is a variable, and is read like a text table."""

import warnings
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from nova_cli.errors import InputError
from nova_cli.files.catalogue import EMPTY, Catalogue, Stored
from nova_cli.files.tables.numerals import as_complex
from nova_cli.files.tables.stored import TableKeys, stored_table


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())


def sheets(path: Path, keys: TableKeys) -> Catalogue:
    """The sheets that hold numbers. A fault in one matters only if that sheet is read."""
    with warnings.catch_warnings(action="ignore"):  # about styles and other things left unread
        book = load_workbook(path, data_only=True)
    for sheet in book.worksheets:
        rows = [list(map(_text, row)) for row in sheet.values]
        if all(as_complex(cell) is None for row in rows for cell in row):
            continue
        try:
            stored = stored_table(["\t".join(row) + "\n" for row in rows], keys, "\t")
        except InputError as error:
            stored = Stored((len(rows), len(rows[0])), EMPTY.load, fault=str(error))
        yield sheet.title, stored
