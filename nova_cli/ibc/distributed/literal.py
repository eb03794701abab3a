"""Algorithm 2 as printed, and its variant with the Newton update of eqs. (19) and (20).

With [·]₊ the projection on λ ≥ 0 and Ω ⪰ 0, the steps s of `optim.diminishing`, and ẑ = z at first:

    first order:   z ← [z − s ∇φ]₊
    second order:  ẑ ← ẑ − (G 𝓗⁻¹ Gᴴ)⁻¹ ∇φ,    z ← z + s ([ẑ]₊ − z).

G 𝓗⁻¹ Gᴴ, of Appendix C, is ∇²φ only where none of the limits on R, Q and Y binds. The
Newton step moves all the multipliers, so it can settle away from a solution at which some are 0.
"""

import numpy as np

from nova_cli.arrays import Complex, Real, gram, leading_factors
from nova_cli.ibc.distributed.blocks import SlackBlock
from nova_cli.ibc.distributed.closed_forms import best_level
from nova_cli.ibc.distributed.coordinator import Coordinator
from nova_cli.ibc.distributed.options import IbcOptions
from nova_cli.ibc.distributed.station import Station
from nova_cli.kernels.packing import pack, unpack
from nova_cli.optim.diminishing import ProjectedDual
from nova_cli.precoding.backhaul.station import LocalView


class LiteralStation(Station):
    """A station in the paper's coordinates, whose multipliers are (λ, Ω)."""

    def __init__(self, view: LocalView, costs: Real, options: IbcOptions) -> None:
        super().__init__(view, costs)
        self.tau_q = np.full(len(view.users), options.constant("tau_q"))
        self.tau_y = np.full(len(view.users), options.constant("tau_y"))

    def _pose(self, total: Complex, slopes: Real, estimates: Real) -> None:
        self._pose_covariances(slopes, self.view.channels, self.tau_q)
        anchor = pack(total)[self.view.users] - self.identity
        self.slacks = SlackBlock(anchor, self.tau_y, noise_power=1.0, kappa=0.0)

    def _covariance_factor(self) -> Real:
        """Appendix C's Hessian factor through Q, which takes no account of the limits."""
        maps = self.covariances.maps / np.sqrt(2 * self.tau_q)[:, None, None]
        return maps.reshape(-1, maps.shape[2])


class LiteralCoordinator(Coordinator, ProjectedDual):
    """φ(λ, Ω) with its term in R, minimised by diminishing steps with no safeguard."""

    def linearise(self) -> None:
        super().linearise()
        self.tau = self.options.constant("tau_r")
        # The slacks bring log det(I + Y_u) back into each rate's row.
        self.offsets = self.current.values.copy()
        self.offsets[: self.users] -= self.log_det_Y

    def evaluate(self, z: Real) -> tuple[float, Real]:
        response, profile, anchor = self._ask(z), self.current.profile, self.current.level
        weights, gradient = z[: self.signed], response.through_Q + response.through_Y
        price = float(profile @ weights)
        R = best_level(anchor, price, self.tau)
        value = response.value + float(weights @ self.offsets)
        value += R * (1 - price) - self.tau / 2 * (R - anchor) ** 2
        gradient[: self.signed] += self.offsets - R * profile
        return value, gradient

    def hessian(self) -> tuple[Real, Real]:
        (matrix, damping), profile = super().hessian(), self.current.profile
        matrix[: self.signed, : self.signed] += np.outer(profile, profile) / self.tau
        return matrix, damping

    def projected(self, z: Real) -> Real:
        omega = gram(leading_factors(unpack(z[self.signed :].reshape(self.users, -1)), self.rx))
        return np.concatenate([np.maximum(z[: self.signed], 0), pack(omega).ravel()])

    def solve(self) -> bool:
        self.linearise()
        self.z = self.minimise(self, self.z)
        return True


def gradient_update(
    dual: ProjectedDual, z: Real, gradient: Real, step: float, memory: Real
) -> tuple[Real, Real]:
    """Step 3 of Algorithm 2: z ← [z − s ∇φ]₊. It has no use for a memory."""
    return dual.projected(z - step * gradient), memory


def newton_update(
    dual: ProjectedDual, z: Real, gradient: Real, step: float, target: Real
) -> tuple[Real, Real]:
    """Eqs. (19) and (20). It remembers the `target` ẑ, which is never projected."""
    target = target - np.linalg.lstsq(dual.hessian()[0], gradient)[0]
    return z + step * (dual.projected(target) - z), target
