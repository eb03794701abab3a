"""One numeric array out of a user's file. Nothing is ever unpickled."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from pathlib import Path

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import (
    Ambiguity,
    Catalogue,
    Picker,
    check_size,
    describe_shape,
    part_of,
)
from nova_cli.files.formats.octave import is_octave_text
from nova_cli.files.tables.headings import paired
from nova_cli.files.tables.stored import TableKeys, stored_table
from nova_cli.text import read_lines

TABLE, WORKBOOK = "table", "workbook"  # read by files/tables, with the scenario's `TableKeys`
# The module in files/formats that reads each suffix. It is imported when first needed.
FORMATS = {
    ".mat": "matlab",
    **dict.fromkeys((".npz", ".npy"), "npy"),
    **dict.fromkeys((".h5", ".hdf5"), "hdf5"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), TABLE),
    **dict.fromkeys((".xlsx", ".xlsm"), WORKBOOK),
    **dict.fromkeys((".pt", ".pth"), "pytorch"),
}
_PICKLES = (".pkl", ".pickle", ".p")
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")
MAX_TEXT_BYTES = 2**26
_OCTAVE_ONLY = (b"Octave-1-", b"\x1f\x8b")  # `save -binary` and `save -zip`
_HEAD_LINES = 20


@dataclass(frozen=True)
class Variable:
    """A loaded array and its name in the file. The other fields are as in `Stored`."""

    name: str
    array: Array
    matlab: bool = False
    cell_axes: tuple[int, ...] = ()
    ambiguities: tuple[Ambiguity, ...] = ()
    whole_shape: tuple[int, ...] | None = None  # if `array` is only a part
    reordered: bool = False  # its parts were sorted by their names, which NOVA once failed to do

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole array in the file."""
        return self.whole_shape or self.array.shape


def format_of(path: Path) -> str:
    """The name of a file's format: that of its suffix in `FORMATS`, unless Octave wrote text."""
    if (suffix := path.suffix.lower()) in _PICKLES:
        raise InputError(
            "a pickle can run code, so it is never loaded. If you trust it, convert it: "
            f"numpy.save({path.stem + '.npy'!r}, pickle.load(open({path.name!r}, 'rb'))), or "
            "numpy.savez with ** for a dict"
        )
    if suffix in _OTHER_WORKBOOKS:
        raise InputError("this kind of workbook is not read; save it as .xlsx")
    if (name := FORMATS.get(suffix)) is None:
        raise InputError(f"unknown kind of file; use one of {', '.join(FORMATS)}")
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(_OCTAVE_ONLY):
        raise InputError("it is compressed, or in Octave's binary format; use `save -v7`")
    # A .mat file may be text too: Octave's own, or the table that `save -ascii` writes.
    is_text = head.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" not in head
    if name != TABLE and not (name == "matlab" and is_text and not head.startswith(b"MATLAB")):
        return name
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"text files are limited to {MAX_TEXT_BYTES >> 20} MB; use .npy or -v7")
    return "octave" if is_octave_text("".join(islice(read_lines(path), _HEAD_LINES))) else TABLE


def _catalogue(path: Path, keys: TableKeys, opened: ExitStack) -> Catalogue:
    if (name := format_of(path)) == TABLE:
        return [("", stored_table(list(read_lines(path)), keys))]
    reader = import_module(f"nova_cli.files.formats.{name}")
    if name == WORKBOOK:
        return reader.sheets(path, keys)
    if keys.header is not None or keys.columns is not None:
        raise InputError("`header` and `columns` are for text tables and sheets; use `select`")
    return reader.catalogue(path, opened)


class ArrayFile:
    """The numeric arrays of an open file."""

    def __init__(self, path: Path, catalogue: Catalogue, others: Sequence[str] = ()) -> None:
        self.path = path
        self._stored = {name: stored for name, stored in catalogue if stored.size}
        self.arrays = {
            name: stored
            for name, stored in self._stored.items()
            if stored.listed and name not in others
        }
        if not self.arrays:
            raise InputError(
                "it holds no numeric array (arrays of Python objects are never loaded)"
            )

    def _error(self, problem: str) -> InputError:
        listing = ", ".join(
            f"{name or self.path.stem} ({describe_shape(stored.shape)})"
            for name, stored in self.arrays.items()
        )
        return InputError(f"{problem}; it holds {listing}")

    def _named(self, variable: str) -> tuple[str, list[Ambiguity]]:
        if "" in self.arrays:
            readings = f"it has no variables, so '{variable}' picks none"
            return "", [Ambiguity(readings, "remove `variable`")] * (variable != self.path.stem)
        wanted = variable.strip("/").replace("/", ".")
        alike = [name for name in self._stored if name.lower() == wanted.lower()]
        if wanted not in alike and len(alike) != 1:
            raise self._error(f"it has no numeric array '{variable}'")
        return wanted if wanted in alike else alike[0], []

    def _only_one_with(self, axes: int) -> tuple[str, list[Ambiguity]]:
        large = [name for name, stored in self.arrays.items() if stored.size > 1]
        large = large or list(self.arrays)
        whole = [name for name in large if not self.arrays[name].has_gaps]
        fits = [name for name in large if len(self.arrays[name].shape) == axes]
        chosen = [name for name in whole if name in fits] or whole or fits or large
        if len(chosen) != 1:
            parts = [(chosen[real], chosen[imag]) for real, imag in paired(chosen)]
            both = ", or two as {{real: {}, imag: {}}}".format(*parts[0]) if parts else ""
            raise self._error(f"several arrays fit, so name one with `variable`{both}")
        ambiguities = [
            Ambiguity(f"{chosen[0]} is read, but {name} fits too", "name one with `variable`")
            for name in fits
            if name not in chosen
        ]
        return chosen[0], [*ambiguities, *self.arrays[chosen[0]].unless_named]

    def read(
        self, variable: str | None, axes: int | None, picker: Picker | None = None
    ) -> Variable:
        """The named array, or else the only one with that many axes; or the part that is picked."""
        name, ambiguities = ("", []) if variable is None else self._named(variable)
        if axes is None:
            raise self._error("say which axis is which with `axes` (`nova inspect` helps)")
        if variable is None:
            name, ambiguities = self._only_one_with(axes)
        stored = self._stored[name]
        if stored.fault:
            raise InputError(f"{name}: {stored.fault}")
        picks = picker(stored.shape, stored.matlab) if picker else list(map(range, stored.shape))
        is_part = (sizes := tuple(map(len, picks))) != stored.shape
        if is_part and stored.load_part:
            check_size(f"the selected part of {name or 'the array'}", sizes)
            array = stored.load_part(picks)
        else:
            check_size(name or "the array", stored.shape)
            array = part_of(stored.load(), picks) if is_part else stored.load()
        found = (*ambiguities, *stored.ambiguities)
        whole_shape = stored.shape if is_part else None
        return Variable(name, array, stored.matlab, stored.cell_axes, found, whole_shape)


@contextmanager
def open_arrays(path: Path, keys: TableKeys | None = None) -> Iterator[ArrayFile]:
    """Open a file. Whatever goes wrong while it is open becomes an InputError that names it."""
    try:
        with ExitStack() as opened:
            keys = keys or TableKeys()
            yield ArrayFile(path, _catalogue(path, keys, opened), keys.others)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except Exception as error:  # each reader has its own ways of reporting a damaged file
        raise InputError(f"{path.name}: cannot be read as a {path.suffix} file ({error})") from None
