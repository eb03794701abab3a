"""One numeric array out of a user's file. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import Ambiguity, Catalogue, Stored, check_size, describe_shape
from nova_cli.files.formats.octave import is_octave_text, octave_catalogue
from nova_cli.files.tables.headings import paired
from nova_cli.files.tables.long_table import arranged
from nova_cli.files.tables.table import read_table
from nova_cli.text import read_lines

MAX_TEXT_BYTES = 2**26
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_SUFFIXES = (".mat", ".npz", ".npy", ".h5", ".hdf5", *TEXT_SUFFIXES)
_OCTAVE_ONLY = (b"Octave-1-", b"\x1f\x8b")  # `save -binary` and `save -zip`
_HEAD_LINES = 20


@dataclass(frozen=True)
class TableKeys:
    """What a scenario says about a text table."""

    header: bool | None = None
    columns: Sequence[int] | None = None
    axes: Sequence[str] | None = None
    shape: Sequence[int] | None = None


@dataclass(frozen=True)
class Variable:
    """An array that has been read. See `Stored` for the fields."""

    name: str
    array: Array
    matlab: bool = False
    cell_axes: tuple[int, ...] = ()
    ambiguities: tuple[Ambiguity, ...] = ()


def _numpy_entry(name: str, file: IO[bytes], load: Callable[[], Array]) -> Catalogue:
    fmt = np.lib.format
    read_header = (
        fmt.read_array_header_1_0 if fmt.read_magic(file) == (1, 0) else fmt.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.kind in "iufc":
        yield name, Stored(shape, load)


def _archived(archive: zipfile.ZipFile, member: str) -> Array:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _table_entry(path: Path, keys: TableKeys) -> Catalogue:
    table = read_table(path, keys.header, keys.columns)
    array, ambiguities = arranged(table, keys.axes, keys.shape) if keys.axes else (table.gains, [])
    is_counted = keys.shape is not None and array.size == np.prod(keys.shape)
    ambiguities += [
        ambiguity for ambiguity in table.ambiguities if not (is_counted and ambiguity.about_count)
    ]
    yield "", Stored(array.shape, lambda: array, ambiguities=tuple(ambiguities))


def is_table(path: Path) -> bool:
    """Whether the file is a text table."""
    return _is_text(path) and not is_octave_text("".join(islice(read_lines(path), _HEAD_LINES)))


def _is_text(path: Path) -> bool:
    """A .mat file may be text too: Octave's own, or the table that `save -ascii` writes."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(_OCTAVE_ONLY):
        raise InputError("it is compressed, or in Octave's binary format; use `save -v7`")
    if path.suffix.lower() != ".mat":
        return path.suffix.lower() in TEXT_SUFFIXES
    is_binary = b"\0" in head or head.startswith(b"MATLAB")
    return not is_binary or head.startswith((b"\xff\xfe", b"\xfe\xff"))


def _catalogue(path: Path, keys: TableKeys, opened: ExitStack) -> Catalogue:
    """The file's arrays. The only array of a format without variables has the name ''."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"unknown kind of file; use one of {', '.join(_SUFFIXES)}")
    if _is_text(path) and path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"text files are limited to {MAX_TEXT_BYTES >> 20} MB; use .npy or -v7")
    if is_table(path):
        yield from _table_entry(path, keys)
    elif keys.header is not None or keys.columns is not None:
        raise InputError("`header` and `columns` are for text tables; use `select` here")
    elif _is_text(path):
        yield from octave_catalogue("".join(read_lines(path)))
    elif suffix == ".npy":
        file = opened.enter_context(path.open("rb"))
        yield from _numpy_entry("", file, partial(np.load, path, mmap_mode="r"))
    elif suffix == ".npz":
        archive = opened.enter_context(zipfile.ZipFile(path))
        for member in archive.namelist():
            load = partial(_archived, archive, member)
            yield from _numpy_entry(member.removesuffix(".npy"), archive.open(member), load)
    else:  # these libraries are slow to import
        import h5py

        from nova_cli.files.formats.hdf5 import hdf5_catalogue
        from nova_cli.files.formats.matlab import matlab_catalogue

        if suffix == ".mat" and not h5py.is_hdf5(path):
            yield from matlab_catalogue(path)
        else:
            yield from hdf5_catalogue(opened.enter_context(h5py.File(path)), suffix == ".mat")


class ArrayFile:
    """The numeric arrays of an open file."""

    def __init__(self, path: Path, catalogue: Catalogue) -> None:
        self.path = path
        self._stored = {name: stored for name, stored in catalogue if stored.size}
        self.arrays = {name: stored for name, stored in self._stored.items() if stored.listed}
        if not self.arrays:
            raise InputError(
                "it holds no numeric array (arrays of Python objects are never loaded)"
            )

    def _refusal(self, problem: str) -> InputError:
        listing = ", ".join(
            f"{name or self.path.stem} ({describe_shape(stored.shape)})"
            for name, stored in self.arrays.items()
        )
        return InputError(f"{problem}; it holds {listing}")

    def _named(self, variable: str) -> tuple[str, list[Ambiguity]]:
        if "" in self.arrays:
            unused = Ambiguity(
                f"it has no variables, so '{variable}' picks none", "remove `variable`"
            )
            return "", [unused] * (variable != self.path.stem)
        wanted = variable.strip("/").replace("/", ".")
        alike = [name for name in self._stored if name.lower() == wanted.lower()]
        if wanted not in alike and len(alike) != 1:
            raise self._refusal(f"it has no numeric array '{variable}'")
        return wanted if wanted in alike else alike[0], []

    def _fitting(self, axes: int) -> tuple[str, list[Ambiguity]]:
        large = [name for name, stored in self.arrays.items() if stored.size > 1]
        large = large or list(self.arrays)
        whole = [name for name in large if not self.arrays[name].has_gaps]
        fits = [name for name in large if len(self.arrays[name].shape) == axes]
        chosen = [name for name in whole if name in fits] or whole or fits or large
        if len(chosen) != 1:
            parts = [(chosen[real], chosen[imag]) for real, imag in paired(chosen)]
            both = ", or two as {{real: {}, imag: {}}}".format(*parts[0]) if parts else ""
            raise self._refusal(f"several arrays fit, so name one with `variable`{both}")
        ambiguities = [
            Ambiguity(f"{chosen[0]} is read, but {name} fits too", "name one with `variable`")
            for name in fits
            if name not in chosen
        ]
        return chosen[0], [*ambiguities, *self.arrays[chosen[0]].unless_named]

    def read(self, variable: str | None, axes: int | None) -> Variable:
        """The named array, or else the only one with that many axes."""
        name, ambiguities = ("", []) if variable is None else self._named(variable)
        if axes is None:
            raise self._refusal("say which axis is which with `axes` (`nova inspect` helps)")
        if variable is None:
            name, ambiguities = self._fitting(axes)
        stored = self._stored[name]
        check_size(name or "the array", stored.shape)
        read = Variable(name, stored.load(), stored.matlab, stored.cell_axes)
        return replace(read, ambiguities=(*ambiguities, *stored.ambiguities))


@contextmanager
def open_arrays(path: Path, keys: TableKeys | None = None) -> Iterator[ArrayFile]:
    """Open a file. Whatever goes wrong while it is open becomes an InputError that names it."""
    try:
        with ExitStack() as opened:
            yield ArrayFile(path, _catalogue(path, keys or TableKeys(), opened))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except Exception as error:  # each reader has its own ways of reporting a damaged file
        raise InputError(f"{path.name}: cannot be read as a {path.suffix} file ({error})") from None
