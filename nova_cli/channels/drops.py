"""Which of a file's realisations share a drop, as the subcarriers of one placement of users do."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array


class Drops(NamedTuple):
    """The realisations in use, by their numbers in the file, and its `realization` axes' lengths.

    The first of those axes counts the drops.
    """

    numbers: Sequence[int]
    lengths: Sequence[int]

    def _drop_of_each(self, count: int | None = None) -> Array:
        return np.asarray(self.numbers[:count]) // math.prod(self.lengths[1:])

    def sizes(self) -> tuple[int, ...]:
        """How many realisations in a row share a drop. The last entry repeats.

        Drops whose realisations are interleaved count as one.
        """
        if (each := math.prod(self.lengths[1:])) == 1 or isinstance(self.numbers, range):
            return (each,)
        drops = self._drop_of_each().tolist()
        last = {drop: position for position, drop in enumerate(drops)}
        reach = np.maximum.accumulate([last[drop] for drop in drops])
        sizes = np.diff(np.flatnonzero(reach == np.arange(len(drops))), prepend=-1).tolist()
        while len(sizes) > 1 and sizes[-1] == sizes[-2]:
            sizes.pop()
        return tuple(sizes)

    def warnings(self, count: int | None) -> Iterator[str]:
        """What keeps the first `count` realisations from giving intervals over their drops."""
        drops = self._drop_of_each(count)
        if (distinct := len(np.unique(drops))) <= np.count_nonzero(np.diff(drops)):
            yield (
                "`select` interleaves the realisations of several drops, which then count as one "
                "in confidence intervals; list each drop's realisations together"
            )
        elif distinct == 1 < len(drops):
            cure = (
                "save several drops, or name that axis `skip` if the realisations are independent"
                if self.lengths[0] == 1
                else "take those of several drops with `realizations` or `select`"
            )
            yield (
                f"the first `realization` axis counts the drops, so all {len(drops)} realisations "
                f"are of one drop and give no confidence intervals; {cure}"
            )
