"""The dual of eq. (29) as printed: in t and β themselves, with a proximal weight for each variable.

    maximise    t − (τ_t/2)(t − t₀)² − (τ_β/2)‖β − β₀‖² − τ_w‖w − w₀‖²
    subject to  (β₀_u t²/t₀ + t₀β_u²/β₀_u)/2 ≤ (2 Re w₀ᴴHw − w₀ᴴHw₀) / weight_u,   (λ_u)
                1 + interference_u ≤ β_u,                                        (η_u)

with 0 ≤ β ≤ β_max and the limits on w. The paper names its updates, but does not write them out:

    heavy ball:     z ← [z − s ∇φ + momentum · (z − the z before)]₊
    damped Newton:  z ← [z − s (∇²φ)⁺ ∇φ]₊.
"""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.multicast.distributed.coordinator import Coordinator
from nova_cli.multicast.distributed.station import Station
from nova_cli.optim.diminishing import ProjectedDual
from nova_cli.precoding.backhaul.links import Message
from nova_cli.precoding.backhaul.station import LocalView


class LiteralStation(Station):
    """A station in the paper's coordinates."""

    def __init__(
        self, view: LocalView, weights: Array, tau_w: float, tau_beta: float, slot: Array
    ) -> None:
        """`slot` [station] is 1 at its own position, and 0 elsewhere."""
        super().__init__(view, weights, tau_w)
        self.tau_beta, self.slot = tau_beta, slot

    def report_gains(self) -> Message:
        """Sums, in its own slot, the largest eigenvalue of its link to each user."""
        return Message(np.outer(self.slot, np.linalg.eigvalsh(self.links)[:, -1]).ravel())

    def limit_bounds(self, ceilings: Array) -> None:
        """Take β_max [user]."""
        self.ceilings = ceilings[self.view.users]

    def linearise(self, level: Array, bounds: Array) -> None:
        super().linearise(np.ones(1), np.ones(self.users))  # so that no row is scaled
        self.beta_anchor = bounds[self.view.users]
        self.ratios = level / self.beta_anchor

    def _respond_with_bounds(self, eta: Array) -> tuple[float, Array]:
        """Eq. (31) for β itself."""
        self.curvature = self.tau_beta + self.multipliers * self.ratios
        free = (self.tau_beta * self.beta_anchor + eta) / self.curvature
        self.beta = beta = np.minimum(free, self.ceilings)  # it is positive, as β₀ is
        value = eta @ beta - (self.multipliers * self.ratios) @ beta**2 / 2
        return value - self.tau_beta * ((beta - self.beta_anchor) ** 2).sum() / 2, beta

    def _bound_derivatives(self) -> tuple[Array, Array]:
        return self.ratios * self.beta, np.where(self.beta < self.ceilings, self.curvature, np.inf)


class LiteralCoordinator(Coordinator, ProjectedDual):
    """φ(λ, η), the negative of eq. (30). Its `tau` is τ_t."""

    def limit_bounds(self) -> None:
        """One round: work out the β_max of eq. (22), for unit budgets."""
        gains = self.stations.ask(LiteralStation.report_gains).summed.reshape(-1, self.users)
        self.stations.tell(LiteralStation.limit_bounds, 1 + len(gains) * gains.max(axis=0))

    def linearise(self, level: Array, bounds: Array) -> None:
        self.level, self.bounds = level, bounds
        self.stations.tell(LiteralStation.linearise, level, bounds)

    def evaluate(self, z: Array) -> tuple[float, Array]:
        """φ and its gradient, the negative of eq. (32)."""
        self.count_evaluation()
        summed, listed = self.stations.ask(Station.respond, z)
        (signals, self.beta), (anchor,) = listed.T, self.level
        self.ratios = self.bounds / anchor
        self.total_price = z[: self.users] @ self.ratios
        self.t = t = (1 + self.tau * anchor) / (self.tau + self.total_price)  # eq. (31)
        value = t - self.tau * (t - anchor) ** 2 / 2 - self.total_price * t**2 / 2
        product_bound = (self.ratios * t**2 + self.beta**2 / self.ratios) / 2  # eq. (25)
        gradient = np.concatenate([signals - product_bound, self.beta - 1 - summed[1:]])
        return value + summed[0] - z[self.users :].sum(), gradient

    def proposal(self) -> tuple[Array, Array]:
        """The t and β of the last evaluation, whether or not the beamformers allow them."""
        return np.array([self.t]), self.beta

    def _level_factor(self) -> Array:
        through_lambda = self.ratios * self.t / np.sqrt(self.tau + self.total_price)
        return np.concatenate([through_lambda, np.zeros(self.users)])

    def projected(self, z: Array) -> Array:
        return np.maximum(z, 0)


def heavy_ball_update(
    dual: ProjectedDual, z: Array, gradient: Array, step: float, before: Array, momentum: float
) -> tuple[Array, Array]:
    """It remembers the z before."""
    return dual.projected(z - step * gradient + momentum * (z - before)), z


def newton_update(
    dual: ProjectedDual, z: Array, gradient: Array, step: float, memory: Array
) -> tuple[Array, Array]:
    """The step is the damping."""
    return dual.projected(z + step * dual.newton_direction(gradient)), memory
