"""Users whose channel from their own station is all zero, as ray tracers leave them."""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.axes import StoredChannels
from nova_cli.scenario.sizes import Sizes
from nova_cli.spelling import KeyedError


def refuse_blocked(own: Array, realization: int) -> None:
    """Refuse a realisation in which one of the own channels [user, rx, tx] is all zero."""
    if not (reached := own.any(axis=(1, 2))).all():
        raise KeyedError(
            "channel.path",
            f"user {reached.argmin()} (counted from 0) in realisation {realization} has an "
            "all-zero channel from its own base station; leave such users out with "
            "`drop_blocked: true`, or pick users with `select`",
        )


def without_blocked(stored: StoredChannels, sizes: Sizes) -> tuple[StoredChannels, Sizes]:
    """Leave out users blocked in any realisation; the others keep their stations and groups.

    Every realisation counts, so that a run that is extended keeps its users.
    """
    kept = ~stored.blocked_links()[np.arange(stored.users), sizes.serving_bs]
    serving_bs = sizes.serving_bs[kept]
    if len(idle := np.setdiff1d(sizes.serving_bs, serving_bs)):
        raise KeyedError(
            "channel.drop_blocked",
            f"leaves station {idle[0]} without users, as each is blocked in some realisation; "
            "pick other users, stations or realisations with `select`",
        )
    stream = np.unique(sizes.stream[kept], return_inverse=True)[1]
    fewer = Sizes(stream, serving_bs, sizes.tx_antennas, sizes.rx_antennas[kept])
    return stored.keeping(kept), fewer
