"""A table as the array that a scenario's keys describe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from nova_cli.files.catalogue import Stored
from nova_cli.files.tables.long_table import arranged
from nova_cli.files.tables.table import parse_table


@dataclass(frozen=True)
class TableKeys:
    """What a scenario says about a table, and about the axes that its numbers fill."""

    header: bool | None = None
    columns: Sequence[int] | None = None
    axes: Sequence[str] | None = None
    shape: Sequence[int] | None = None
    order: Literal["C", "F"] = "C"  # in which numbers fill `shape`, as NumPy names it
    others: Sequence[str] = ()  # in any format, variables that are read only if they are named


def stored_table(lines: list[str], keys: TableKeys, separator: str | None = None) -> Stored:
    """The gains in a table's lines, placed by its labels if they name `keys.axes`."""
    table = parse_table(lines, keys.header, keys.columns, separator)
    array, ambiguities = arranged(table, keys.axes, keys.shape) if keys.axes else (table.gains, [])
    is_counted = keys.shape is not None and array.size == math.prod(keys.shape)
    ambiguities += [each for each in table.ambiguities if not (is_counted and each.about_count)]
    labels = tuple(label.name for label in table.labels)
    return Stored(array.shape, lambda: array, ambiguities=tuple(ambiguities), labels=labels)
