"""Joint transmission: several stations become one sender, whose antennas are theirs side by side.

Each station's budget becomes a cap on its own antennas. A protected receiver hears the stations of
a sender coherently. A sender's unit of power is its largest budget.
"""

from dataclasses import replace

import numpy as np

from nova_cli.arrays import Array
from nova_cli.precoding.model.limits import Constraint, Directions, Limits
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.problem import Problem, SomeProblem

JOINT_KEY = "network.serving_stations"


def side_by_side(channels: Array, members: Array) -> Array:
    """[user, bs, rx, tx] as [user, sender, rx, member · tx], for `members` [sender, member]."""
    users, _, rx, _ = channels.shape
    joined = channels[:, members].swapaxes(2, 3).reshape(users, len(members), rx, -1)
    return np.ascontiguousarray(joined)


def _joined_limits(limits: Limits, members: Array, ratios: Array) -> Limits:
    """The limits of the senders, whose units of power are `ratios` [sender, member] budgets."""
    (senders, size), tx = members.shape, limits.projectors.shape[1]
    caps = (limits.antenna_caps[:, members] * ratios[:, :, None]).reshape(-1, senders, size * tx)
    used = np.abs(caps).max(axis=(1, 2)) > 0

    def stacked(limit: Directions) -> Directions:
        concerned = np.flatnonzero(np.isin(members, limit.bs).any(axis=1))
        G = limit.at(members[concerned]) * np.sqrt(ratios[concerned])[:, :, None, None]
        return Directions(concerned, G.reshape(-1, size * tx, limit.width))

    blocks = np.einsum("smab,mn->smanb", limits.projectors[members], np.eye(size))
    return Limits(
        caps[used],
        int(used[: limits.budget_count].sum()),
        blocks.reshape(senders, size * tx, size * tx),
        tuple(limit for limit in map(stacked, limits.directions) if len(limit.bs)),
        tuple(limit for limit in map(stacked, limits.peaks) if len(limit.bs)),
    )


def joined(stations: Network, members: Array, sender: Array) -> Network:
    """The network of the senders `members` [sender, member], given each stream's `sender`."""
    power, streams = stations.power[members].max(axis=1), np.arange(len(sender))
    own = stations.antenna_mask[streams[:, None], members[sender]].reshape(len(sender), -1)
    antenna_mask = np.zeros((len(sender), len(members), own.shape[1]), bool)
    antenna_mask[streams, sender] = own
    limits = _joined_limits(stations.limits, members, power[:, None] / stations.power[members])
    return Network(
        power=power,
        serving_bs=sender[stations.stream],
        stream=stations.stream,
        antenna_mask=antenna_mask,
        limits=limits,
    )


def joined_errors(problem: Problem, members: Array, antennas: int) -> Array | None:
    """The problem's `errors` for the senders `members`, whose stations have that many antennas."""
    if problem.errors is None:
        return None
    return np.repeat(problem.station_errors[:, members], antennas, axis=2)


def pooled(problem: SomeProblem, serving: Array, antennas: Array) -> SomeProblem:
    """A cellular problem with all its stations as one sender, of `antennas` [bs] each.

    `serving` [stream, bs] of bool says which of them may send each stream: equally many for all.
    """
    tx, everyone = problem.H.shape[3], np.arange(len(antennas))[None]
    antenna_mask = serving[:, :, None] & (np.arange(tx) < antennas[:, None])
    stations = replace(problem.network, antenna_mask=antenna_mask)
    network = joined(stations, everyone, np.zeros(len(serving), np.int64))
    return replace(
        problem,
        H=side_by_side(problem.H, everyone),
        errors=joined_errors(problem, everyone, tx),
        network=replace(network, stations=stations),
        constraints={**problem.constraints, JOINT_KEY: Constraint.JOINT},
    )
