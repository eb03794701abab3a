"""The exports' small arrays about links: who serves whom, and the errors of the estimates."""

from collections.abc import Callable, Sequence

import numpy as np

from nova_cli.arrays import Array
from nova_cli.exchange.contents import Contents

NOBODY = -1  # pads the stations and groups of users that a sweep point lacks

# Each one's axes, and what stands where a user, a station or a trial is absent.
_LAYOUTS: dict[str, tuple[tuple[str, ...], float]] = {
    "serving_bs": (("user",), NOBODY),
    "serving": (("user", "bs"), False),
    "error_variance": (("user", "bs"), np.nan),
}


def add_link_array(
    contents: Contents,
    name: str,
    counts: Sequence[int],
    source: Callable[[int, int], Array | None],
    varies: bool,
) -> None:
    """It gets a `realization` axis if it `varies`. `counts` are each point's realisations."""
    axes, filler = _LAYOUTS[name]
    by_point = []
    for point, count in enumerate(counts):
        present = (found for r in range(count) if (found := source(point, r)) is not None)
        first = next(present, np.full([1] * len(axes), filler))
        if varies:
            each = (source(point, realization) for realization in range(count))
            first = np.stack([np.full_like(first, filler) if a is None else a for a in each])
        by_point.append(first)
    contents.add_setting(name, ("realization",) * varies + axes, by_point, filler)
