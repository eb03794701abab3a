"""The coordinator of the distributed multicast methods. It sees only what the backhaul brings."""

import numpy as np

from nova_cli.arrays import Real
from nova_cli.multicast.distributed.station import Station
from nova_cli.precoding.backhaul.coordinator import DualCoordinator, Remote
from nova_cli.precoding.backhaul.links import from_upper_triangle
from nova_cli.precoding.solvers.distributed import DistributedOptions

# Rougher subproblems need fewer rounds, but often lead to another stationary point.
_SHARE_OF_GAIN = 0.9
_ROUNDING = 1e-12  # of φ


class Coordinator(DualCoordinator[Station]):
    """Owns the level t. φ(λ, η) is an upper bound on the subproblem's relative gain in t."""

    def __init__(self, stations: Remote[Station], options: DistributedOptions) -> None:
        super().__init__(stations, options.max_evaluations)
        self.rule, self.tau, self.signed = options, options.constant("tau_t"), 2 * self.users

    def survey(self) -> tuple[Real, Real]:
        """One round: the highest t [1] and the lowest β [user] of the stations' beamformers."""
        interference, signals = self.stations.ask(Station.report_powers)
        return (signals[:, 0] / (1 + interference)).min(keepdims=True), 1 + interference

    def linearise(self, level: Real, beta0: Real) -> None:
        """Have the stations pose the subproblem around t₀, β₀ and their beamformers."""
        self.level, self.beta0 = level, beta0
        self.stations.tell(Station.linearise, level, beta0)

    def evaluate(self, z: Real) -> tuple[float, Real]:
        """φ, and its gradient, eq. (32). Also finds the `gain` that the stations' answers allow."""
        self.count_evaluation()
        summed, listed = self.stations.ask(Station.respond, z)
        self.signals, b = listed.T
        self.least = summed[1:] + 1 / self.beta0  # the least feasible 1 + b
        self.total_price = z[: self.users].sum()
        self.x = (1 - self.total_price) / (self.tau + self.total_price)  # eq. (31)
        value = summed[0] + (self.tau + self.total_price) * self.x**2 / 2 - self.total_price
        value += z[self.users :] @ (1 - 1 / self.beta0)
        product_bound = ((1 + self.x) ** 2 + (1 + b) ** 2) / 2

        self.gain = np.sqrt(max(np.min(2 * self.signals - self.least**2), 0)) - 1
        negligible = self.rule.threshold(self.level[0]) / self.level[0]
        self.finished = self.gain >= _SHARE_OF_GAIN * value or value <= max(negligible, _ROUNDING)
        return value, np.concatenate([self.signals - product_bound, 1 + b - self.least])

    def proposal(self) -> tuple[Real, Real]:
        """The highest t that the stations' last answers allow, and the β nearest to β₀ for it."""
        most = np.sqrt(np.maximum(2 * self.signals - (1 + self.gain) ** 2, 0))
        beta = self.beta0 * np.maximum(self.least, np.minimum(most, 1))
        return self.level * (1 + self.gain), beta

    def _level_factor(self) -> Real:
        """The vector k [2 user] such that k kᵀ is the part of ∇²φ that comes through t."""
        return np.repeat([(1 + self.x) / np.sqrt(self.tau + self.total_price), 0], self.users)

    def scaling(self) -> Real:
        return self.stations.ask(Station.report_scaling).summed + self._level_factor() ** 2

    def hessian(self) -> tuple[Real, Real]:
        summed = self.stations.ask(Station.report_hessian).summed
        matrix = from_upper_triangle(summed) + np.outer(*[self._level_factor()] * 2)
        return matrix, matrix.diagonal()
