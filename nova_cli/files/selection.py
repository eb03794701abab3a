"""Which entries of a stored array a scenario needs, so that the others are never read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.files.catalogue import Picks
from nova_cli.files.entries import fitted_shape, selected
from nova_cli.validation import KeyedError


def _within(name: str, indices: Sequence[int], size: int) -> Sequence[int]:
    if max(indices) >= size:
        raise KeyedError(name, f"has {max(indices)}, but that axis has 0 to {size - 1}")
    return indices


@dataclass(frozen=True)
class Selection:
    """The indices to take of named axes. Those of `realization` count all such axes, merged.

    Methods that take `sizes` want the whole array's length along each of `axes`.
    """

    axes: Sequence[str]
    select: Mapping[str, Sequence[int]]
    most_realizations: int | None = None  # if just the first of those selected are needed

    def realization_sizes(self, sizes: Sequence[int]) -> list[int]:
        """The lengths of the `realization` axes."""
        return [size for size, axis in zip(sizes, self.axes, strict=True) if axis == "realization"]

    def realizations(self, sizes: Sequence[int]) -> Sequence[int]:
        """The numbers in the file of all the selected realisations."""
        count = math.prod(self.realization_sizes(sizes))
        if "realization" not in self.select:
            return range(count)
        return _within("realization", self.select["realization"], count)

    def _needed(self, sizes: Sequence[int]) -> tuple[Array, ...]:
        """The needed realisations' indices along each `realization` axis; empty for all of them."""
        lengths = self.realization_sizes(sizes)
        numbers = self.realizations(sizes)[: self.most_realizations]
        return () if numbers == range(math.prod(lengths)) else np.unravel_index(numbers, lengths)

    def _picks(self, sizes: Sequence[int]) -> Picks:
        needed, picks = list(self._needed(sizes)), list[Sequence[int]]()
        for axis, size in zip(self.axes, sizes, strict=True):
            if axis == "realization":
                picks.append(np.unique(needed.pop(0)).tolist() if needed else range(size))
            elif axis in self.select:
                picks.append(sorted(_within(axis, self.select[axis], size)))
            else:
                picks.append(range(1 if axis == "skip" else size))
        return picks

    def picks(self, shape: tuple[int, ...], matlab: bool) -> Picks:
        """What to read along each axis of an array as it is stored."""
        try:
            sizes = fitted_shape(shape, self.axes, matlab)
            long = [pick for pick, size in zip(self._picks(sizes), sizes, strict=True) if size > 1]
        except (InputError, KeyedError):  # raised again, under its key, once the file is closed
            return [range(1)] * len(shape)
        return [long.pop(0) if size > 1 else range(1) for size in shape]

    def taken(self, part: Array, sizes: Sequence[int]) -> tuple[Array, list[str]]:
        """The entries read at `picks`, in the order selected, and their axes without `skip`."""
        picks = self._picks(sizes)
        places = {
            axis: np.searchsorted(pick, self.select[axis]).tolist()
            for axis, pick in zip(self.axes, picks, strict=True)
            if axis in self.select and axis != "realization"
        }
        if needed := self._needed(sizes):
            own = [p for p, axis in zip(picks, self.axes, strict=True) if axis == "realization"]
            along = tuple(map(np.searchsorted, own, needed))
            places["realization"] = np.ravel_multi_index(along, list(map(len, own))).tolist()
        return selected(part.reshape(list(map(len, picks))), self.axes, places)
