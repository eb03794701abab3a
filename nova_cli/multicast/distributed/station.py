"""A base station of the distributed multicast methods. It holds a `LocalView` and nothing else."""

import numpy as np

from nova_cli.arrays import Complex, Real, adjoint
from nova_cli.kernels.ball import budget_multiplier
from nova_cli.precoding.backhaul.links import Message, upper_triangle
from nova_cli.precoding.backhaul.station import LocalMaximiser, LocalView
from nova_cli.precoding.solvers.distributed import DistributedOptions


class Station(LocalMaximiser):
    """Owns its groups' beamformers and its users' bounds β, and answers the coordinator."""

    def __init__(self, view: LocalView, weights: Real, options: DistributedOptions) -> None:
        """`weights` [own user] are its users' SINR weights."""
        super().__init__(view.caps)
        self.view, self.weights, self.tau = view, weights, options.constant("tau_w")
        self.users = len(view.channels)
        self.links = adjoint(view.channels) @ view.channels
        self.member = np.zeros((view.stream.max() + 1, self.users))
        self.member[view.stream, view.users] = 1

    def _products(self, W: Complex) -> tuple[Complex, Real]:
        """H_u w_g [group, user, tx] for the link covariances H_u, and w_gᴴ H_u w_g."""
        products = np.einsum("uab,gb->gua", self.links, W)
        return products, np.vecdot(W[:, None], products).real

    def adopt(self, W: Complex) -> None:
        """Take its groups' beamformers W [own group, tx] as the current point."""
        self.anchor = W

    def report_powers(self) -> Message:
        """Sums its interference at every user; lists its users' weighted signal powers."""
        powers = self._products(self.anchor)[1]
        signals = powers[self.view.stream, self.view.users] / self.weights
        return Message(((1 - self.member) * powers).sum(axis=0), signals)

    def linearise(self, level: Real, beta0: Real) -> None:
        """Prepare the subproblem around its beamformers, the level t₀ and all users' β₀."""
        own, group = self.view.users, self.view.stream
        products, powers = self._products(self.anchor)
        scale = 1 / (self.weights * level * beta0[own])
        self.leakage = (1 - self.member) / beta0
        self.slopes = products[group, own] * scale[:, None]
        self.offsets = powers[group, own] * scale

    def closed_form(self, cap_prices: Real) -> tuple[float, Real]:
        """Eq. (31): w = (A + ξI)⁻¹ c minimises wᴴAw − 2 Re cᴴw. Its groups share the budget's ξ."""
        values, self.bases = np.linalg.eigh(self.quadratic + np.tensordot(cap_prices, self.caps, 1))
        values = np.maximum(values, self.tau)
        rotated = np.einsum("gab,ga->gb", self.bases.conj(), self.linear)
        self.xi = budget_multiplier(values.ravel(), np.abs(rotated).ravel() ** 2)
        self.curvatures = values + self.xi
        self.W = np.einsum("gab,gb->ga", self.bases, rotated / self.curvatures)
        loads = np.einsum("ga,cab,gb->c", self.W.conj(), self.caps, self.W).real
        return np.vdot(self.linear, self.W).real + self.xi, loads

    def _best_beta(self, eta: Real) -> tuple[float, Real]:
        """The maximum of its term in b, and that b, for its own users' η."""
        self.b = (eta - self.multipliers) / (self.tau + self.multipliers)
        return float((self.tau + self.multipliers) @ self.b**2) / 2, self.b

    def _beta_derivatives(self) -> tuple[Real, Real]:
        """In each b: the slope of the product's bound, and the curvature of the Lagrangian."""
        return 1 + self.b, self.tau + self.multipliers

    def respond(self, z: Real) -> Message:
        """Maximise its part of the Lagrangian at z = (λ, η).

        Sums that maximum, and its interference over β₀ at every user. Lists, per user, the
        linearised signal and b.
        """
        own, tau = self.view.users, self.tau
        self.multipliers, eta = z[own], z[self.users :]
        b_value, b = self._best_beta(eta[own])
        proximal = tau * np.eye(self.anchor.shape[1])
        self.quadratic = np.tensordot(self.leakage * eta, self.links, 1) + proximal
        self.linear = tau * self.anchor + (self.member[:, own] * self.multipliers) @ self.slopes
        value = self.maximise() - tau * np.vdot(self.anchor, self.anchor).real
        value = value - self.multipliers @ self.offsets + b_value
        self.products, powers = self._products(self.W)
        signals = 2 * np.vecdot(self.slopes, self.W[self.view.stream]).real - self.offsets
        interference = (self.leakage * powers).sum(axis=0)
        return Message(np.append(value, interference), np.column_stack([signals, b]).ravel())

    def _whitened(self, half_gradients: Complex) -> Real:
        """Real Hessian factors of constraints whose gradients in w* are [group, count, tx]."""
        rotated = np.einsum("gab,gca->cgb", self.bases.conj(), half_gradients)
        scaled = np.ascontiguousarray(rotated * np.sqrt(2 / self.curvatures))
        return scaled.reshape(-1, self.W.size).view(float).T

    def sensitivities(self) -> tuple[Real, Real]:
        caps = self._whitened(np.einsum("cab,gb->gca", self.caps, self.W))
        return caps, self._whitened(self.W[:, None])[:, : int(self.xi > 0)]

    def _hessian_factor(self) -> Real:
        """K with KᵀK this station's part of the generalised dual Hessian."""
        own, rows = self.view.users, np.arange(len(self.multipliers))
        signals = np.zeros(self.products.shape, complex)
        signals[self.view.stream, own] = -self.slopes
        gradients = np.concatenate([signals, self.leakage[:, :, None] * self.products], axis=1)
        in_b = np.zeros((len(own), 2 * self.users))
        slopes, curvatures = self._beta_derivatives()
        in_b[rows, own], in_b[rows, self.users + own] = slopes, -1
        in_b /= np.sqrt(curvatures)[:, None]
        return np.concatenate([self.constrained(self._whitened(gradients)), in_b])

    def report_scaling(self) -> Message:
        """Sums the diagonal of its part of the dual Hessian, [2 user]."""
        return Message((self._hessian_factor() ** 2).sum(axis=0))

    def report_hessian(self) -> Message:
        """Sums the upper triangle of its part of the dual Hessian."""
        factor = self._hessian_factor()
        return Message(upper_triangle(factor.T @ factor))
