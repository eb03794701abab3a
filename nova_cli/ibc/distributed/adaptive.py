"""The default distributed algorithm. It departs from eq. (11) by three changes of variable.

- Each user's channels are whitened by all that it receives. Its slack then stands for I + Y_u in
  those coordinates, starts each subproblem at I, and has σ² = 0 in eq. (16).
- The slack is an equality, so its multiplier is free. It is carried as Δ_u = Ω_u − λ_u I, which is
  0 at a stationary point.
- τ_R is 0, so R drops out and λ lies on the simplex profileᵀλ = 1.

The proximal weights follow each user's curvature. The inner loop ends as soon as the messages
prove that the stations' covariances gain half of what the subproblem can.
"""

import numpy as np

from nova_cli.arrays import Complex, Real, adjoint, traces
from nova_cli.ibc.distributed.blocks import SlackBlock
from nova_cli.ibc.distributed.coordinator import Coordinator
from nova_cli.ibc.distributed.station import Station
from nova_cli.kernels.packing import pack, unpack

_TAU_SLACK, _TAU_COVARIANCE = 0.01, 0.03  # relative to the curvature that each term adds to
_ROUNDING = 1e-13  # of φ, in nats


class WhitenedStation(Station):
    """A station in the whitened coordinates, whose multipliers are (λ, Δ)."""

    def _pose(self, total: Complex, slopes: Real, estimates: Real) -> None:
        own, powers = self.view.users, traces(self.Q)
        whitened = np.linalg.solve(np.linalg.cholesky(total), self.view.channels)
        slopes[:, : self.users] += pack(adjoint(whitened) @ whitened)  # from the λI in Ω
        gradient_norms = np.linalg.norm(slopes, axis=2) @ estimates
        tau = _TAU_COVARIANCE * gradient_norms / (powers + 1e-3 * powers.sum() + 1e-100) + 1e-100
        self._pose_covariances(slopes, whitened, tau)
        anchor = np.tile(self.identity, (len(own), 1))
        self.slacks = SlackBlock(anchor, _TAU_SLACK * estimates[own], noise_power=0.0, kappa=1.0)


class AdaptiveCoordinator(Coordinator):
    """φ(λ, Δ) on the simplex, for any safeguarded method of `optim.dual`."""

    normal: Real

    def solve(self) -> bool:
        self.normal, weights = self.current.profile, self.z[: self.signed]
        weights[:] = weights if weights.any() else 1 / self.normal
        self.z /= self.normal @ weights
        self.linearise()
        self.z = self.minimise(self, self.z)
        return self.improves

    def evaluate(self, z: Real) -> tuple[float, Real]:
        response, current = self._ask(z), self.current
        value = response.value + float(z[: self.signed] @ current.values)
        through_Q = response.through_Q
        through_Q[: self.signed] += current.values
        possible = value - current.level  # by weak duality, no point gains more
        wanted = current.level + response.proximal + max(possible, 0) / 2
        self.improves = self._reaches(through_Q, wanted)
        self.finished = self.improves or possible <= max(current.negligible, _ROUNDING)
        return value, through_Q + response.through_Y

    def _reaches(self, through_Q: Real, level: float) -> bool:
        """Whether the rate bounds of eq. (8) at the stations' covariances allow this level.

        `through_Q` holds the rows to first order, then each user's change D of its whitened
        covariance. The exact row has log det(I + D) in place of tr D, which is never more.
        """
        rows, least = through_Q[: self.signed].copy(), level * self.current.profile
        if not (rows > least).all():
            return False
        changes = np.linalg.eigvalsh(unpack(through_Q[self.signed :].reshape(self.users, -1)))
        rows[: self.users] += (np.log1p(np.maximum(changes, 1e-16 - 1)) - changes).sum(axis=1)
        return bool((rows > least).all())
