"""The same problem in fewer dimensions, so that its cost follows the users and not the antennas.

Power outside the span of a station's channels reaches nobody. Let B be an orthonormal basis of that
span, joined by the directions of the station's limits, all without the nulls. Replacing Q by
BBᴴQBBᴴ changes no rate, and raises no load. So it is enough to choose X in Q = B X Bᴴ, with the
channels H B. Limits on single antennas rule this out.

Likewise, a stream needs only the stations that may send it. So each set of serving stations becomes
a sender of its own, and a station that serves nobody is left out.
"""

from dataclasses import dataclass, replace

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.interface.problem import Instance
from nova_cli.precoding.model.joint import joined, joined_errors, side_by_side
from nova_cli.precoding.model.limits import Directions, Limits
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.problem import Problem, SomeProblem

SMALL_ARRAY = 8  # up to this many antennas, there is nothing worth saving
_DEPENDENT = 1e-9  # the share of a vector's norm that may lie outside the span


def _has_spans(problem: Problem) -> bool:
    if problem.H.shape[3] <= SMALL_ARRAY:
        return False
    (users, _, rx, tx), limits = problem.station_channels.shape, problem.stations.limits
    vectors = users * rx + sum(limit.width for limit in limits.directions + limits.peaks)
    plain = len(limits.antenna_caps) == limits.budget_count and limits.budgets_per_sender.max() == 1
    return max(vectors, SMALL_ARRAY) < tx and bool(plain)


def has_subspace(problem: Problem) -> bool:
    """Whether the built-in methods solve it in a subspace. The channels' values have no say."""
    network = problem.network
    return network.has_idle_station or network.stations is not None or _has_spans(problem)


def _spans(problem: Problem) -> Array:
    """Each station's basis [bs, tx, dimension], padded with zeros."""
    limits, (_, stations, _, tx) = problem.stations.limits, problem.station_channels.shape
    channels = problem.station_channels.swapaxes(0, 1).reshape(stations, -1, tx)
    limited = (adjoint(limit.at(np.arange(stations))) for limit in limits.directions + limits.peaks)
    rows = np.concatenate([channels, *limited], axis=1)
    rows /= np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), np.finfo(float).tiny)
    if limits.forbids_directions:
        rows = rows @ limits.projectors
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    needed = values > _DEPENDENT
    bases = adjoint(vectors * needed[:, :, None])[..., : needed.sum(axis=1).max()]
    return limits.projectors @ bases


def _in_spans(stations: Network, bases: Array) -> Network:
    present, given = np.abs(bases).max(axis=1) > 0, stations.limits

    def rotated(limit: Directions) -> Directions:
        return Directions.nonzero(limit.bs, adjoint(bases[limit.bs]) @ limit.G)

    limits = replace(
        Limits.budgets(present.sum(axis=1)),
        directions=tuple(map(rotated, given.directions)),
        peaks=tuple(map(rotated, given.peaks)),
    )
    # A station that reaches nobody keeps one dimension, so that every sender has as many members.
    present[:, 0] = True
    return replace(stations, antenna_mask=stations.serving[:, :, None] & present, limits=limits)


@dataclass(frozen=True)
class Subspace:
    """A problem's network in the coordinates of the bases, which take the antennas' place."""

    bases: Array  # of the stations, [bs, tx, dimension]
    members: Array  # each sender's stations, [sender, member]
    network: Network
    pooled: bool  # whether the problem has all the stations side by side

    @classmethod
    def of(cls, problem: Problem) -> "Subspace":
        """The subspace of a problem for which `has_subspace` is true."""
        stations, (_, count, _, tx) = problem.stations, problem.station_channels.shape
        bases = np.broadcast_to(np.eye(tx, dtype=complex), (count, tx, tx))
        if _has_spans(problem):
            bases = _spans(problem)
            stations = _in_spans(stations, bases)
        serving = np.nonzero(stations.serving)[1].reshape(len(stations.antenna_mask), -1)
        members, sender = np.unique(serving, axis=0, return_inverse=True)
        network = joined(stations, members, sender.ravel().astype(np.int64))
        return cls(bases, members, network, problem.network.stations is not None)

    def restricted(self, problem: SomeProblem) -> SomeProblem:
        """That problem, or one with other channels, for transmissions within the subspace."""
        H = side_by_side(problem.station_channels @ self.bases, self.members)
        errors = joined_errors(problem, self.members, self.bases.shape[2])
        return replace(problem, H=H, errors=errors, network=self.network)

    def _lifts(self) -> Array:
        """The maps [stream, tx, dimension] from each stream's coordinates to the antennas."""
        members = self.members[self.network.stream_bs]
        if not self.pooled:
            return self.bases[members[:, 0]]
        places = members[:, None, :] == np.arange(len(self.bases))[:, None]
        lifts = np.einsum("jkm,kad->jkamd", places, self.bases)
        return lifts.reshape(len(members), -1, members.shape[1] * self.bases.shape[2])

    def coordinates(self, problem: Problem, point: Array) -> Array:
        """The part of a point that lies within it."""
        units = problem.power[problem.stream_bs] / self.network.power[self.network.stream_bs]
        return problem.scaled(problem.mapped(point, adjoint(self._lifts())), units)

    def lifted(self, problem: Problem, answer: Array) -> Array:
        """An answer to the `restricted` problem on the antennas, both in physical units."""
        return problem.mapped(answer, self._lifts())


@dataclass(frozen=True)
class InSubspace(Instance[SomeProblem]):
    """An instance whose problems are restricted to a subspace. Its answers are on the antennas."""

    subspace: Subspace

    @classmethod
    def of(cls, instance: Instance[SomeProblem]) -> "InSubspace[SomeProblem]":
        """The instance in the subspace of the channels that a method knows."""
        subspace = Subspace.of(instance.known)
        restricted = instance.changed(subspace.restricted)
        return cls(restricted.known, restricted.actual, subspace)

    def own_point(self, stated: SomeProblem, point: Array) -> Array:
        return self.subspace.coordinates(stated, point)

    def answer(self, point: Array) -> Array:
        return self.subspace.lifted(self.known, super().answer(point))


def smallest_form(problem: SomeProblem) -> SomeProblem:
    """The problem as the built-in methods get it."""
    return Subspace.of(problem).restricted(problem) if has_subspace(problem) else problem
