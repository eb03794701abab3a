"""The directions of MRT, ZF, RZF and block diagonalisation, for unit noise and unit budgets.

A user has one stream for each mode of its own channel, up to `streams`. If that is one per antenna,
stream i aims at antenna i. Otherwise it aims at the i-th strongest mode, through the left singular
vector u_i. Either way a stream has a row, e_iᵀ H or u_iᴴ H, in the channel from each station.

With joint transmission a `Station` is a cluster of stations, whose antennas are side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nova_cli.arrays import Complex, Integer, Mask, Real, adjoint
from nova_cli.ibc.problem import IbcProblem

_DEPENDENT = 1e-9  # the share of a channel's amplitude that rounding alone may leave


class DependentChannels(ArithmeticError):
    """A user cannot be reached without disturbing those that must not be."""


def _unit_rows(rows: Complex) -> Complex:
    """The nonzero rows, with norm 1. Users whose gains are far apart must count alike in a rank."""
    norms = np.linalg.norm(rows, axis=1)
    return rows[norms > 0] / norms[norms > 0, None]


def _outside(rows: Complex, others: Complex) -> Complex:
    """The part of each row that is orthogonal to all the `others`."""
    _, values, span = np.linalg.svd(_unit_rows(others), full_matrices=False)
    span = span[values > _DEPENDENT]
    for _ in range(2):  # the second pass removes what cancellation left
        rows = rows - rows @ adjoint(span) @ span
    return rows


def _ranks(channels: Complex) -> Integer:
    return np.linalg.matrix_rank(channels, rtol=_DEPENDENT)


def _combiners(direct: Complex, streams: int | None) -> Complex:
    """Each user's e_iᵀ or u_iᴴ, [user, rx, rx], followed by rows of zeros."""
    rx = direct.shape[1]
    present, counts = direct.any(axis=2), np.minimum(_ranks(direct), streams or rx)
    antennas = np.eye(rx)[np.argsort(~present, axis=1, kind="stable")]
    modes = adjoint(np.linalg.svd(direct, full_matrices=rx > direct.shape[2]).U)
    chosen = np.where((counts == present.sum(axis=1))[:, None, None], antennas, modes)
    return chosen * (np.arange(rx) < counts[:, None])[:, :, None]


@dataclass
class Station:
    """What one station designs its beams from."""

    channels: Complex  # to every user, [user, rx, tx]
    combiners: Complex  # those of `_combiners`, [user, rx, rx]
    own: Mask  # the users that it serves, [user]
    others: Mask  # the other users that it must protect from its interference, [user]
    power: float  # the share of a budget that its streams can expect together
    errors: Real | None  # the variances of the channels' entries [user, tx], in a robust design

    @cached_property
    def counts(self) -> Integer:
        """The number of streams of each of its users, [own user]."""
        return self.combiners[self.own].any(axis=2).sum(axis=1)

    def _rows(self, users: Mask) -> Complex:
        rows = self.combiners[users] @ self.channels[users]
        return rows[self.combiners[users].any(axis=2)]

    @cached_property
    def own_rows(self) -> Complex:
        """The rows of its streams, [stream, tx]."""
        return self._rows(self.own)

    @cached_property
    def other_rows(self) -> Complex:
        """The rows of the other users' streams that it reaches at all, [stream, tx]."""
        rows = self._rows(self.others)
        return rows[rows.any(axis=1)]

    def by_user(self, beams: Complex) -> list[Complex]:
        """Columns [tx, stream] as one [tx, streams] for each of its users."""
        return np.split(beams, np.cumsum(self.counts)[:-1], axis=1)


Precoder = Callable[[Station], list[Complex]]  # its users' beams, of any length


def matched(station: Station) -> list[Complex]:
    """MRT: the beams Hᴴ, for the rows H of the station's streams."""
    return station.by_user(adjoint(station.own_rows))


def zero_forcing(station: Station) -> list[Complex]:
    """ZF: the pseudo-inverse of the rows H of its streams, in the null space of the other rows."""
    rows = _outside(_unit_rows(station.own_rows), station.other_rows)
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    if (values > _DEPENDENT).sum() < len(rows):
        raise DependentChannels
    return station.by_user(adjoint(left / values @ right))


def zero_forcing_needs(station: Station) -> int:
    """The antennas that zero forcing takes: one for each row."""
    return len(station.own_rows) + len(station.other_rows)


def regularised(station: Station) -> list[Complex]:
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


def block_diagonal(station: Station) -> list[Complex]:
    """Each user's strongest modes within the null space of all the other users' antennas."""
    beams, tx = [], station.channels.shape[2]
    for user, count in zip(np.flatnonzero(station.own), station.counts, strict=True):
        protected, channel = station.own | station.others, station.channels[user]
        protected[user] = False
        free = _outside(channel, station.channels[protected].reshape(-1, tx))
        _, values, modes = np.linalg.svd(free, full_matrices=False)
        usable = modes[values > _DEPENDENT * np.linalg.norm(channel)]
        if not len(usable):
            raise DependentChannels
        beams.append(adjoint(usable[:count]))
    return beams


def block_diagonal_needs(station: Station) -> int:
    """The antennas that block diagonalisation takes, to leave each user a null space."""
    ranks = _ranks(station.channels)
    return int(ranks[station.own | station.others].sum() - ranks[station.own].min() + 1)


def stations(
    problem: IbcProblem, streams: int | None = None, protect_all: bool = False
) -> list[Station]:
    """Each sender's view. It protects all whom its stations serve, or with `protect_all` all.

    The power that it expects is its share if each station splits its budget evenly among streams.
    """
    H, bs, limits = problem.channels, problem.serving_bs, problem.limits
    combiners = _combiners(H[np.arange(len(bs)), bs], streams)
    counts = np.bincount(bs, combiners.any(axis=2).sum(axis=1), H.shape[1])
    costs = limits.antenna_caps[: limits.budget_count].max(axis=2)  # [budget, bs]
    uses = costs > 0
    shares = uses * counts / np.maximum(uses @ counts, 1)[:, None]
    powers = (shares / np.where(uses, costs, 1)).sum(axis=0)
    protected, senders = (uses.T @ uses)[:, bs] | protect_all, range(H.shape[1])
    errors = [problem.error_gains[:, k] if problem.error_gains.size else None for k in senders]
    return [
        Station(H[:, k], combiners, bs == k, protected[k] & (bs != k), powers[k] or 1.0, errors[k])
        for k in senders
    ]


def unit_beams(precoder: Precoder, views: list[Station]) -> Complex:
    """[user, tx, beam]: each user's beams with norm 1, followed by columns of zeros."""
    found: dict[int, Complex] = {}
    for station in (view for view in views if view.own.any()):
        found.update(zip(np.flatnonzero(station.own).tolist(), precoder(station), strict=True))
    beams = np.zeros((len(found), *max(own.shape for own in found.values())), complex)
    for user, own in found.items():
        beams[user, :, : own.shape[1]] = own / np.linalg.norm(own, axis=0)
    return beams
