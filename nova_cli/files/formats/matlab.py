"""The numeric arrays in MATLAB files. Those of v7.3 are HDF5 files."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque, matfile_version, varmats_from_mat

from nova_cli.files.catalogue import EMPTY, MAX_ENTRIES, Catalogue, Stored, cell_array
from nova_cli.files.formats import hdf5


def _entries(name: str, value: Any) -> Catalogue:
    if hasattr(value, "toarray"):
        yield name, Stored(value.shape, value.toarray, matlab=True)
    elif not isinstance(value, np.ndarray) or isinstance(value, MatlabOpaque | MatlabFunction):
        return
    elif value.size == 0:
        yield name, EMPTY
    elif value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _entries(f"{name}.{field}", inner)
    elif value.dtype == object:
        yield from cell_array(name, value.shape, [_entries("", cell) for cell in value.flat])
    elif value.dtype.kind in "iufc":
        yield name, Stored(value.shape, lambda: value, matlab=True)


def _variables(file: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], IO[bytes]]]:
    """Each variable's name and shape, and a file to load it from."""
    # SciPy cannot list a file that holds a string, table or object, so those are split off.
    is_v4 = matfile_version(file)[0] == 0
    for part in [file] if is_v4 else [part for _, part in varmats_from_mat(file)]:
        try:
            listing = whosmat(part)
        except TypeError:
            continue
        yield from ((name, shape, part) for name, shape, _ in listing if not name.startswith("__"))


def catalogue(path: Path, opened: ExitStack) -> Catalogue:
    """The arrays of a binary .mat file. Variables too large to use are listed but not read."""
    if h5py.is_hdf5(path):
        yield from hdf5.catalogue(path, opened)
        return
    for name, shape, part in _variables(opened.enter_context(path.open("rb"))):
        if math.prod(shape) > MAX_ENTRIES:
            yield name, Stored(shape, EMPTY.load)
        else:
            yield from _entries(name, loadmat(part, variable_names=[name])[name])
