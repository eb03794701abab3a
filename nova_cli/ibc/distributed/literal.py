"""Algorithm 2 as printed, and its variant with the Newton update of eqs. (19) and (20).

With [·]₊ the projection on λ ≥ 0 and Ω ⪰ 0, and steps s ← s(1 − 0.8 s) from s = 1:

    first order:   z ← [z − s ∇φ]₊
    second order:  z ← z + s ([z − (∇²φ)⁺ ∇φ]₊ − z).
"""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array, gram, leading_factors
from nova_cli.backhaul.coordinator import Remote
from nova_cli.ibc.distributed.blocks import SlackBlock
from nova_cli.ibc.distributed.closed_forms import best_level
from nova_cli.ibc.distributed.coordinator import Coordinator
from nova_cli.ibc.distributed.rows import Rows
from nova_cli.ibc.distributed.station import Station
from nova_cli.kernels.packing import pack, unpack

# The paper's Examples 1 and 2.
STEP_DECAY, INNER_TOLERANCE = 1e-3, 1e-3
_TAU_LEVEL, _DUAL_STEP_DECAY = 1e-7, 0.8
# It gives no τ_Q, τ_Y or inner iteration limit.
_TAU, _MAX_INNER = 1e-2, 200


class LiteralStation(Station):
    """A station in the paper's coordinates, whose multipliers are (λ, Ω)."""

    def _pose(self, total: Array, slopes: Array, estimates: Array) -> None:
        own = self.view.users
        tau = np.full(len(own), _TAU)
        self._pose_covariances(slopes, self.view.channels, tau)
        self.slacks = SlackBlock(pack(total)[own] - self.identity, tau, noise_power=1.0, kappa=0.0)


Update = Callable[["LiteralCoordinator", Array, Array, float], Array]  # of z, ∇φ and s


class LiteralCoordinator(Coordinator):
    """φ(λ, Ω) with its term in R, minimised by diminishing steps with no safeguard."""

    station_type = LiteralStation

    def __init__(
        self, stations: Remote[Station], rows: Rows, rx: int, max_evaluations: int, by: Update
    ) -> None:
        super().__init__(stations, rows, rx, max_evaluations)
        self.update = by
        self.residual = np.inf  # of the dual's optimality conditions, at the last evaluation

    def linearise(self) -> None:
        super().linearise()
        # The slacks bring log det(I + Y_u) back into each rate's row.
        self.offsets = self.standing.values.copy()
        self.offsets[: self.users] -= self.survey.log_dets()[1]

    def evaluate(self, z: Array) -> tuple[float, Array]:
        response, (_, profile, anchor, *_) = self._ask(z), self.standing
        weights, gradient = z[: self.signed], response.through_Q + response.through_Y
        price = float(profile @ weights)
        R = best_level(anchor, price, _TAU_LEVEL)
        value = response.value + weights @ self.offsets
        value += R * (1 - price) - _TAU_LEVEL / 2 * (R - anchor) ** 2
        gradient[: self.signed] += self.offsets - R * profile
        return value, gradient

    def hessian(self) -> tuple[Array, Array]:
        (matrix, damping), profile = super().hessian(), self.standing.profile
        matrix[: self.signed, : self.signed] += np.outer(profile, profile) / _TAU_LEVEL
        return matrix, damping

    def projected(self, z: Array) -> Array:
        """[z]₊."""
        omega = gram(leading_factors(unpack(z[self.signed :].reshape(self.users, -1)), self.rx))
        return np.concatenate([np.maximum(z[: self.signed], 0), pack(omega).ravel()])

    def solve(self) -> bool:
        self.linearise()
        step, previous = 1.0, np.inf
        for _ in range(_MAX_INNER):
            value, gradient = self.evaluate(self.z)
            self.residual = np.abs(self.z - self.projected(self.z - gradient)).max()
            if abs(value - previous) < INNER_TOLERANCE:
                break
            self.z = self.update(self, self.z, gradient, step)
            step, previous = step * (1 - _DUAL_STEP_DECAY * step), value
        return True


def gradient_update(dual: LiteralCoordinator, z: Array, gradient: Array, step: float) -> Array:
    """Step 3 of Algorithm 2."""
    return dual.projected(z - step * gradient)


def newton_update(dual: LiteralCoordinator, z: Array, gradient: Array, step: float) -> Array:
    """Eqs. (19) and (20), with their signs corrected."""
    return z + step * (dual.projected(z - np.linalg.lstsq(dual.hessian()[0], gradient)[0]) - z)
