"""The coordinator of the distributed IBC methods, which sees only what the backhaul brings.

Each subproblem maximises the smallest of the rows (value − floor) / profile. For max_min the rows
are the rate bounds. For min_power they are the rates' margins over their targets and the relative
saving in power, so each step saves power and stays strictly feasible (the method of centres).
"""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array, unpack
from nova_cli.downlink.problem import NATS_PER_BIT
from nova_cli.downlink.station import (
    DistributedApproximation,
    DistributedOptions,
    LocalView,
    from_upper_triangle,
)
from nova_cli.ibc.distributed.station import Station
from nova_cli.ibc.problem import IbcProblem
from nova_cli.sca.dual import Dual

_MARGIN_WEIGHT = 0.3  # for min_power: the rates' relative margin per unit of relative saving


class Coordinator(DistributedApproximation[IbcProblem], Dual):
    """The subproblem's dual function φ(λ, Δ), with λ on the simplex profileᵀλ = 1."""

    normal: Array

    def __init__(
        self,
        problem: IbcProblem,
        options: DistributedOptions,
        minimise: Callable[[Dual, Array], Array],
        literal_tau: float | None = None,
    ) -> None:
        super().__init__(problem, options)
        self.minimise, self.saves_power = minimise, problem.objective == "min_power"
        views = [LocalView.of(problem, k) for k in range(len(problem.power))]
        self.stations = [
            Station(
                view, problem.power_costs[view.users] if self.saves_power else None, literal_tau
            )
            for view in views
        ]
        self.by_user = np.argsort(np.concatenate([view.users for view in views]))
        self.users, _, self.rx, _ = problem.H.shape
        self.signed = self.users + self.saves_power
        self.z = np.zeros(self.signed + self.users * self.rx**2)

    def value(self, point: Array) -> float:
        """Have the stations adopt a point, and work out its objective from their reports."""
        messages = [station.transmit(point[station.view.users]) for station in self.stations]
        interference, signals = self.backhaul.gather(messages)
        noise = interference[: signals.size].reshape(self.users, -1) + np.eye(self.rx).ravel()
        self.covariances = np.stack([noise, signals.reshape(self.users, -1)[self.by_user]])
        log_dets = np.linalg.slogdet(unpack(self.covariances.cumsum(axis=0)))[1]
        self.log_det_noise, self.rates = log_dets[0], log_dets[1] - log_dets[0]
        if self.saves_power:
            self.power = interference[-1]
            self.rows = np.append(self.rates - self.problem.targets * NATS_PER_BIT, 0.0)
            self.normal = np.append(_MARGIN_WEIGHT * np.clip(self.rates, 1e-12, 1), 1.0)
            self.level, self.negligible = 0.0, self.options.threshold(self.power) / self.power
            return -self.power
        self.rows, self.normal = self.rates, self.problem.weights
        self.level = np.min(self.rates / self.normal)
        self.negligible = self.options.threshold(self.level / NATS_PER_BIT) * NATS_PER_BIT
        return self.level / NATS_PER_BIT

    def linearise(self) -> None:
        """Start a subproblem at the adopted point, from the last multipliers."""
        weights = self.z[: self.signed] + 1e-3 / self.normal
        weights = self.backhaul.announce(
            np.append(weights, [self.power] if self.saves_power else [])
        )
        covariances = self.backhaul.announce(self.covariances)
        for station in self.stations:
            station.linearise(covariances, weights)

    def proposal(self) -> Array:
        """The covariances that the stations hold after their last response."""
        Q = np.concatenate([station.proposal() for station in self.stations])[self.by_user]
        return self.problem.within_limits(Q)  # each station scales its own, against rounding

    def solve(self, point: Array) -> Array:
        weights = self.z[: self.signed]
        weights[:] = weights if weights.any() else 1 / self.normal
        self.z /= self.normal @ weights
        self.linearise()
        self.z = self.minimise(self, self.z)
        return self.proposal() if self.improves else point

    def evaluate(self, z: Array) -> tuple[float, Array]:
        self.count_evaluation()
        z = self.backhaul.announce(z)
        summed, listed = self.backhaul.gather([station.respond(z) for station in self.stations])
        value, gradient = summed[0] + z[: self.signed] @ self.rows, summed[2:]
        gradient[: self.signed] += self.rows
        self._judge(value - self.level, gradient, proximal=summed[1])
        slacks = listed.reshape(self.users, -1)[self.by_user]
        gradient[: self.users] += slacks[:, 0]
        gradient[self.signed :] += slacks[:, 1:].ravel()
        return value, gradient

    def _judge(self, possible: float, linear: Array, proximal: float) -> None:
        """Finish once the stations' covariances gain half of what is possible, or little is."""
        wanted = self.level + proximal + max(possible, 0) / 2
        rows = linear[: self.signed].copy()
        self.improves = bool((rows > wanted * self.normal).all())
        if self.improves:  # to first order; the log det can only lower the rows
            changes = np.linalg.eigvalsh(unpack(linear[self.signed :].reshape(self.users, -1)))
            rows[: self.users] += (np.log1p(np.maximum(changes, 1e-16 - 1)) - changes).sum(axis=1)
            self.improves = bool((rows > wanted * self.normal).all())
        self.finished = self.improves or possible <= max(self.negligible, 1e-13)

    def _per_entry(self, two_per_user: Array) -> Array:
        repeats = np.where(np.arange(len(two_per_user)) < self.signed, 1, self.rx**2)
        return np.repeat(two_per_user, repeats) + 1e-100

    def scaling(self) -> Array:
        return self._per_entry(
            self.backhaul.gather([s.report_scaling() for s in self.stations]).summed
        )

    def hessian(self) -> tuple[Array, Array]:
        summed, _ = self.backhaul.gather([station.report_hessian() for station in self.stations])
        damping, triangle = np.split(summed, [self.signed + self.users])
        return from_upper_triangle(triangle), self._per_entry(damping)
