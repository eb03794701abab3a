"""The coordinator of the distributed multicast methods. It sees only what the backhaul brings."""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.multicast.distributed.station import Station
from nova_cli.precoding.backhaul.coordinator import DualCoordinator, Remote
from nova_cli.precoding.backhaul.links import from_upper_triangle
from nova_cli.precoding.solvers.distributed import DistributedOptions

# Rougher subproblems need fewer rounds, but often lead to another stationary point.
_SHARE_OF_GAIN = 0.9
_ROUNDING = 1e-12  # of φ


class Coordinator(DualCoordinator[Station]):
    """Owns the level t. φ(λ, η) is an upper bound on the subproblem's relative gain in t."""

    def __init__(self, stations: Remote[Station], options: DistributedOptions, tau: float) -> None:
        super().__init__(stations, options.max_evaluations)
        self.rule, self.tau, self.signed = options, tau, 2 * self.users

    def take_stock(self) -> tuple[Array, Array]:
        """One round: the highest t [1] and the lowest β [user] of the stations' beamformers."""
        interference, signals = self.stations.ask(Station.report_powers)
        return (signals[:, 0] / (1 + interference)).min(keepdims=True), 1 + interference

    def linearise(self, level: Array, bounds: Array) -> None:
        """Have the stations pose the subproblem around t₀, β₀ and their beamformers."""
        self.level, self.bounds = level, bounds
        self.stations.tell(Station.linearise, level, bounds)

    def evaluate(self, z: Array) -> tuple[float, Array]:
        """φ, and its gradient, eq. (32). Also finds the `gain` that the stations' answers allow."""
        self.count_evaluation()
        summed, listed = self.stations.ask(Station.respond, z)
        self.signals, b = listed.T
        self.least = summed[1:] + 1 / self.bounds  # the least feasible 1 + b
        self.total_price = z[: self.users].sum()
        self.x = (1 - self.total_price) / (self.tau + self.total_price)  # eq. (31)
        value = summed[0] + (self.tau + self.total_price) * self.x**2 / 2 - self.total_price
        value += z[self.users :] @ (1 - 1 / self.bounds)
        product_bound = ((1 + self.x) ** 2 + (1 + b) ** 2) / 2

        self.gain = np.sqrt(max(np.min(2 * self.signals - self.least**2), 0)) - 1
        negligible = self.rule.threshold(self.level[0]) / self.level[0]
        self.finished = self.gain >= _SHARE_OF_GAIN * value or value <= max(negligible, _ROUNDING)
        return value, np.concatenate([self.signals - product_bound, 1 + b - self.least])

    def proposal(self) -> tuple[Array, Array]:
        """The highest t that the stations' last answers allow, and the β nearest to β₀ for it."""
        most = np.sqrt(np.maximum(2 * self.signals - (1 + self.gain) ** 2, 0))
        bounds = self.bounds * np.maximum(self.least, np.minimum(most, 1))
        return self.level * (1 + self.gain), bounds

    def _level_factor(self) -> Array:
        """The Hessian factor through t."""
        return np.repeat([(1 + self.x) / np.sqrt(self.tau + self.total_price), 0], self.users)

    def scaling(self) -> Array:
        return self.stations.ask(Station.report_scaling).summed + self._level_factor() ** 2

    def hessian(self) -> tuple[Array, Array]:
        summed = self.stations.ask(Station.report_hessian).summed
        matrix = from_upper_triangle(summed) + np.outer(*[self._level_factor()] * 2)
        return matrix, matrix.diagonal()
