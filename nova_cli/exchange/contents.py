"""What an export holds: named arrays, of which the large ones are never whole in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.exchange.names import identifier
from nova_cli.exchange.sweep_marks import mark_names, marks_of
from nova_cli.interface.results import Exported

BLOCK_BYTES = 2**22


def _padded(array: Array, shape: Sequence[int], filler: float) -> Array:
    if array.shape == tuple(shape):
        return array
    padded = np.full(shape, filler, np.result_type(array, filler))
    padded[tuple(map(slice, array.shape))] = array
    return padded


def largest(shapes: Iterable[Sequence[int]]) -> tuple[int, ...]:
    """The least shape that has room for each of these."""
    return tuple(map(max, zip(*shapes, strict=True)))


@dataclass(frozen=True)
class Stack:
    """A complex array that is made one slice at a time.

    A missing slice becomes NaN, and one that is smaller than `inner` is padded with zeros.
    """

    leading: tuple[int, ...]  # the sizes of the axes that run over slices
    inner: tuple[int, ...]
    slice_at: Callable[..., Array | None]  # takes an index for each leading axis

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the whole."""
        return *self.leading, *self.inner

    def at(self, *index: int) -> "Stack":
        """The part at these indices of the first axes."""
        return Stack(self.leading[len(index) :], self.inner, partial(self.slice_at, *index))

    def blocks(self, order: Literal["C", "F"] = "C") -> Iterator[tuple[int, Array]]:
        """Runs of slices [slice, *inner], each after the position of its first in that order."""
        total = math.prod(self.leading)
        step = max(BLOCK_BYTES // (np.dtype(complex).itemsize * math.prod(self.inner)), 1)
        for first in range(0, total, step):
            positions = np.arange(first, min(first + step, total))
            block = np.full((len(positions), *self.inner), np.nan, complex)
            indices = zip(*np.unravel_index(positions, self.leading, order), strict=True)
            for row, index in enumerate(indices):
                if (found := self.slice_at(*map(int, index))) is not None:
                    block[row] = _padded(found, self.inner, 0)
            yield first, block

    def whole(self) -> Array:
        """All of it, in memory."""
        return np.concatenate([block for _, block in self.blocks()]).reshape(self.shape)


class Entry(NamedTuple):
    """One variable. Text is an array of strings."""

    axes: tuple[str, ...]
    values: Array | Stack
    meaning: str


class Contents:
    """The variables of one export. With several sweep points, `point` is their first axis.

    What describes the problem has that axis only if the sweep changes it. Results always have it.
    """

    def __init__(self, sweep: Mapping[str, Sequence[str]], realizations: Sequence[int]) -> None:
        """`sweep` has each key's value at every point, and `realizations` each point's count."""
        self.counts, self.realizations = realizations, max(realizations)
        self.entries: dict[str, Entry] = {}
        for key, (name, code_name) in mark_names(sweep).items():
            values, codes = marks_of(sweep[key])
            self.add(name, ("point",), values, f"the value of {key} at each sweep point")
            if codes is not None:
                self.add(code_name, ("point",), codes, f"a checksum of each value of {key}")

    def add(self, name: str, axes: Sequence[str], values: Array | Stack, meaning: str = "") -> None:
        """One variable, as it is."""
        self.entries[identifier(name, self.entries)] = Entry(tuple(axes), values, meaning or name)

    def add_result(
        self,
        name: str,
        axes: Sequence[str],
        by_point: Sequence[Array],
        meaning: str,
        filler: float = np.nan,
    ) -> None:
        """An array for each point. Smaller ones are padded with `filler`."""
        if len(by_point) == 1:
            self.add(name, axes, by_point[0], meaning)
        else:
            shape = largest([array.shape for array in by_point])
            stacked = np.stack([_padded(array, shape, filler) for array in by_point])
            self.add(name, ("point", *axes), stacked, meaning)

    def add_exported(self, name: str, exported: Exported, is_result: bool = False) -> None:
        """A family's variable, unless no trial has it."""
        points = range(len(self.counts))
        firsts = [next(self._at_point(exported, point), None) for point in points]
        if all(first is None for first in firsts):
            return
        if exported.large:
            self._add_stack(name, exported, is_result)
            return
        axes, filler = exported.axes, exported.filler
        by_point = [np.full([1] * len(axes), filler) if a is None else a for a in firsts]
        for point in points if exported.varies else ():
            each = (exported.at(point, realization) for realization in range(self.counts[point]))
            missing = np.full(by_point[point].shape, filler)
            by_point[point] = np.stack([missing if a is None else a for a in each])
        if not is_result and all(np.array_equal(a, by_point[0], equal_nan=True) for a in by_point):
            by_point = by_point[:1]
        self.add_result(
            name, ("realization",) * exported.varies + axes, by_point, exported.meaning, filler
        )

    def _at_point(self, exported: Exported, point: int) -> Iterator[Array]:
        each = (exported.at(point, realization) for realization in range(self.counts[point]))
        return (found for found in each if found is not None)

    def _add_stack(self, name: str, exported: Exported, is_result: bool) -> None:
        points, looked_at = range(len(self.counts)), None if is_result else 1  # answers' sizes vary
        inner = largest(
            {a.shape for p in points for a in islice(self._at_point(exported, p), looked_at)}
        )

        def present(realization: int) -> Iterator[Array]:
            each = (exported.at(point, realization) for point in points)
            return (found for found in each if found is not None)

        def agree(realization: int) -> bool:
            first: Any = next(arrays := present(realization), None)
            return all(np.array_equal(first, other) for other in arrays)

        if len(points) == 1 or (not is_result and all(map(agree, range(self.realizations)))):
            stack = Stack((self.realizations,), inner, lambda r: next(present(r), None))
            self.add(name, ("realization", *exported.axes), stack, exported.meaning)
        else:
            stack = Stack((len(points), self.realizations), inner, exported.at)
            self.add(name, ("point", "realization", *exported.axes), stack, exported.meaning)

    def variables(self) -> dict[str, Array | Stack]:
        """All of them by name, with each one's axes in `contents` and its meaning in `meanings`."""
        lines = [f"{name} [{', '.join(entry.axes)}]" for name, entry in self.entries.items()]
        values = {name: entry.values for name, entry in self.entries.items()}
        meanings = [f"{name}: {entry.meaning}" for name, entry in self.entries.items()]
        return values | {"contents": np.array(lines), "meanings": np.array(meanings)}
