"""Keeping streams alive in the first steps from a random start.

There every stream mostly interferes, so the quickest gain is to silence some, and no gradient leads
back. The best optima often keep more streams than such a search does. A *stream* here is a vector
along either of the last two axes of a `Ball` or `Free` variable.
"""

from collections.abc import Iterator
from typing import Any

from nova_cli.arrays import Real
from nova_cli.systems.sets import Ball, Free
from nova_cli.systems.space import Space

_SILENT = 0.05  # of the mean power


def _relative_powers(space: Space, y: Any) -> Iterator[Any]:
    for each, part in zip(space.sets.values(), space.parts, strict=True):
        if isinstance(each, Ball | Free) and len(each.shape) > 1 and each.entries:
            squares = (y[part].reshape(2, *each.shape) ** 2).sum(axis=0)
            for powers in (squares.sum(axis=-1), squares.sum(axis=-2)):
                yield powers / powers.mean()


def has_silent_stream(space: Space, y: Real) -> bool:
    """Whether a stream at the coordinates y has next to no power."""
    return any((powers < _SILENT).any() for powers in _relative_powers(space, y))


def evenness(space: Space, y: Any) -> Any:
    """A logarithmic barrier on the streams' powers, which is greatest where all are equal."""
    log = y.__array_namespace__().log
    return sum((log(powers + 1e-12).mean() for powers in _relative_powers(space, y)), 0.0)
