"""The numeric arrays in the text format that Octave's `save` writes by default.

A variable is a record: `# name:`, `# type:`, sizes, then numbers. The elements of a cell array and
the fields of a struct are the records that follow it.
"""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import EMPTY, MAX_DEPTH, Catalogue, Stored, cell_array, describe_shape
from nova_cli.text import read_lines
from nova_cli.validation import plain

_RECORD = re.compile(r"^[ \t]*[#%] *name: *(.*?)\s*\n\s*[#%] *type: *(?:global )?(.*\S)", re.M)
_SIZE = re.compile(r"^[ \t]*[#%] *(rows|columns|ndims|length|nnz): *(\d+)", re.M)
_COMMENT = re.compile(r"[#%].*")
_NUMERIC = re.compile(
    r"(sparse |float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)|null_matrix"
)
_PUNCTUATION = str.maketrans("(,)", "   ")


class _Record(NamedTuple):
    name: str
    kind: str
    sizes: dict[str, int]
    shape: tuple[int, ...]
    numbers: str


def is_octave_text(head: str) -> bool:
    """Whether a file with these first lines is in Octave's text format."""
    return bool(_RECORD.search(head))


def _records(text: str) -> Iterator[_Record]:
    _, *pieces = _RECORD.split(text)
    for name, kind, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        sizes = {key: int(size) for key, size in _SIZE.findall(body)}
        numbers, shape = _COMMENT.sub("", body), [sizes.get("rows", 1), sizes.get("columns", 1)]
        if "ndims" in sizes:
            first_line, _, numbers = numbers.lstrip().partition("\n")
            shape = [int(size) for size in first_line.split()]
        yield _Record(name, kind, sizes, tuple(shape), numbers)


def _load(name: str, record: _Record) -> Array:
    kind, shape = record.kind, record.shape
    is_complex, is_sparse, is_diagonal = (w in kind for w in ("complex", "sparse", "diagonal"))
    if not is_complex and "," in record.numbers:
        raise InputError(f"{name} is a real {kind}, but holds commas; save it again from Octave")
    words = plain(record.numbers).translate(_PUNCTUATION).replace("NA", "nan").split()
    entries = record.sizes.get("nnz", min(shape) if is_diagonal else math.prod(shape))
    per_entry = 1 + is_complex + 2 * is_sparse  # a sparse entry starts with its row and column
    if len(words) != entries * per_entry:
        raise InputError(
            f"{name} is {describe_shape(shape)} and needs {entries * per_entry} numbers, but has "
            f"{len(words)}; the file was cut short or edited, so save it again from Octave"
        )
    numbers = np.array(words, float).reshape(entries, per_entry)
    values = numbers[:, -2:].copy().view(complex)[:, 0] if is_complex else numbers[:, -1]
    if not is_sparse and not is_diagonal:
        return values.reshape(shape, order="F" if "ndims" in record.sizes else "C")
    rows, columns = numbers[:, :2].T.astype(int) - 1 if is_sparse else np.diag_indices(entries)
    dense = np.zeros(shape, values.dtype)
    dense[rows, columns] = values
    return dense


def _entries(name: str, record: _Record, following: Iterator[_Record], depth: int) -> Catalogue:
    """A record's arrays. It takes the records that belong to it from `following`."""
    count = math.prod(record.shape) if record.kind == "cell" else record.sizes.get("length", 0)
    if depth > 4 * MAX_DEPTH:
        raise InputError(f"{name}: cells and structs are nested too deeply")
    members = []
    for _ in range(0 if "string" in record.kind else count):  # a string's length counts letters
        if (member := next(following, None)) is None:
            raise InputError("the file ends within a cell array or struct; save it again")
        field = "" if record.kind == "cell" else f"{name}.{member.name}"
        members.append(list(_entries(field, member, following, depth + 1)))
    if record.kind == "cell":
        in_c_order = np.arange(count).reshape(record.shape, order="F").flat
        yield from cell_array(name, record.shape, [members[at] for at in in_c_order])
    elif record.kind.endswith("struct"):
        yield from (entry for member in members for entry in member)
    elif _NUMERIC.fullmatch(record.kind):
        stored = Stored(record.shape, partial(_load, name or "a cell", record), matlab=True)
        yield name, stored if stored.size else EMPTY


def catalogue(path: Path, opened: ExitStack) -> Catalogue:
    """The arrays of a text file that Octave saved."""
    records = _records("".join(read_lines(path)))
    for record in records:
        yield from _entries(record.name, record, records, 0)
