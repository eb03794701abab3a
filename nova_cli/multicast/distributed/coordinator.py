"""The coordinator of the distributed multicast methods. It sees only what the backhaul brings."""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array
from nova_cli.downlink.station import (
    DistributedApproximation,
    DistributedOptions,
    LocalView,
    from_upper_triangle,
)
from nova_cli.multicast.distributed.station import Station
from nova_cli.multicast.nova import SlackApproximation
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.surrogate import Iterate
from nova_cli.sca.dual import Dual

# Rougher subproblems need fewer rounds, but often lead to another stationary point.
_SHARE_OF_GAIN = 0.9


class Coordinator(DistributedApproximation[MulticastProblem], SlackApproximation, Dual):
    """The subproblem's dual function φ(λ, η): an upper bound on the relative gain in t."""

    def __init__(
        self,
        problem: MulticastProblem,
        options: DistributedOptions,
        minimise: Callable[[Dual, Array], Array],
        tau: float,
    ) -> None:
        super().__init__(problem, options)
        self.minimise, self.tau = minimise, tau
        views = [LocalView.of(problem, k) for k in range(len(problem.power))]
        self.stations = [Station(view, problem.weights[view.users], tau) for view in views]
        self.by_user = np.argsort(np.concatenate([view.users for view in views]))
        self.groups = [np.flatnonzero(problem.stream_bs == k) for k in range(len(views))]
        self.users = len(problem.stream)
        self.signed = 2 * self.users
        self.z = np.full(self.signed, 1 / self.users)

    def first_iterate(self, W: Array) -> Array:
        """The vector (t, β, v) at the stations' starting beamformers, from their reports."""
        messages = [
            s.transmit(W[groups]) for s, groups in zip(self.stations, self.groups, strict=True)
        ]
        interference, signals = self.backhaul.gather(messages)
        levels = (signals[self.by_user] / (1 + interference)).min(keepdims=True)
        return Iterate(levels, 1 + interference, W.view(float)).vector()

    def linearise(self, point: Array) -> None:
        """Start a subproblem. Each station's beamformers stay with it."""
        self.at = Iterate.of(self.problem, point)
        level, bounds = (self.backhaul.announce(part) for part in self.at[:2])
        for station, groups in zip(self.stations, self.groups, strict=True):
            station.linearise(self.at.v.view(complex)[groups], level[0], bounds)

    def solve(self, point: Array) -> Array:
        self.linearise(point)
        self.z = self.minimise(self, self.z)
        return self.proposal() if self.gain > 0 else point

    def proposal(self) -> Array:
        """The stations' last beamformers, with the highest t and the nearest β that they allow."""
        W = np.empty_like(self.at.v.view(complex))
        for station, groups in zip(self.stations, self.groups, strict=True):
            W[groups] = station.W
        most = np.sqrt(np.maximum(2 * self.signals - (1 + self.gain) ** 2, 0))
        bounds = self.at.bounds * np.maximum(self.least, np.minimum(most, 1))
        return Iterate(self.at.levels * (1 + self.gain), bounds, W.view(float)).vector()

    def evaluate(self, z: Array) -> tuple[float, Array]:
        self.count_evaluation()
        z = self.backhaul.announce(z)
        summed, listed = self.backhaul.gather([station.respond(z) for station in self.stations])
        self.signals, b = listed.reshape(-1, 2)[self.by_user].T
        self.least = summed[1:] + 1 / self.at.bounds  # the least β, relative to the anchor's
        self.total_price = z[: self.users].sum()
        self.x = (1 - self.total_price) / (self.tau + self.total_price)  # the closed form for t
        value = summed[0] + (self.tau + self.total_price) * self.x**2 / 2 - self.total_price
        value += z[self.users :] @ (1 - 1 / self.at.bounds)
        bend = ((1 + self.x) ** 2 + (1 + b) ** 2) / 2

        self.gain = np.sqrt(max(np.min(2 * self.signals - self.least**2), 0)) - 1
        negligible = self.options.threshold(self.at.levels[0]) / self.at.levels[0]
        self.finished = self.gain >= _SHARE_OF_GAIN * value or value <= max(negligible, 1e-12)
        return value, np.concatenate([self.signals - bend, 1 + b - self.least])

    def _level_factor(self) -> Array:
        """The Hessian factor through t."""
        return np.repeat([(1 + self.x) / np.sqrt(self.tau + self.total_price), 0], self.users)

    def scaling(self) -> Array:
        summed, _ = self.backhaul.gather([station.report_scaling() for station in self.stations])
        return summed + self._level_factor() ** 2

    def hessian(self) -> tuple[Array, Array]:
        summed, _ = self.backhaul.gather([station.report_hessian() for station in self.stations])
        matrix = from_upper_triangle(summed) + np.outer(*[self._level_factor()] * 2)
        return matrix, matrix.diagonal()
