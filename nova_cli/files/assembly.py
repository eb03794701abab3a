"""One array out of several variables or files."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity, Picker, check_size, describe_shape
from nova_cli.files.reading import ArrayFile, TableKeys, Variable, open_arrays
from nova_cli.files.tables.headings import paired

Names = str | list[str]
Wanted = Names | Mapping[str, Names] | None


def _stacked(parts: Sequence[Variable], names: Sequence[str]) -> Variable:
    """Arrays of one shape, stacked along a new first axis."""
    first = parts[0]
    for name, part in zip(names, parts, strict=True):
        if part.shape != first.shape:
            raise InputError(
                f"{names[0]} is {describe_shape(first.shape)}, but {name} is "
                f"{describe_shape(part.shape)}; only arrays of one shape go together"
            )
    check_size("the stack", (len(parts), *first.array.shape))
    return Variable(
        ", ".join(dict.fromkeys(part.name for part in parts)),
        np.stack([part.array for part in parts]),
        first.matlab,
        tuple(axis + 1 for axis in first.cell_axes),
        tuple(dict.fromkeys(ambiguity for part in parts for ambiguity in part.ambiguities)),
        first.whole_shape and (len(parts), *first.whole_shape),
        any(part.reordered for part in parts),
    )


def _around_parts(count: int, keys: TableKeys, files: int | None) -> tuple[int, int] | None:
    """How many entries of a stack vary more slowly, and how many faster, than the `complex` axis.

    It is None if that axis does not run over the stack. `files` counts those of an outer stack.
    """
    if not keys.axes or "complex" not in keys.axes:
        return None
    position = keys.axes.index("complex")
    if keys.shape is None:
        return (1, count // 2) if position == bool(files) else None
    before, remainder = divmod(math.prod(keys.shape[:position]), files or 1)
    if remainder or count % (2 * before):
        return None
    after = count // (2 * before)
    return (after, before) if keys.order == "F" else (before, after)


def _stack_of(
    names: Sequence[str],
    read: Callable[[str, Picker | None], Variable],
    around: tuple[int, int] | None,
    picker: Picker | None,
) -> Variable:
    """The named arrays stacked. Names such as H_im and H_re take their places as parts."""
    ordered, pairs, ambiguities = list(names), paired(names), []
    if 2 * len(pairs) == len(names) and around:
        ordered = [names[at] for at in np.reshape(pairs, (*around, 2)).swapaxes(1, 2).flat]
    elif 2 * len(pairs) == len(names):
        real, imag = (names[at] for at in pairs[0])
        readings = f"{real} and {imag} are taken for separate gains, but could be their two parts"
        ambiguities.append(Ambiguity(readings, "if so, name that axis `complex`"))
    inner: Picker | None = picker and (lambda shape, mat: picker((len(names), *shape), mat)[1:])
    stack = _stacked([read(name, inner) for name in ordered], ordered)
    if picker and len(kept := picker(stack.shape, stack.matlab)[0]) < len(names):
        stack = replace(stack, array=stack.array.take(kept, axis=0), whole_shape=stack.shape)
    return replace(
        stack,
        ambiguities=(*stack.ambiguities, *ambiguities),
        reordered=stack.reordered or ordered != list(names),
    )


def _assembled(
    file: ArrayFile, wanted: Wanted, keys: TableKeys, picker: Picker | None, files: int | None
) -> Variable:
    axes = None if keys.axes is None else len(keys.axes) - bool(files)
    if wanted is None or isinstance(wanted, str):
        return file.read(wanted, axes, picker)
    if "" in file.arrays:
        raise InputError("it has no variables to combine; name a `complex` axis, or several files")
    if isinstance(wanted, list):
        around = _around_parts(len(wanted), keys, files)
        return _stack_of(wanted, lambda name, inner: file.read(name, axes, inner), around, picker)
    real, imag = (_assembled(file, wanted[key], keys, picker, files) for key in ("real", "imag"))
    both = _stacked([real, imag], [real.name, imag.name])
    if both.array.imag.any():
        raise InputError(f"real and imaginary parts must be real, but {both.name} are complex")
    ambiguities = both.ambiguities
    if paired([real.name, imag.name]) == [(1, 0)]:
        readings = f"{real.name} is taken for the real part, but is named like the imaginary one"
        ambiguities += (Ambiguity(readings, "check `variable`"),)
    return replace(
        real, name=both.name, array=real.array + 1j * imag.array, ambiguities=ambiguities
    )


def read_file(
    path: Path,
    wanted: Wanted,
    keys: TableKeys,
    picker: Picker | None = None,
    files: int | None = None,
) -> Variable:
    """A file's variable, a stack of its variables, or one joined from real and imaginary parts.

    With a `picker`, only the entries that it picks are read. If the file is one of several `files`,
    `keys` describe the stack of them all.
    """
    stacks = bool(files) + isinstance(wanted["real"] if isinstance(wanted, dict) else wanted, list)
    axes, shape = keys.axes and keys.axes[stacks:], keys.shape and keys.shape[stacks:]
    with open_arrays(path, replace(keys, axes=axes, shape=shape)) as file:
        return _assembled(file, wanted, keys, picker, files)


def read_files(
    paths: Sequence[Path], wanted: Wanted, keys: TableKeys, picker: Picker | None = None
) -> Variable:
    """The `wanted` array of each file, stacked along a new first axis."""
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    names = [path.relative_to(folder).as_posix() for path in paths]
    around = _around_parts(len(paths), keys, None)
    are_unnamed_parts = around and 2 * len(paired(names)) < len(names)
    parts_come_first = bool(keys.axes and keys.axes[0] == "complex")
    if are_unnamed_parts and parts_come_first:
        raise InputError("as parts, two files need names such as H_re and H_im")

    def read(name: str, inner: Picker | None) -> Variable:
        return read_file(folder / name, wanted, keys, inner, len(paths))

    stack = _stack_of(names, read, around, picker)
    if around and are_unnamed_parts:
        readings = f"{names[0]} is taken for a real part, and {names[around[1]]} for its imaginary"
        ambiguity = Ambiguity(f"{readings} part", "name the files like H1_re and H1_im")
        return replace(stack, ambiguities=(*stack.ambiguities, ambiguity))
    return replace(stack, reordered=stack.reordered and not parts_come_first)
