"""The numeric arrays in HDF5 files: plain ones, MATLAB's v7.3 and Octave's.

MATLAB and Octave store their axes reversed, which is undone here.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import (
    EMPTY,
    MAX_DEPTH,
    Ambiguity,
    Catalogue,
    Picks,
    Stored,
    cell_array,
    describe_shape,
    part_of,
)

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_HELD_OPEN = Ambiguity(
    "another program has it open for writing, so it is read as last saved",
    "close it there if it may have changed",
)


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    for key in group:
        is_external = isinstance(group.get(key, getlink=True), h5py.ExternalLink)
        if not key.startswith("#") and not is_external:
            yield key, group[key]


def _read(dataset: Any, reverse: bool, picks: Picks = ()) -> Array:
    values = part_of(dataset, picks[::-1] if reverse else picks)
    if names := values.dtype.names:
        real, imag = sorted(names, key=lambda part: part.lower().startswith("i"))
        values = values[real] + 1j * values[imag]
    return values.T if reverse else values


def _numeric(name: str, node: Any, reverse: bool) -> Catalogue:
    parts = sorted(part[:1].lower() for part in node.dtype.names or ())
    if node.dtype.kind in "iufc" or parts == ["i", "r"]:
        shape = node.shape[::-1] if reverse else node.shape
        read = partial(_read, node, reverse)
        yield name, Stored(shape, read, matlab=reverse, load_part=read)


def _entries(name: str, node: Any, matlab: bool, depth: int) -> Catalogue:
    matlab = matlab or "MATLAB_class" in node.attrs
    if depth > MAX_DEPTH:
        return
    if node.attrs.get("MATLAB_empty"):
        yield name, EMPTY
    elif isinstance(node, h5py.Group):
        if "MATLAB_sparse" not in node.attrs:  # its members are indices, and only some entries
            for key, member in _members(node):
                yield from _entries(f"{name}.{key}" if depth else key, member, matlab, depth + 1)
    elif not isinstance(node, h5py.Dataset) or node.shape is None:
        return
    elif h5py.check_ref_dtype(node.dtype):
        references = node[()].T
        parts = [_entries("", node.file[r], matlab, depth + 1) for r in references.flat]
        yield from cell_array(name, references.shape, parts)
    elif _text(node.attrs.get("MATLAB_class", "double")).startswith(_NUMERIC_CLASSES):
        yield from _numeric(name, node, matlab)


def _octave_entries(name: str, variable: Any, depth: int) -> Catalogue:
    """The arrays in an Octave variable, which is a group of its `type` and its `value`."""
    members = dict(_members(variable))
    if depth > MAX_DEPTH or "value" not in members:
        return
    kind, value = _text(members["type"][()]), members["value"]
    if "OCTAVE_EMPTY_MATRIX" in variable.attrs:
        yield name, EMPTY
    elif kind == "cell":
        cells = dict(_members(value))
        shape = tuple(map(int, cells.pop("dims")[()][::-1]))
        keys = sorted(cells, key=lambda key: int(key.lstrip("_")))
        in_c_order = np.reshape(keys, shape, order="F").flat
        parts = [_octave_entries("", cells[key], depth + 1) for key in in_c_order]
        yield from cell_array(name, shape, parts)
    elif kind.endswith("struct"):
        for field, member in _members(value):
            yield from _octave_entries(f"{name}.{field}", member, depth + 1)
    elif isinstance(value, h5py.Dataset) and "string" not in kind and "bool" not in kind:
        for _, stored in _numeric(name, value, reverse=True):
            yield name, replace(stored, shape=stored.shape or (1, 1))


def _octave_catalogue(file: Any, mat_suffix: bool) -> Catalogue:
    """Variables under Octave's names. Scenarios may also name the datasets, such as H.value."""
    for name, stored in _entries("", file, mat_suffix, 0):
        readings = f"{name} is read as h5py shows it, {describe_shape(stored.shape)}, which is "
        ambiguity = Ambiguity(
            readings + f"{describe_shape(stored.shape[::-1])} in Octave",
            f"name `variable: {name.replace('.value', '')}` and give `axes` in Octave's order",
        )
        yield name, replace(stored, listed=False, ambiguities=() if mat_suffix else (ambiguity,))
    for key, variable in _members(file):
        for name, stored in _octave_entries(key, variable, 0):
            ambiguity = Ambiguity(
                f"{name} is read as Octave shows it, {describe_shape(stored.shape)}, "
                "and not with its axes reversed, as h5py does",
                f"confirm that with `variable: {name}`",
            )
            yield name, replace(stored, unless_named=() if mat_suffix else (ambiguity,))


def written_by_octave(file: Any) -> bool:
    """Whether Octave wrote an open file."""
    return any("OCTAVE_NEW_FORMAT" in member.attrs for _, member in _members(file))


def open_file(path: Path) -> tuple[Any, bool]:
    """The file, open for reading, and whether another program holds its lock."""
    try:
        return h5py.File(path), False
    except OSError as error:
        if "lock file" not in str(error) and "open for write" not in str(error):
            raise
    # Only now, since HDF5 refuses `locking=False` for a file that this process has open too.
    try:
        return h5py.File(path, locking=False), True
    except OSError:
        raise InputError("another program has it open for writing; close it there") from None


def catalogue(path: Path, opened: ExitStack) -> Catalogue:
    """The arrays of an HDF5 file. With the suffix .mat, their axes are in MATLAB's order."""
    (file, is_held), mat_suffix = open_file(path), path.suffix.lower() == ".mat"
    opened.enter_context(file)
    by_octave = written_by_octave(file)
    found = _octave_catalogue(file, mat_suffix) if by_octave else _entries("", file, mat_suffix, 0)
    for name, stored in found:
        yield name, replace(stored, ambiguities=stored.ambiguities + (_HELD_OPEN,) * is_held)
