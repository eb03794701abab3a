"""Channels that are all zero, as ray tracers leave blocked users and OFDM its null subcarriers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from nova_cli.arrays import Array
from nova_cli.channels.stored import StoredChannels
from nova_cli.precoding.instances.sizes import Sizes
from nova_cli.validation import KeyedError

_MOST_NAMED = 8


def _listed(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers[:_MOST_NAMED])) + ", …" * (len(numbers) > _MOST_NAMED)


def live_realizations(stored: StoredChannels, numbers: Sequence[int], may_drop: bool) -> Array:
    """The indices of the realisations that are not all zero. `numbers` are theirs in the file.

    Others are refused unless `may_drop`.
    """
    is_live = np.asarray(stored.reached_links().any(axis=(1, 2)))
    if not is_live.any():
        raise KeyedError("channel.path", "gives all-zero channels only; take others with `select`")
    if not (may_drop or is_live.all()):
        null, live = (list(compress(numbers, each)) for each in (~is_live, is_live))
        named = f"{_listed(null[:-1])} and {null[-1]}" if null[1:] else f"{null[0]}"
        raise KeyedError(
            "channel.path",
            f"every channel is zero in realisation{'s' * (len(null) > 1)} {named} (counted from "
            "0), as on null subcarriers; leave them out with `drop_blocked: true`, or take the "
            f"others with `select: {{realization: [{_listed(live)}]}}`",
        )
    return np.flatnonzero(is_live)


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
    reached = stored.reached_links()
    if follows_strength:
        if (kept := np.asarray(reached.any(axis=2).all(axis=0))).any():
            return kept
        emptied = "the network"
    else:
        kept = np.asarray(reached.all(axis=0))[np.arange(stored.users), sizes.serving_bs]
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
