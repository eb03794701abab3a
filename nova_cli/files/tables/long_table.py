"""A table's rows put where their labels say, as in a table of user, antenna, re, im."""

import math
from collections.abc import Sequence

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity, describe_shape
from nova_cli.files.tables.columns import Column
from nova_cli.files.tables.headings import axes_meant, names_index, natural_order
from nova_cli.files.tables.table import Table


class _Key:
    """A label column as indices [row] into its `size` values, sorted and in order of appearance."""

    def __init__(self, label: Column) -> None:
        entries = np.array(label.cells) if label.numbers is None else label.numbers.real
        values, first, self.by_value = np.unique(entries, return_index=True, return_inverse=True)
        self.name, self.size = label.name, len(values)
        self.by_appearance = np.argsort(np.argsort(first))[self.by_value]
        if label.numbers is None:
            order = sorted(range(len(values)), key=lambda at: natural_order(values[at]))
            numbered = all(any(map(str.isdigit, value)) for value in values)
            self.by_value = np.argsort(order)[self.by_value] if numbered else self.by_appearance


def _matched(
    keys: list[_Key], axes: Sequence[str], shape: Sequence[int] | None, is_wide: bool
) -> tuple[dict[int, _Key], list[_Key]]:
    """The key of each axis that has one, by the axis' position; and the keys left over."""
    matched: dict[int, _Key] = {}
    unmatched = []
    # Names such as `antenna`, which have several meanings, take the axes that remain.
    for key in sorted(keys, key=lambda key: len(set(axes_meant(key.name)) - {"skip"})):
        free = [
            position
            for meant in axes_meant(key.name)
            for position, axis in enumerate(axes)
            if axis == meant and position not in matched
        ]
        free = [at for at in free if shape and shape[at] == key.size] or free
        # The last axis usually runs along the columns.
        free = [at for at in free if not is_wide or at < len(axes) - 1] or free
        if free:
            matched[free[0]] = key
        else:
            unmatched.append(key)
    return dict(sorted(matched.items())), unmatched


def _unsorted(keys: Sequence[_Key]) -> list[Ambiguity]:
    return [
        Ambiguity(
            f"rows are taken in the file's order, not in that of '{key.name}'", "sort the rows"
        )
        for key in keys
        if (key.by_value != key.by_appearance).any()
    ]


def _one_row_each(key: _Key, axes: Sequence[str]) -> list[Ambiguity]:
    """A warning if a label that never repeats, and so moves no row, contradicts `axes`."""
    meant = axes_meant(key.name)
    if axes[0] in meant or not set(meant) & set(axes):
        return _unsorted([key]) if meant else []
    readings = f"`axes` makes each row a {axes[0]}, but the rows are labelled '{key.name}'"
    return [Ambiguity(readings, "reorder `axes`, or rename that column")]


def _sizes_within(
    rows: int, width: int, count: int, given: Sequence[int] | None
) -> Sequence[int] | None:
    """The sizes of the `count` axes without a label, which rows of equal labels fill."""
    if given is not None:
        return given if math.prod(given) == rows * width else None
    sizes = [size for size in (rows, width) if size > 1]
    if count == 2:
        return rows, width
    return [*sizes, *[1] * (count - len(sizes))] if len(sizes) <= count < 2 else None


def arranged(
    table: Table, axes: Sequence[str], shape: Sequence[int] | None
) -> tuple[Array, list[Ambiguity]]:
    """The gains along `axes` if the labels place them, and otherwise [row, column]."""
    gains, rows = table.gains, len(table.gains)
    keys = list(map(_Key, table.labels))
    matched, unmatched = _matched(keys, axes, shape, gains.shape[1] > 1)
    if not any(1 < key.size < rows for key in keys):
        varying = [key for key in keys if key.size > 1]
        names_every_axis = len(matched) == len(axes) - (gains.shape[1] > 1) > 1
        if len(varying) > 1 or not names_every_axis:
            checked = varying if shape is None or shape[0] == rows else []
            return gains, [ambiguity for key in checked for ambiguity in _one_row_each(key, axes)]
    if unmatched := [key for key in unmatched if 1 < key.size < rows]:
        ambiguity = Ambiguity(
            f"the column '{unmatched[0].name}' matches none of `axes`, so the rows can only be "
            "taken in the file's order",
            "name its axis in `axes`, and head it with that name",
        )
        if not all(names_index(key.name) for key in unmatched):
            raise InputError(f"{ambiguity}, or leave it out with `columns`")
        return gains, [ambiguity]

    sizes = [key.size for key in matched.values()]
    names = " and ".join(f"'{key.name}'" for key in matched.values())
    unlabelled = [position for position in range(len(axes)) if position not in matched]
    each, remainder = divmod(rows, math.prod(sizes))
    if not remainder:
        slots = np.ravel_multi_index([key.by_value for key in matched.values()], sizes)
    if remainder or (np.bincount(slots) != each).any():
        problem = f"{names} take {describe_shape(sizes)} values, which the {rows} rows do not cover"
        if not unlabelled and (shape is None or list(shape) == sizes):
            raise InputError(f"{problem} once each; add the missing rows, or remove repeated ones")
        return gains, [
            Ambiguity(f"{problem} evenly, so they are taken in order", "check the labels")
        ]

    given = None if shape is None else [shape[position] for position in unlabelled]
    within = _sizes_within(each, gains.shape[1], len(unlabelled), given)
    if within is None:
        ambiguity = Ambiguity(
            f"{describe_shape(sizes)} values of {names}, each with {each}×{gains.shape[1]} gains, "
            f"do not fit `axes` ({', '.join(axes)}), so the rows can only be taken as they come",
            "name every axis, and give their sizes in `shape`",
        )
        if shape is None and gains.shape[1] == 1:
            raise InputError(str(ambiguity))
        return gains, [ambiguity]  # users may be numbered afresh in each cell
    appearing = np.ravel_multi_index([key.by_appearance for key in matched.values()], sizes)
    in_order = (np.diff(appearing) >= 0).all()
    placed = gains if in_order else gains[np.argsort(slots, kind="stable")]
    array = placed.reshape(*sizes, *within).transpose(np.argsort([*matched, *unlabelled]))
    if shape is not None and array.shape != tuple(shape):
        raise InputError(f"its labels make it {describe_shape(array.shape)}; correct `shape`")
    return array, _unsorted(list(matched.values())) if in_order else []
