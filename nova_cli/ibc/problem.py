"""The IBC problem. A point is Q [user, tx, tx]. User u's rate is, by eq. (5),

    log₂ det(I + H_uu Q_u H_uuᴴ N_u⁻¹),    N_u = I + Σ_{j≠u} H_uj Q_j H_ujᴴ,

where H_uj is the channel to user u from user j's station.
"""

import sys
from dataclasses import dataclass

import numpy as np

from nova_cli.arrays import Array, adjoint, gram, leading_factors
from nova_cli.errors import InputError
from nova_cli.ibc.rates import user_rates
from nova_cli.kernels.definiteness import plainly_semidefinite
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Quality
from nova_cli.precoding.model.problem import NATS_PER_BIT, Problem
from nova_cli.precoding.model.traits import LINEAR_CONSTRAINTS, UserCounts


@dataclass(frozen=True, kw_only=True)
class IbcProblem(Problem):
    """Each user has its own stream."""

    kind = "ibc"
    variable = "Q"
    quality, stream_owner = Quality("rate", "bit/s/Hz"), "user"
    multi_antenna_users = sends_jointly = True
    size_keys, target_key = ("users_per_cell", "users"), "min_rate"
    constraint_kinds = LINEAR_CONSTRAINTS | {
        "peak_power": Constraint.PEAKS,
        target_key: Constraint.TARGETS,
    }

    @staticmethod
    def deal_users(cells: int, user_counts: UserCounts) -> tuple[Array, Array]:
        serving_bs = np.repeat(
            np.arange(cells), user_counts.users("users_per_cell", cells, "cell", 2)
        )
        return np.arange(len(serving_bs)), serving_bs

    @property
    def rank(self) -> int:
        return min(self.H.shape[2:])

    @property
    def point_shape(self) -> tuple[int, ...]:
        return len(self.stream), self.H.shape[3], self.H.shape[3]

    @property
    def varies_later_starts(self) -> bool:
        """A station with one direction to send in has no other way to offer a new start."""
        return self.limits.fewest_directions <= 1

    def from_factors(self, factors: Array) -> Array:
        return gram(factors)

    def covariances(self, point: Array) -> Array:
        return point

    def noise_power_at(self, point: Array) -> Array:
        """Each user's noise power [user] at a point, with what the estimates' errors add."""
        return self.noise_power(np.einsum("uaa->ua", point).real)

    def over_noise(self, H: Array, point: Array) -> Array:
        """Channels [user, bs, rx, tx], scaled so that each user's noise at that point is 1."""
        return H / np.sqrt(self.noise_power_at(point))[:, None, None, None] if self.robust else H

    def qualities(self, point: Array) -> Array:
        H = self.over_noise(self.unit_channels, point)
        rates = user_rates(H, np.ascontiguousarray(point), self.serving_bs)
        return np.maximum(rates, 0) / NATS_PER_BIT

    def stream_rates(self, qualities: Array) -> Array:
        return qualities

    def scaled(self, point: Array, gains: Array) -> Array:
        return point * gains[:, None, None]

    def mapped(self, point: Array, matrices: Array) -> Array:
        return matrices @ point @ adjoint(matrices)

    @property
    def subproblem_entries(self) -> int:
        users, _, rx, tx = self.H.shape
        rows = users * (1 + rx**2) + self.limits.count
        return rows * max(users * tx**2, rows)

    def validated(self, answer: Array) -> Array:
        if np.abs(answer - adjoint(answer)).max() > 1e-6 * np.abs(answer).max():
            raise InputError("Q is not Hermitian")
        return np.ascontiguousarray((answer + adjoint(answer)) / 2)

    def realisable(self, point: Array) -> Array:
        """Without negative eigenvalues. At high SNR even a tiny one would cancel the noise."""
        if plainly_semidefinite(point):
            return point
        values, tx = np.linalg.eigvalsh(point), point.shape[1]
        indefinite = values[:, 0] < -tx * sys.float_info.epsilon * np.abs(values[:, -1])
        if not indefinite.any():
            return point
        return np.where(indefinite[:, None, None], gram(leading_factors(point, tx)), point)
