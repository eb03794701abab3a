"""Which stations serve whom, given a `strength` [user, bs] of each link."""

import numpy as np

from nova_cli.arrays import Array


def best_station(strength: Array, stream: Array) -> Array:
    """Each user's station index, [user]: the best for the weakest user of its `stream` [user]."""
    weakest = np.full((stream.max() + 1, strength.shape[1]), np.inf)
    np.minimum.at(weakest, stream, strength)
    return weakest.argmax(axis=1).astype(np.int64)[stream]


def clusters(strength: Array, count: int, own: Array) -> tuple[Array, Array]:
    """Each user's own station [user], and the `count` that serve it, [user, bs] of bool.

    With a count of 1, a user's `own` station serves it. Otherwise its strongest stations do, and
    if `own` is not among them, the strongest becomes its own.
    """
    if count == 1:
        return own, own[:, None] == np.arange(strength.shape[1])
    order = np.argsort(-strength, axis=1, kind="stable").astype(np.int64)
    serving = np.argsort(order, axis=1) < count
    return np.where(serving[np.arange(len(own)), own], own, order[:, 0]), serving
