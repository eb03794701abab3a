"""A base station of the distributed IBC methods. It holds a `LocalView` and nothing else.

The multipliers are z = (λ, Δ): one λ per row (each user's rate, then for min_power the total
power) and one packed Hermitian Δ per user, for the slack that stands for its received covariance.
By default that covariance is whitened, so the slack Y restarts at I, σ² = 0, and the paper's
multiplier is Ω = Δ + λI. In the literal form nothing is whitened, σ² = 1 and Ω = Δ.
"""

import numpy as np

from nova_cli.arrays import Array, adjoint, pack, traces, unpack
from nova_cli.downlink.station import LocalMaximiser, LocalView, upper_triangle
from nova_cli.ibc.distributed.closed_forms import best_covariances, best_slacks
from nova_cli.kernels.cones import congruence_matrices, transform_functionals
from nova_cli.sca.backhaul import Message

_TAU_SLACK, _TAU_COVARIANCE = 0.01, 0.03  # relative to the curvature that each term adds to


def _in_eigenbases(vectors: Array, functionals: Array) -> Array:
    """Packed functionals [block, n², count] in each block's eigenbasis."""
    rotated = np.empty(functionals.shape)
    for block in range(len(vectors)):
        transform_functionals(
            vectors[block], np.ascontiguousarray(functionals[block]), rotated[block]
        )
    return rotated


