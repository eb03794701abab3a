"""The dual of eq. (29) as printed: in t and β themselves, with a proximal weight for each variable.

    maximise    t − (τ_t/2)(t − t₀)² − (τ_β/2)‖β − β₀‖² − τ_w‖w − w₀‖²
    subject to  (β₀_u t²/t₀ + t₀β_u²/β₀_u)/2 ≤ (2 Re w₀ᴴHw − w₀ᴴHw₀) / weight_u,   (λ_u)
                1 + interference_u ≤ β_u,                                        (η_u)

with 0 ≤ β ≤ β_max and the limits on w. The paper names its updates, but does not write them out:

    heavy ball:     z ← [z − s ∇φ + momentum · (z − the z before)]₊
    damped Newton:  z_F ← [z_F − s (∇²φ_FF)⁺ ∇φ_F]₊.

F holds the free multipliers: all but those at 0 that the gradient pushes lower, which stay at 0.
A Newton step in all the multipliers, projected afterwards, would settle away from the solution.
"""

import numpy as np

from nova_cli.arrays import Real
from nova_cli.multicast.distributed.coordinator import Coordinator
from nova_cli.multicast.distributed.station import Station
from nova_cli.optim.diminishing import ProjectedDual
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.backhaul.links import Message
from nova_cli.precoding.backhaul.station import LocalView
from nova_cli.precoding.solvers.distributed import DistributedOptions


class LiteralStation(Station):
    """A station in the paper's coordinates, which answers with β and not with its change b."""

    def __init__(self, view: LocalView, weights: Real, options: DistributedOptions) -> None:
        super().__init__(view, weights, options)
        self.tau_beta = options.constant("tau_beta")

    def report_gains(self) -> Message:
        """Sums, in its own row of [bs, user], the largest eigenvalue of its link to each user."""
        return Message(np.outer(self.view.position, np.linalg.eigvalsh(self.links)[:, -1]).ravel())

    def limit_beta(self, beta_max: Real) -> None:
        """Keep its own users' entries of β_max [user]."""
        self.beta_max = beta_max[self.view.users]

    def linearise(self, level: Real, beta0: Real) -> None:
        super().linearise(np.ones(1), np.ones(self.users))  # so that no row is scaled
        self.beta0 = beta0[self.view.users]
        self.ratios = level / self.beta0

    def _best_beta(self, eta: Real) -> tuple[float, Real]:
        """The maximum of its term in β, and that β of eq. (31), for its own users' η."""
        self.curvature = self.tau_beta + self.multipliers * self.ratios
        free = (self.tau_beta * self.beta0 + eta) / self.curvature
        self.beta = beta = np.minimum(free, self.beta_max)  # it is positive, as β₀ is
        value = eta @ beta - (self.multipliers * self.ratios) @ beta**2 / 2
        return value - self.tau_beta * ((beta - self.beta0) ** 2).sum() / 2, beta

    def _beta_derivatives(self) -> tuple[Real, Real]:
        return self.ratios * self.beta, np.where(self.beta < self.beta_max, self.curvature, np.inf)


class LiteralCoordinator(Coordinator, ProjectedDual):
    """φ(λ, η), the negative of eq. (30). Its `tau` is τ_t."""

    def __init__(self, stations: Remote[Station], options: DistributedOptions) -> None:
        """Spends one round on working out the β_max of eq. (22), for unit budgets."""
        super().__init__(stations, options)
        gains = self.stations.ask(LiteralStation.report_gains).summed.reshape(-1, self.users)
        self.stations.tell(LiteralStation.limit_beta, 1 + len(gains) * gains.max(axis=0))

    def linearise(self, level: Real, beta0: Real) -> None:
        self.level, self.beta0 = level, beta0
        self.stations.tell(LiteralStation.linearise, level, beta0)

    def evaluate(self, z: Real) -> tuple[float, Real]:
        """φ and its gradient, the negative of eq. (32)."""
        self.count_evaluation()
        summed, listed = self.stations.ask(Station.respond, z)
        (signals, self.beta), (anchor,) = listed.T, self.level
        self.ratios = self.beta0 / anchor
        self.total_price = z[: self.users] @ self.ratios
        self.t = t = (1 + self.tau * anchor) / (self.tau + self.total_price)  # eq. (31)
        value = t - self.tau * (t - anchor) ** 2 / 2 - self.total_price * t**2 / 2
        product_bound = (self.ratios * t**2 + self.beta**2 / self.ratios) / 2  # eq. (25)
        gradient = np.concatenate([signals - product_bound, self.beta - 1 - summed[1:]])
        return value + summed[0] - z[self.users :].sum(), gradient

    def proposal(self) -> tuple[Real, Real]:
        """The t and β of the last evaluation, whether or not the beamformers allow them."""
        return np.array([self.t]), self.beta

    def _level_factor(self) -> Real:
        through_lambda = self.ratios * self.t / np.sqrt(self.tau + self.total_price)
        return np.concatenate([through_lambda, np.zeros(self.users)])

    def projected(self, z: Real) -> Real:
        return np.maximum(z, 0)


def heavy_ball_update(
    dual: ProjectedDual, z: Real, gradient: Real, step: float, before: Real, momentum: float
) -> tuple[Real, Real]:
    """z ← [z − s ∇φ + momentum · (z − before)]₊. Its memory is the z before."""
    return dual.projected(z - step * gradient + momentum * (z - before)), z


def newton_update(
    dual: ProjectedDual, z: Real, gradient: Real, step: float, memory: Real
) -> tuple[Real, Real]:
    """A Newton step in the free multipliers, damped by s. It has no use for a memory."""
    free, direction = (z > 0) | (gradient < 0), np.zeros(len(z))
    direction[free] = np.linalg.lstsq(dual.hessian()[0][np.ix_(free, free)], gradient[free])[0]
    return dual.projected(z - step * direction), memory
