"""What every file reader yields: arrays by dotted name, described before they are read."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError

MAX_ENTRIES = 2**27
MAX_DEPTH = 8

Picks = Sequence[Sequence[int]]  # ascending indices along each axis of an array
Picker = Callable[[tuple[int, ...], bool], Picks]  # from a shape, and whether it is MATLAB's


class Ambiguity(NamedTuple):
    """A file allows two readings: which was taken, and the `channel` keys that settle it."""

    readings: str
    hint: str
    about_count: bool = False  # the readings differ in their number of gains

    def __str__(self) -> str:
        return f"{self.readings}; {self.hint}"


@dataclass(frozen=True)
class Stored:
    """An array in a file: its shape, and a function that loads it."""

    shape: tuple[int, ...]
    load: Callable[[], Array]
    matlab: bool = False  # MATLAB and Octave drop trailing axes of length 1
    cell_axes: tuple[int, ...] = ()  # the axes that run over a cell or struct array
    has_gaps: bool = False  # some of its cells are []
    ambiguities: tuple[Ambiguity, ...] = ()
    unless_named: tuple[Ambiguity, ...] = ()  # ambiguities that naming it as `variable` settles
    listed: bool = True  # False for a second name of an array
    load_part: Callable[[Picks], Array] | None = None  # if a part can be read without the rest
    labels: tuple[str, ...] = ()  # the names of a table's columns that label its rows
    fault: str | None = None  # why it cannot be loaded

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)


Catalogue = Iterable[tuple[str, Stored]]  # the only array of a format without names is named ''
EMPTY = Stored((0, 0), partial(np.empty, (0, 0)))


def describe_shape(shape: Iterable[int]) -> str:
    """A shape as messages give it, such as 2×8."""
    return "×".join(map(str, shape)) or "a scalar"


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse an array that is too large to read."""
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{name} is {describe_shape(shape)}; an array needs 1 to {MAX_ENTRIES:,} entries. "
            "Save fewer, or take fewer channels out of a plain array in an HDF5, v7.3 or .npy file "
            "with `select` or `realizations`"
        )


def part_of(array: Any, picks: Picks) -> Array:
    """The picked entries of an array, a memory map or an HDF5 dataset, reading few others."""
    spans = [
        pick
        if isinstance(pick, range)
        else range(pick[0], pick[-1] + 1, math.gcd(*np.diff(pick).tolist()) or 1)
        for pick in picks
    ]
    index: list[Any] = [slice(span.start, span.stop, span.step) for span in spans]
    uneven = [axis for axis, pick in enumerate(picks) if len(pick) < len(spans[axis])]
    uneven.sort(key=lambda axis: len(picks[axis]) / len(spans[axis]))
    for sparsest in uneven[:1]:  # h5py takes a list for one axis only
        index[sparsest] = list(picks[sparsest])
    part = np.asarray(array[tuple(index)])
    for axis in uneven[1:]:
        part = part.take(list(map(spans[axis].index, picks[axis])), axis=axis)
    return part


def cell_array(name: str, shape: tuple[int, ...], parts: Iterable[Catalogue]) -> Catalogue:
    """A cell or struct array, from its elements in C order. Its own axes come first."""
    elements = [dict(part) for part in parts]
    filled = [element for element in elements if element.get("") is not EMPTY]
    if not filled:
        yield name, EMPTY
        return
    leading = (len(elements),) if max(shape) == len(elements) else shape
    for field in filled[0]:
        if all(field in element for element in filled):
            yield name + field, _joined(leading, [each.get(field, EMPTY) for each in elements])


def _joined(leading: tuple[int, ...], members: list[Stored]) -> Stored:
    """The members as one array. Those that are smaller, or empty, are padded with zeros."""
    present = {position: member for position, member in enumerate(members) if member.size}
    if not present:
        return EMPTY
    depth = max(len(member.shape) for member in present.values())
    shapes = {at: m.shape + (1,) * (depth - len(m.shape)) for at, m in present.items()}
    distinct = set(shapes.values())
    inner = tuple(map(max, zip(*distinct, strict=True)))

    def load() -> Array:
        out = np.zeros((len(members), *inner), complex)
        for position, shape in shapes.items():
            out[position, ...][tuple(map(slice, shape))] = present[position].load().reshape(shape)
        return out.reshape(*leading, *inner)

    ambiguities = [ambiguity for member in present.values() for ambiguity in member.ambiguities]
    if transposed := sorted(s for s in distinct if s != s[::-1] and s[::-1] in distinct):
        both = f"{describe_shape(transposed[0])} and {describe_shape(transposed[0][::-1])}"
        readings = f"cells of {both} are padded to {describe_shape(inner)}, not transposed"
        ambiguities.append(Ambiguity(readings, "save them all the same way round"))
    nested = sorted({len(leading) + axis for m in present.values() for axis in m.cell_axes})
    return Stored(
        (*leading, *inner),
        load,
        matlab=True,
        cell_axes=(*range(len(leading)), *nested),
        has_gaps=any(member.has_gaps or not member.size for member in members),
        ambiguities=tuple(dict.fromkeys(ambiguities)),
    )
