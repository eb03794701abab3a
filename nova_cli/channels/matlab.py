"""The numeric arrays in MATLAB files (v5 to v7.3) and plain HDF5 files, by dotted name."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_MAX_DEPTH = 8


class Stored(NamedTuple):
    """An array in a file, not yet read."""

    shape: tuple[int, ...]
    load: Callable[[], Array]


Catalogue = Iterator[tuple[str, Stored]]


def _stacked(name: str, shape: tuple[int, ...], parts: list[Catalogue]) -> Catalogue:
    """A cell or struct array: its own axes come first, and smaller elements are zero-padded."""
    elements = [dict(part) for part in parts]
    leading = (len(parts),) if max(shape) == len(parts) else shape
    for field in elements[0] if elements else ():
        if all(field in element for element in elements):
            members = [element[field] for element in elements]
            depth = max(len(member.shape) for member in members)
            shapes = [member.shape + (1,) * (depth - len(member.shape)) for member in members]
            inner = tuple(map(max, zip(*shapes, strict=True)))

            def load(members: Any = members, shapes: Any = shapes, inner: Any = inner) -> Array:
                out = np.zeros((len(members), *inner), complex)
                for slot, member, own in zip(out, members, shapes, strict=True):
                    slot[tuple(map(slice, own))] = member.load().reshape(own)
                return out.reshape(*leading, *inner)

            yield name + field, Stored((*leading, *inner), load)


def _classic_entries(name: str, value: Any) -> Catalogue:
    if hasattr(value, "toarray"):
        yield name, Stored(value.shape, value.toarray)
    elif not isinstance(value, np.ndarray) or value.size == 0:
        return
    elif value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _classic_entries(f"{name}.{field}", inner)
    elif value.dtype == object:
        yield from _stacked(name, value.shape, [_classic_entries("", v) for v in value.flat])
    elif value.dtype.kind in "iufc":
        yield name, Stored(value.shape, lambda: value)


def classic_catalogue(path: Path, max_entries: int) -> Catalogue:
    """A MATLAB file up to v7. Variables too large to use are listed but not read."""
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path)}
    small = [name for name, shape in shapes.items() if math.prod(shape) <= max_entries]
    contents = loadmat(path, variable_names=small)
    for name, shape in shapes.items():
        if name in small:
            yield from _classic_entries(name, contents[name])
        else:
            yield name, Stored(shape, partial(np.empty, 0))


def _read_dataset(dataset: Any, reverse: bool) -> Array:
    values = np.asarray(dataset[()])
    if names := values.dtype.names:
        real, imag = sorted(names, key=lambda part: part.lower().startswith("i"))
        values = values[real] + 1j * values[imag]
    return values.T if reverse else values


def _hdf5_entries(name: str, node: Any, matlab: bool, depth: int) -> Catalogue:
    import h5py

    kind = node.attrs.get("MATLAB_class", b"double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    matlab = matlab or "MATLAB_class" in node.attrs
    if depth > _MAX_DEPTH or node.attrs.get("MATLAB_empty"):
        return
    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and not isinstance(
                node.get(key, getlink=True), h5py.ExternalLink
            ):
                yield from _hdf5_entries(
                    f"{name}.{key}".lstrip("." * (depth == 0)), node[key], matlab, depth + 1
                )
    elif not isinstance(node, h5py.Dataset) or node.shape is None:
        return
    elif h5py.check_ref_dtype(node.dtype):
        references = node[()].T
        parts = [_hdf5_entries("", node.file[r], matlab, depth + 1) for r in references.flat]
        yield from _stacked(name, references.shape, parts)
    elif kind.startswith(_NUMERIC_CLASSES) and (
        node.dtype.kind in "iufc" or _is_complex_pair(node.dtype)
    ):
        shape = node.shape[::-1] if matlab else node.shape
        yield name, Stored(shape, partial(_read_dataset, node, matlab))


def _is_complex_pair(dtype: np.dtype) -> bool:
    return sorted(name[:1].lower() for name in dtype.names or ()) == ["i", "r"]


def hdf5_catalogue(file: Any, matlab: bool) -> Catalogue:
    """An open HDF5 file. MATLAB stores its axes reversed, which this undoes."""
    return _hdf5_entries("", file, matlab, 0)
