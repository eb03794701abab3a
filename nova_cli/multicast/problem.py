"""The multicast problem, eq. (21). A point is W [group, tx]. User u of group g has the SINR

    ‖H_ug w_g‖² / (1 + Σ_{j≠g} ‖H_uj w_j‖²),    with H_uj its channel from group j's station.

Users have one antenna. The `rx` axis of H holds a factor of each link's covariance Hᴴ H, so it has
length 1 for instantaneous channels and the received power is always ‖H w‖².
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import abs2
from nova_cli.kernels.packing import pack
from nova_cli.precoding.model.limits import Constraint, antenna_loads
from nova_cli.precoding.model.objectives import Quality
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.model.traits import LINEAR_CONSTRAINTS, UserCounts


@kernel
def received_powers(H: Array, W: Array, group_bs: Array) -> Array:
    """The power ‖H_u w_g‖² that each user receives of each group's stream, [user, group]."""
    users, _, rank, tx = H.shape
    powers = np.zeros((users, len(W)))
    for u in range(users):
        for g in range(len(W)):
            for r in range(rank):
                amplitude = 0j
                for a in range(tx):
                    amplitude += H[u, group_bs[g], r, a] * W[g, a]
                powers[u, g] += abs2(amplitude)
    return powers


@kernel
def signal_and_noise(powers: Array, group: Array) -> tuple[Array, Array]:
    """Each user's own power, and its noise plus interference."""
    signal, noise = np.empty(len(group)), np.ones(len(group))
    for u in range(len(group)):
        signal[u] = powers[u, group[u]]
        for g in range(powers.shape[1]):
            if g != group[u]:
                noise[u] += powers[u, g]
    return signal, noise


@kernel
def _within_antenna_caps(W: Array, caps: Array, group_bs: Array) -> Array:
    powers, out = np.empty(W.shape), W.copy()
    for g in range(len(W)):
        for a in range(W.shape[1]):
            powers[g, a] = abs2(W[g, a])
    loads = antenna_loads(caps, powers, group_bs)
    for g in range(len(W)):
        for a in range(W.shape[1]):
            out[g, a] *= math.sqrt(1 / np.maximum(loads[group_bs[g]], 1.0))
    return out


@dataclass(frozen=True, kw_only=True)
class MulticastProblem(Problem):
    """Each group shares a stream, whose rate is log₂(1 + its users' smallest SINR)."""

    kind = "multicast"
    variable = "W"
    quality, stream_owner = Quality("SINR", "linear"), "group"
    multi_antenna_users = False
    size_keys, target_key = ("groups_per_cell", "users_per_group"), "min_sinr_db"
    constraint_kinds = LINEAR_CONSTRAINTS | {
        "peak_power": Constraint.STATION_CAPS,  # w wᴴ has one eigenvalue, which is its trace
        target_key: Constraint.TARGETS,
    }

    @staticmethod
    def deal_users(cells: int, user_counts: UserCounts) -> tuple[Array, Array]:
        groups = user_counts.per_cell("groups_per_cell", 1)
        members = user_counts.users("users_per_group", groups.sum(), "group", 4)
        stream = np.repeat(np.arange(len(members)), members)
        return stream, np.repeat(np.arange(cells), groups)[stream]

    @staticmethod
    def least_qualities(given: Array) -> Array:
        return 10 ** (given / 10)

    @property
    def rank(self) -> int:
        return 1

    @property
    def point_shape(self) -> tuple[int, ...]:
        return len(self.stream_bs), self.H.shape[3]

    @cached_property
    def real_channels(self) -> Array:
        """F [group, 2 tx, 2 rank, user]: the real and imaginary parts of H_u w_g are Fᵀ v_g.

        v = W.view(float). Users lie along the last axis so that loops over them vectorise.
        """
        H = self.channels[:, self.stream_bs].transpose(1, 3, 2, 0)
        parts = np.stack([H, 1j * H], axis=2).reshape(len(H), -1, *H.shape[2:])
        return np.ascontiguousarray(np.concatenate([parts.real, parts.imag], axis=2))

    @cached_property
    def real_errors(self) -> Array:
        """[group · 2 tx, user]: the noise that each v_i² adds; no rows without `error_gains`."""
        if not self.error_gains.size:
            return np.empty((0, len(self.stream)))
        gains = np.repeat(self.error_gains[:, self.stream_bs], 2, axis=2)
        return np.ascontiguousarray(gains.reshape(len(gains), -1).T)

    @cached_property
    def real_caps(self) -> Array:
        """A [cap, group, 2 tx, 2 tx]: cap c reads Σ_g v_gᵀ A[c, g] v_g ≤ 1."""
        caps = self.limits.solver_caps[:, self.stream_bs]
        real = np.kron(caps.real, np.eye(2)) + np.kron(caps.imag, [[0, -1], [1, 0]])
        return np.ascontiguousarray(real)

    @cached_property
    def packed_quadratics(self) -> Array:
        """[bs, user + cap, tx²]: each link's covariance Hᴴ H, then each cap's matrix, packed."""
        forms = np.concatenate([adjoint(self.channels) @ self.channels, self.limits.solver_caps])
        return np.ascontiguousarray(pack(forms).transpose(1, 0, 2))

    def from_factors(self, factors: Array) -> Array:
        return factors[:, :, 0]

    def covariances(self, point: Array) -> Array:
        return point[:, :, None] * point[:, None, :].conj()

    def signal_and_noise(self, point: Array) -> tuple[Array, Array]:
        """Each user's own power, and its noise plus interference."""
        powers = received_powers(self.unit_channels, np.ascontiguousarray(point), self.stream_bs)
        signal, noise = signal_and_noise(powers, self.stream)
        return signal, noise + (self.noise_power(np.abs(point) ** 2) - 1) if self.robust else noise

    def qualities(self, point: Array) -> Array:
        return np.divide(*self.signal_and_noise(point))

    def group_minima(self, per_user: Array) -> Array:
        """The smallest value in each group."""
        minima = np.full(len(self.stream_bs), np.inf)
        np.minimum.at(minima, self.stream, per_user)
        return minima

    def stream_rates(self, qualities: Array) -> Array:
        return np.log1p(self.group_minima(qualities)) / np.log(2)

    def scaled(self, point: Array, gains: Array) -> Array:
        return point * np.sqrt(gains)[:, None]

    def within_limits(self, point: Array) -> Array:
        """Hundreds of starts each need this twice, so plain limits go without covariances."""
        limits = self.limits
        if limits.directions or limits.peaks:
            return super().within_limits(point)
        W = np.ascontiguousarray(self.projected(point), complex)
        return _within_antenna_caps(
            W, np.ascontiguousarray(limits.antenna_caps, float), self.stream_bs
        )

    def mapped(self, point: Array, matrices: Array) -> Array:
        return (matrices @ point[:, :, None])[:, :, 0]

    @property
    def subproblem_entries(self) -> int:
        unknowns = 2 * len(self.stream_bs) * self.H.shape[3]
        return unknowns * (unknowns + 2 * len(self.stream) + self.limits.count)
