"""network.csv: the first instance's layout, so that it can be drawn without the scenario."""

from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.precoding.instances.builder import Service
from nova_cli.precoding.instances.placement import Layout

NETWORK_COLUMNS = ("kind", "index", "cell", "stream", "x", "y", "radius")
_DIGITS = 6


def _position(place: complex) -> tuple[float, float]:
    rounded = np.round(place, _DIGITS)
    return rounded.real, rounded.imag


def network_rows(
    layout: Layout, service: Service, stream: Array, with_links: bool
) -> list[list[Any]]:
    """The header, the stations and the users; then any `square`, and any `link` rows.

    `stream` [user] is what each user decodes. A link has its user's `index`, its station's `cell`,
    and the position of the copy of that station which the user hears.
    """
    own, serving = service
    radius = None if layout.side else round(layout.spacing / 3**0.5, _DIGITS)
    rows: list[list[Any]] = [list(NETWORK_COLUMNS)]
    rows += [["bs", k, k, None, *_position(z), radius] for k, z in enumerate(layout.sites)]
    rows += [
        ["user", u, own[u], stream[u], *_position(z), None] for u, z in enumerate(layout.users)
    ]
    if layout.side:
        rows.append(["square", 0, None, None, 0, 0, round(layout.side / 2**0.5, _DIGITS)])
    if with_links:
        copies = layout.users[:, None] - layout.offsets
        rows += [
            ["link", u, k, stream[u], *_position(copies[u, k]), None]
            for u, k in np.argwhere(serving)
        ]
    return rows