class Station(LocalMaximiser):
    """Owns its users' covariances Q and slacks Y, and answers the coordinator's messages."""

    def __init__(self, view: LocalView, costs: Array | None, literal_tau: float | None) -> None:
        """`costs` weigh its users' powers for min_power; `literal_tau` selects the literal form."""
        super().__init__(view.caps)
        self.view, self.costs, self.literal_tau = view, costs, literal_tau
        self.users, rx, tx = view.channels.shape
        self.rows = self.users + (costs is not None)
        self.packed_caps = pack(view.caps)
        self.eye_rx, self.eye_tx = np.eye(rx).ravel(), np.eye(tx).ravel()
        self.shift = 0.0 if literal_tau else 1.0  # Ω = Δ + shift · λI
        self.own_prices = self.rows + view.users[:, None] * rx**2 + np.arange(rx**2)

    def transmit(self, Q: Array) -> Message:
        """Adopt its covariances. Sums its interference at every user; lists its users' signals."""
        H, own = self.view.channels, self.view.users
        self.Q, self.anchor = Q, pack(Q)
        sent = np.repeat(Q.sum(axis=0)[None], self.users, axis=0)
        sent[own] = np.tensordot(1 - np.eye(len(own)), Q, axes=1)
        power = [] if self.costs is None else [self.costs @ traces(Q)]
        interference = np.concatenate([pack(H @ sent @ adjoint(H)).ravel(), power])
        return Message(interference, pack(H[own] @ Q @ adjoint(H[own])).ravel())

    def linearise(self, covariances: Array, weights: Array) -> None:
        """Prepare a subproblem.

        `covariances` [2, user, rx²] are the users' noise plus interference, and their signals.
        `weights` [row] estimate the multipliers; the power's is followed by the total power.
        """
        H, own = self.view.channels, self.view.users
        noise, signal = unpack(covariances)
        without_own = np.linalg.solve(np.linalg.cholesky(noise), H)
        whitened = H if self.literal_tau else np.linalg.solve(np.linalg.cholesky(noise + signal), H)
        prices = pack(adjoint(without_own) @ without_own)
        slopes = np.repeat((self.shift * pack(adjoint(whitened) @ whitened))[None], len(own), 0)
        slopes -= prices * (own[:, None] != np.arange(self.users))[:, :, None]
        if self.costs is not None:
            cost_slopes = -np.outer(self.costs / weights[-1], self.eye_tx)
            slopes = np.concatenate([slopes, cost_slopes[:, None]], axis=1)
        maps = congruence_matrices(np.ascontiguousarray(whitened[:, None]), np.ones(self.users))
        # The Lagrangian's gradient in Q_j is self.maps[j] @ z.
        self.maps = np.concatenate([slopes.swapaxes(1, 2), np.repeat(maps, len(own), 0)], axis=2)

        if self.literal_tau:
            self.slack_anchor = pack(noise + signal)[own] - self.eye_rx
            self.tau_Q = self.tau_Y = np.full(len(own), self.literal_tau)
            return
        self.slack_anchor = np.tile(self.eye_rx, (len(own), 1))
        self.tau_Y = _TAU_SLACK * weights[own]
        steepness = np.linalg.norm(slopes, axis=2) @ weights[: self.rows]
        powers = traces(self.Q)
        self.tau_Q = _TAU_COVARIANCE * steepness / (powers + 1e-3 * powers.sum() + 1e-100) + 1e-100

    def closed_form(self, cap_prices: Array) -> tuple[float, Array]:
        slopes = self.slopes - cap_prices @ self.packed_caps if self.signed else self.slopes
        self.move, self.heights, self.vectors, self.level, self.proximal = best_covariances(
            self.anchor, slopes, self.tau_Q
        )
        value = np.vdot(self.slopes, self.move) - self.proximal
        if not self.signed:
            return value, cap_prices
        loads = self.packed_caps @ (self.anchor + self.move).sum(axis=0)
        return value - cap_prices @ loads, loads

    def respond(self, z: Array) -> Message:
        """Maximise its part of the Lagrangian.

        Sums that maximum, Q's proximal term, and the dual gradient through Q. Lists, per user, the
        gradient in (λ, Δ) through the slack.
        """
        self.slopes = self.maps @ z
        value = self.maximise()
        self.weights = z[self.view.users]
        prices = z[self.own_prices] + (self.shift * self.weights)[:, None] * self.eye_rx
        listed, self.slack_values, self.slack_vectors, slack_value = best_slacks(
            self.slack_anchor, self.weights, prices, self.tau_Y, 1.0 - self.shift
        )
        listed[:, 0] += listed[:, 1:] @ (self.shift * self.eye_rx)
        gradient = self.move.ravel() @ self.maps.reshape(-1, len(z))
        return Message(
            np.concatenate([[value + slack_value, self.proximal], gradient]), listed.ravel()
        )

    def proposal(self) -> Array:
        """Its covariances at the last response."""
        return unpack(self.anchor + self.move)

    def _through_water_filling(self, functionals: Array) -> Array:
        """Hessian factors: the water-filling's derivative weighs entry (a, b) of the eigenbasis."""
        wet, size = np.maximum(self.heights, 0), np.abs(self.heights) + 1e-300
        weights = (wet[:, :, None] + wet[:, None]) / (size[:, :, None] + size[:, None])
        roots = np.sqrt(weights.reshape(len(wet), -1) / (2 * self.tau_Q[:, None]))
        return (_in_eigenbases(self.vectors, functionals) * roots[:, :, None]).reshape(
            roots.size, -1
        )

    def sensitivities(self) -> tuple[Array, Array]:
        limits = np.column_stack([self.packed_caps.T, self.eye_tx])
        columns = self._through_water_filling(np.repeat(limits[None], len(self.Q), axis=0))
        return columns[:, :-1], columns[:, -1:][:, : int(self.level > 0)]

    def hessian(self) -> tuple[Array, Array]:
        return super().hessian()[0], (self.packed_caps**2).sum(axis=1) * (0.5 / self.tau_Q).sum()

    def _hessian_factor(self) -> Array:
        """K with KᵀK this station's part of the generalised dual Hessian."""
        own, z = self.view.users, self.slack_values
        count, size = self.own_prices.shape
        rotations = _in_eigenbases(self.slack_vectors, np.tile(np.eye(size), (count, 1, 1)))
        slacks = np.zeros((count, size, self.maps.shape[2]))
        for i, user in enumerate(own):
            slacks[i, :, user] = np.diag(self.shift - 1 / z[i]).ravel()
            slacks[i][:, self.own_prices[i]] = rotations[i]
        curvature = (
            self.weights[:, None, None] / (z[:, :, None] * z[:, None])
            + 2 * self.tau_Y[:, None, None]
        )
        slacks /= np.sqrt(curvature).reshape(count, size, 1)
        covariances = self.constrained(self._through_water_filling(self.maps))
        return np.concatenate([covariances, slacks.reshape(count * size, -1)])

    def _two_per_user(self, diagonal: Array) -> Array:
        return np.concatenate(
            [diagonal[: self.rows], diagonal[self.rows :].reshape(self.users, -1).mean(axis=1)]
        )

    def _damping(self) -> Array:
        """The diagonal that Q's part of the Hessian would have if no limit bound."""
        return self._two_per_user((0.5 / self.tau_Q) @ (self.maps**2).sum(axis=1))

    def report_scaling(self) -> Message:
        """Sums two numbers per user from its Hessian's diagonal."""
        scaling = self._two_per_user((self._hessian_factor() ** 2).sum(axis=0))
        scaling[: self.rows] += 1e-4 * self._damping()[: self.rows]
        return Message(scaling)

    def report_hessian(self) -> Message:
        """Sums the damping and its part of the Hessian."""
        factor = self._hessian_factor()
        return Message(np.concatenate([self._damping(), upper_triangle(factor.T @ factor)]))
