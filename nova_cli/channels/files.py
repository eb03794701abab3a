"""One numeric array out of a user's file. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.matlab import Catalogue, Stored, classic_catalogue, hdf5_catalogue
from nova_cli.channels.table import read_table
from nova_cli.errors import InputError

MAX_ENTRIES = 2**27
MAX_TEXT_BYTES = 2**26
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_SUFFIXES = (".mat", ".npz", ".npy", ".h5", ".hdf5", *_TEXT_SUFFIXES)


def _numpy_entry(name: str, file: IO[bytes], load: Callable[[], Array]) -> Catalogue:
    fmt = np.lib.format
    read_header = (
        fmt.read_array_header_1_0 if fmt.read_magic(file) == (1, 0) else fmt.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.kind in "iufc":
        yield name, Stored(shape, load)


def _catalogue(path: Path, opened: ExitStack) -> Catalogue:
    suffix = path.suffix.lower()
    if suffix in _TEXT_SUFFIXES:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"text files are limited to {MAX_TEXT_BYTES >> 20} MB; use .npy")
        table = read_table(path)
        yield path.stem, Stored(table.shape, lambda: table)
    elif suffix == ".npy":
        file = opened.enter_context(path.open("rb"))
        yield from _numpy_entry(path.stem, file, partial(np.load, path, mmap_mode="r"))
    elif suffix == ".npz":
        archive = opened.enter_context(zipfile.ZipFile(path))
        for member in archive.namelist():
            load = partial(np.lib.format.read_array, archive.open(member), allow_pickle=False)
            yield from _numpy_entry(member.removesuffix(".npy"), archive.open(member), load)
    else:
        import h5py

        if suffix == ".mat" and not h5py.is_hdf5(path):
            yield from classic_catalogue(path, MAX_ENTRIES)
        else:
            yield from hdf5_catalogue(opened.enter_context(h5py.File(path)), suffix == ".mat")


def describe_shape(shape: tuple[int, ...]) -> str:
    """Such as 2×8."""
    return "×".join(map(str, shape)) or "a scalar"


def _choose(stored: dict[str, Stored], variable: str | None, axes: int | None) -> str:
    if not stored:
        raise InputError("it holds no numeric array (arrays of Python objects are never loaded)")
    listing = ", ".join(f"{name} ({describe_shape(s.shape)})" for name, s in stored.items())
    if variable is not None:
        wanted = variable.strip("/").replace("/", ".")
        fits = [wanted] if wanted in stored else [n for n in stored if n.lower() == wanted.lower()]
        if len(fits) != 1:
            raise InputError(f"it has no numeric array '{variable}'; it holds {listing}")
        return fits[0]
    if axes is None:
        raise InputError(f"say which axis is which with `axes`; it holds {listing}")
    large = [name for name, s in stored.items() if math.prod(s.shape) > 1] or list(stored)
    fits = [name for name in large if len(stored[name].shape) == axes] or large
    if len(fits) != 1:
        raise InputError(f"several arrays fit, so name one with `variable`; it holds {listing}")
    return fits[0]


def read_array(path: Path, variable: str | None, axes: int | None) -> Array:
    """The named array, or else the only one with that many axes."""
    try:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"unknown kind of file; use one of {', '.join(_SUFFIXES)}")
        with ExitStack() as opened:
            stored = dict(_catalogue(path, opened))
            unnamed = path.suffix.lower() in (".npy", *_TEXT_SUFFIXES)
            name = _choose(stored, None if unnamed else variable, axes)
            shape, load = stored[name]
            if axes is None:
                raise InputError(
                    f"say which axis is which with `axes`; {name} is {describe_shape(shape)}"
                )
            if not 0 < math.prod(shape) <= MAX_ENTRIES:
                raise InputError(
                    f"{name} is {describe_shape(shape)}; an array needs 1 to {MAX_ENTRIES:,} "
                    "entries"
                )
            return load()
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except Exception as error:  # each reader has its own ways of reporting a damaged file
        raise InputError(f"{path.name}: cannot be read as a {path.suffix} file ({error})") from None
