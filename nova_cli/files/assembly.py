"""One array out of several variables or files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nova_cli.errors import InputError
from nova_cli.files.catalogue import check_size, describe_shape
from nova_cli.files.reading import ArrayFile, TableKeys, Variable, open_arrays
from nova_cli.files.tables.headings import paired

Names = str | list[str]
Wanted = Names | Mapping[str, Names] | None


def _stacked(parts: Sequence[Variable], names: Sequence[str]) -> Variable:
    """Arrays of one shape, stacked along a new first axis."""
    first = parts[0]
    for name, part in zip(names, parts, strict=True):
        if part.array.shape != first.array.shape:
            raise InputError(
                f"{names[0]} is {describe_shape(first.array.shape)}, but {name} is "
                f"{describe_shape(part.array.shape)}; only arrays of one shape go together"
            )
    check_size("the stack", (len(parts), *first.array.shape))
    return Variable(
        ", ".join(dict.fromkeys(part.name for part in parts)),
        np.stack([part.array for part in parts]),
        first.matlab,
        tuple(axis + 1 for axis in first.cell_axes),
        tuple(dict.fromkeys(ambiguity for part in parts for ambiguity in part.ambiguities)),
    )


def _assembled(file: ArrayFile, wanted: Wanted, axes: int | None) -> Variable:
    if wanted is None or isinstance(wanted, str):
        return file.read(wanted, axes)
    if "" in file.arrays:
        raise InputError("it has no variables to combine; name a `complex` axis, or several files")
    if isinstance(wanted, list):
        return _stacked([file.read(name, axes) for name in wanted], wanted)
    parts = [_assembled(file, wanted[key], axes) for key in ("real", "imag")]
    both = _stacked(parts, [part.name for part in parts])
    if both.array.imag.any():
        raise InputError(f"real and imaginary parts must be real, but {both.name} are complex")
    return replace(both, array=both.array[0] + 1j * both.array[1], cell_axes=parts[0].cell_axes)


def read_file(path: Path, wanted: Wanted, keys: TableKeys) -> Variable:
    """A file's variable, a stack of its variables, or one joined from real and imaginary parts."""
    with open_arrays(path, keys) as file:
        return _assembled(file, wanted, None if keys.axes is None else len(keys.axes))


def read_files(paths: Sequence[Path], wanted: Wanted, keys: TableKeys) -> Variable:
    """The `wanted` array of each file, stacked along a new first axis."""
    if keys.axes and keys.axes[0] == "complex":  # H_im would sort before H_re
        pairs = paired([path.name for path in paths])
        if len(paths) != 2 or not pairs:
            raise InputError("as parts, two files need names such as H_re and H_im")
        paths = [paths[position] for position in pairs[0]]
    inner = replace(keys, axes=keys.axes and keys.axes[1:], shape=keys.shape and keys.shape[1:])
    return _stacked([read_file(path, wanted, inner) for path in paths], [p.name for p in paths])
