"""A base station of the distributed multicast methods. It holds a `LocalView` and nothing else.

The subproblem is NOVA1's, in the relative changes x and b of `multicast.surrogate`. Its multipliers
are z = (λ, η): λ for each user's signal bound, η for its interference bound.
"""

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.downlink.station import LocalMaximiser, LocalView, upper_triangle
from nova_cli.kernels.ball import budget_multiplier
from nova_cli.sca.backhaul import Message


class Station(LocalMaximiser):
    """Owns its groups' beamformers and its users' bounds β, and answers the coordinator."""

    def __init__(self, view: LocalView, weights: Array, tau: float) -> None:
        """`weights` are its own users' SINR weights."""
        super().__init__(view.caps)
        self.view, self.weights, self.tau = view, weights, tau
        self.users = len(view.channels)
        self.links = adjoint(view.channels) @ view.channels
        self.member = np.zeros((view.stream.max() + 1, self.users))
        self.member[view.stream, view.users] = 1

    def _products(self, W: Array) -> tuple[Array, Array]:
        """H_u w_g [group, user, tx] for the link covariances H_u, and w_gᴴ H_u w_g."""
        products = np.einsum("uab,gb->gua", self.links, W)
        return products, np.vecdot(W[:, None], products).real

    def transmit(self, W: Array) -> Message:
        """Sums its interference at every user; lists its users' weighted signal powers."""
        powers = self._products(W)[1]
        signals = powers[self.view.stream, self.view.users] / self.weights
        return Message(((1 - self.member) * powers).sum(axis=0), signals)

    def linearise(self, W: Array, level: float, bounds: Array) -> None:
        """Prepare the subproblem around its beamformers W, the level t and all users' β."""
        own, group = self.view.users, self.view.stream
        products, powers = self._products(W)
        scale = 1 / (self.weights * level * bounds[own])
        self.anchor, self.leakage = W, (1 - self.member) / bounds
        self.slopes, self.offsets = (
            products[group, own] * scale[:, None],
            powers[group, own] * scale,
        )

    def closed_form(self, cap_prices: Array) -> tuple[float, Array]:
        """w = (A + ξI)⁻¹ c minimises wᴴAw − 2 Re cᴴw; all its groups share the budget's ξ."""
        values, self.bases = np.linalg.eigh(self.quadratic + np.tensordot(cap_prices, self.caps, 1))
        values = np.maximum(values, self.tau)
        rotated = np.einsum("gab,ga->gb", self.bases.conj(), self.linear)
        self.multiplier = budget_multiplier(values.ravel(), np.abs(rotated).ravel() ** 2)
        self.curvatures = values + self.multiplier
        self.W = np.einsum("gab,gb->ga", self.bases, rotated / self.curvatures)
        loads = np.einsum("ga,cab,gb->c", self.W.conj(), self.caps, self.W).real
        return np.vdot(self.linear, self.W).real + self.multiplier, loads

    def respond(self, z: Array) -> Message:
        """Minimise its part of the Lagrangian.

        Sums the negative of that minimum, and its interference over β at every user. Lists, per
        user, the linearised signal and b.
        """
        own, tau = self.view.users, self.tau
        self.prices, eta = z[own], z[self.users :]
        self.b = (eta[own] - self.prices) / (tau + self.prices)
        self.quadratic = np.tensordot(self.leakage * eta, self.links, 1) + tau * np.eye(
            self.anchor.shape[1]
        )
        self.linear = tau * self.anchor + (self.member[:, own] * self.prices) @ self.slopes
        value = (
            self.maximise()
            - tau * np.vdot(self.anchor, self.anchor).real
            - self.prices @ self.offsets
        )
        value += (tau + self.prices) @ self.b**2 / 2
        self.products, powers = self._products(self.W)
        signals = 2 * np.vecdot(self.slopes, self.W[self.view.stream]).real - self.offsets
        heard = (self.leakage * powers).sum(axis=0)
        return Message(np.append(value, heard), np.column_stack([signals, self.b]).ravel())

    def _whitened(self, half_gradients: Array) -> Array:
        """Real Hessian factors of constraints whose gradients in w* are [group, count, tx]."""
        rotated = np.einsum("gab,gca->cgb", self.bases.conj(), half_gradients)
        scaled = np.ascontiguousarray(rotated * np.sqrt(2 / self.curvatures))
        return scaled.reshape(-1, self.W.size).view(float).T

    def sensitivities(self) -> tuple[Array, Array]:
        caps = self._whitened(np.einsum("cab,gb->gca", self.caps, self.W))
        return caps, self._whitened(self.W[:, None])[:, : int(self.multiplier > 0)]

    def _hessian_factor(self) -> Array:
        """K with KᵀK this station's part of the generalised dual Hessian."""
        own, rows = self.view.users, np.arange(len(self.b))
        signals = np.zeros(self.products.shape, complex)
        signals[self.view.stream, own] = -self.slopes
        gradients = np.concatenate([signals, self.leakage[:, :, None] * self.products], axis=1)
        bounds = np.zeros((len(own), 2 * self.users))
        bounds[rows, own], bounds[rows, self.users + own] = 1 + self.b, -1
        bounds /= np.sqrt(self.tau + self.prices)[:, None]
        return np.concatenate([self.constrained(self._whitened(gradients)), bounds])

    def report_scaling(self) -> Message:
        """Sums its Hessian's diagonal."""
        return Message((self._hessian_factor() ** 2).sum(axis=0))

    def report_hessian(self) -> Message:
        """Sums its part of the Hessian."""
        factor = self._hessian_factor()
        return Message(upper_triangle(factor.T @ factor))
