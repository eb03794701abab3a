"""The numeric arrays in NumPy's .npy and .npz files. Nothing is ever unpickled."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np
from numpy.lib.format import read_array, read_array_header_1_0, read_array_header_2_0, read_magic

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import Catalogue, Stored, part_of


def _entries(name: str, file: IO[bytes], load: Callable[[], Array]) -> Catalogue:
    read_header = read_array_header_1_0 if read_magic(file) == (1, 0) else read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind in "iufc":
        yield name, Stored(shape, load)
    elif dtype.hasobject and not name:
        raise InputError(
            "it holds no numeric array (arrays of Python objects are never loaded). If you trust "
            "it, convert it: numpy.save(NEW, numpy.load(OLD, allow_pickle=True).tolist()), or "
            "numpy.savez with ** for a dict"
        )


def catalogue(path: Path, opened: ExitStack) -> Catalogue:
    """The one array of an .npy file, which is memory-mapped, or those of an .npz archive."""
    if path.suffix.lower() == ".npy":
        mapped = partial(np.load, path, mmap_mode="r")
        with path.open("rb") as file:
            for name, stored in _entries("", file, mapped):
                yield name, replace(stored, load_part=lambda picks: part_of(mapped(), picks))
        return
    archive = opened.enter_context(ZipFile(path))

    def load(name: str) -> Array:
        return read_array(archive.open(name), allow_pickle=False)

    for name in archive.namelist():
        yield from _entries(name.removesuffix(".npy"), archive.open(name), partial(load, name))
