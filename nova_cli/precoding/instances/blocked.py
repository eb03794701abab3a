"""Users whose channel from their own station is all zero, as ray tracers leave them."""

from dataclasses import replace

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.stored import StoredChannels
from nova_cli.precoding.instances.sizes import Sizes
from nova_cli.validation import KeyedError


def refuse_blocked(own: Array, realization: int) -> None:
    """Refuse a realisation in which one of the own channels [user, rx, tx] is all zero."""
    if not (reached := own.any(axis=(1, 2))).all():
        raise KeyedError(
            "channel.path",
            f"user {reached.argmin()} (counted from 0) in realisation {realization} has an "
            "all-zero channel from its own base station; leave such users out with "
            "`drop_blocked: true`, or pick users with `select`",
        )


def unblocked(stored: StoredChannels, sizes: Sizes, follows_strength: bool) -> Array:
    """The users that are blocked in no realisation, [user] of bool.

    Every realisation counts, so that a run that is extended keeps its users. Where service
    `follows_strength`, a link to any station will do.
    """
    if follows_strength:
        if (kept := ~stored.unreached_users()).any():
            return kept
        emptied = "the network"
    else:
        kept = ~stored.blocked_links()[np.arange(stored.users), sizes.serving_bs]
        if not len(idle := np.setdiff1d(sizes.serving_bs, sizes.serving_bs[kept])):
            return kept
        emptied = f"station {idle[0]}"
    raise KeyedError(
        "channel.drop_blocked",
        f"leaves {emptied} without users, as each is blocked in some realisation; "
        "pick other users, stations or realisations with `select`",
    )


def with_users(sizes: Sizes, kept: Array) -> Sizes:
    """The `kept` users alone, in their cells and groups."""
    stream = np.unique(sizes.stream[kept], return_inverse=True)[1]
    return replace(
        sizes, stream=stream, serving_bs=sizes.serving_bs[kept], rx_antennas=sizes.rx_antennas[kept]
    )
