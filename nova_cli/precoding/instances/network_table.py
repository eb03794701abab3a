"""network.csv: the first instance's layout, so that it can be drawn without the scenario."""

from typing import Any

import numpy as np

from nova_cli.precoding.instances.instances import Instances
from nova_cli.store.format import NETWORK_COLUMNS

_DIGITS = 6


def _position(place: complex) -> tuple[float, float]:
    rounded = np.round(place, _DIGITS)
    return rounded.real, rounded.imag


def network_rows(instances: Instances) -> list[list[Any]]:
    """The header, the stations and the users; then any `square`, and any `link` rows.

    Links are listed with joint transmission or wrap-around. Each has its user's `index`, its
    station's `cell`, and the position of the copy of that station which the user hears.
    """
    layout, stream = instances.layout(0), instances.sizes.stream
    own, serving = instances.service(instances.source.channels(0))
    radius = None if layout.side else round(layout.spacing / 3**0.5, _DIGITS)
    rows: list[list[Any]] = [list(NETWORK_COLUMNS)]
    rows += [["bs", k, k, None, *_position(z), radius] for k, z in enumerate(layout.sites)]
    rows += [
        ["user", u, own[u], stream[u], *_position(z), None] for u, z in enumerate(layout.users)
    ]
    if layout.side:
        rows.append(["square", 0, None, None, 0, 0, round(layout.side / 2**0.5, _DIGITS)])
    if instances.sizes.serving_stations > 1 or instances.scenario.channel.wrap_around:
        copies = layout.users[:, None] - layout.offsets
        rows += [
            ["link", u, k, stream[u], *_position(copies[u, k]), None]
            for u, k in np.argwhere(serving)
        ]
    return rows
