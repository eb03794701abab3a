"""The directions of MRT, ZF, RZF and block diagonalisation, for unit noise and unit budgets.

A user has one stream for each mode of its own channel, up to `streams`. If that is one per antenna,
stream i aims at antenna i. Otherwise it aims at the i-th strongest mode, through the left singular
vector u_i. Either way a stream has a row, e_iᵀ H or u_iᴴ H, in the channel from each station.

With joint transmission a `Station` is a cluster of stations, whose antennas are side by side.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.ibc.problem import IbcProblem

_DEPENDENT = 1e-9  # the share of a channel's amplitude that rounding alone may leave


class DependentChannels(ArithmeticError):
    """A user cannot be reached without disturbing those that must not be."""


def _unit_rows(rows: Array) -> Array:
    """Without the zero ones. Users whose gains are far apart must count alike in a rank."""
    norms = np.linalg.norm(rows, axis=1)
    return rows[norms > 0] / norms[norms > 0, None]


def _outside(rows: Array, others: Array) -> Array:
    """The part of each row that is orthogonal to all the `others`."""
    _, values, span = np.linalg.svd(_unit_rows(others), full_matrices=False)
    span = span[values > _DEPENDENT]
    for _ in range(2):  # the second pass removes what cancellation left
        rows = rows - rows @ adjoint(span) @ span
    return rows


def _ranks(channels: Array) -> Array:
    return np.linalg.matrix_rank(channels, rtol=_DEPENDENT)


def _combiners(direct: Array, streams: int | None) -> Array:
    """Each user's e_iᵀ or u_iᴴ, [user, rx, rx], followed by rows of zeros."""
    rx = direct.shape[1]
    present, counts = direct.any(axis=2), np.minimum(_ranks(direct), streams or rx)
    antennas = np.eye(rx)[np.argsort(~present, axis=1, kind="stable")]
    modes = adjoint(np.linalg.svd(direct, full_matrices=rx > direct.shape[2]).U)
    chosen = np.where((counts == present.sum(axis=1))[:, None, None], antennas, modes)
    return chosen * (np.arange(rx) < counts[:, None])[:, :, None]


class Station:
    """One station's channels to its own users, and to the `others` that it must spare."""

    def __init__(
        self,
        channels: Array,
        combiners: Array,
        own: Array,
        others: Array,
        power: float,
        errors: Array | None,
    ) -> None:
        """`channels` is [user, rx, tx]; `own` and `others` are [user] of bool.

        Its own streams can expect that `power` together. `errors` [user, tx] are the variances of
        the channels' entries, if the design is robust.
        """
        self.channels, self.combiners, self.own, self.others = channels, combiners, own, others
        self.power, self.errors = power, errors
        self.counts = combiners[own].any(axis=2).sum(axis=1)  # of streams, [own user]

    def _rows(self, users: Array) -> Array:
        rows = self.combiners[users] @ self.channels[users]
        return rows[self.combiners[users].any(axis=2)]

    @cached_property
    def own_rows(self) -> Array:
        """The rows of its streams, [stream, tx]."""
        return self._rows(self.own)

    @cached_property
    def other_rows(self) -> Array:
        """Those of the others' streams that it reaches at all."""
        rows = self._rows(self.others)
        return rows[rows.any(axis=1)]

    def by_user(self, beams: Array) -> list[Array]:
        """Columns [tx, stream] as one [tx, streams] for each of its users."""
        return np.split(beams, np.cumsum(self.counts)[:-1], axis=1)


Precoder = Callable[[Station], list[Array]]  # its users' beams, of any length


def matched(station: Station) -> list[Array]:
    """Hᴴ, for the rows H of the station's streams."""
    return station.by_user(adjoint(station.own_rows))


def zero_forcing(station: Station) -> list[Array]:
    """The pseudo-inverse of H, within the null space of the other rows."""
    rows = _outside(_unit_rows(station.own_rows), station.other_rows)
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    if (values > _DEPENDENT).sum() < len(rows):
        raise DependentChannels
    return station.by_user(adjoint(left / values @ right))


def zero_forcing_needs(station: Station) -> int:
    """The antennas that it takes: one for each row."""
    return len(station.own_rows) + len(station.other_rows)


def regularised(station: Station) -> list[Array]:
    """The station's own columns of (Hᴴ H + D)⁻¹ Hᴴ, with the other rows in H too.

    D is (its streams / their power) · I. A robust design adds the mean of ΔᴴΔ for H's error Δ.
    """
    streams, rows = len(station.own_rows), np.concatenate([station.own_rows, station.other_rows])
    loading, scales = streams / station.power, np.ones(rows.shape[1])
    if station.errors is not None:  # in these units of the antennas, D is a multiple of I again
        counts = station.combiners.any(axis=2).sum(axis=1) * (station.own | station.others)
        scales /= np.sqrt(1 + counts @ station.errors / loading)
    left, values, right = np.linalg.svd(rows * scales, full_matrices=False)
    beams = left[:streams] * (values / (values**2 + loading)) @ right
    return station.by_user(adjoint(beams * scales))


def block_diagonal(station: Station) -> list[Array]:
    """Each user's strongest modes within the null space of all the other users' antennas."""
    beams, tx = [], station.channels.shape[2]
    for user, count in zip(np.flatnonzero(station.own), station.counts, strict=True):
        spared, channel = station.own | station.others, station.channels[user]
        spared[user] = False
        free = _outside(channel, station.channels[spared].reshape(-1, tx))
        _, values, modes = np.linalg.svd(free, full_matrices=False)
        usable = modes[values > _DEPENDENT * np.linalg.norm(channel)]
        if not len(usable):
            raise DependentChannels
        beams.append(adjoint(usable[:count]))
    return beams


def block_diagonal_needs(station: Station) -> int:
    """The antennas that it takes to leave each user a null space."""
    ranks = _ranks(station.channels)
    return int(ranks[station.own | station.others].sum() - ranks[station.own].min() + 1)


def stations(
    problem: IbcProblem, streams: int | None = None, spare_all: bool = False
) -> list[Station]:
    """Each sender's view. It minds all whom its stations serve, or with `spare_all` everyone.

    The power that it expects is its share if each station splits its budget evenly among streams.
    """
    H, bs, limits, errors = (
        problem.channels,
        problem.serving_bs,
        problem.limits,
        problem.error_gains,
    )
    combiners = _combiners(H[np.arange(len(bs)), bs], streams)
    counts = np.bincount(bs, combiners.any(axis=2).sum(axis=1), H.shape[1])
    costs = limits.antenna_caps[: limits.budget_count].max(axis=2)  # [budget, bs]
    uses = costs > 0
    shares = uses * counts / np.maximum(uses @ counts, 1)[:, None]
    powers = (shares / np.where(uses, costs, 1)).sum(axis=0)
    minded = (uses.T @ uses)[:, bs] | spare_all
    return [
        Station(
            H[:, k],
            combiners,
            bs == k,
            minded[k] & (bs != k),
            powers[k] or 1.0,
            errors[:, k] if errors.size else None,
        )
        for k in range(H.shape[1])
    ]


def unit_beams(precoder: Precoder, views: list[Station]) -> Array:
    """[user, tx, beam]: each user's beams with norm 1, followed by columns of zeros."""
    found: dict[int, Array] = {}
    for station in (view for view in views if view.own.any()):
        found.update(zip(np.flatnonzero(station.own).tolist(), precoder(station), strict=True))
    beams = np.zeros((len(found), *max(own.shape for own in found.values())), complex)
    for user, own in found.items():
        beams[user, :, : own.shape[1]] = own / np.linalg.norm(own, axis=0)
    return beams
