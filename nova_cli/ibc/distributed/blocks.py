"""A station's two terms of the Lagrangian: their maximisers, and the derivatives of those.

Each term's maximum is convex in the multipliers. Its generalised Hessian, which eq. (20) needs, is
returned as a factor K with Hessian KᵀK. All matrices are packed.
"""

import math

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.ibc.distributed.closed_forms import best_covariances, best_slacks
from nova_cli.kernels.congruences import transform_functionals
from nova_cli.kernels.packing import pack
from nova_cli.precoding.backhaul.station import LocalMaximiser


def _in_eigenbases(vectors: Complex, functionals: Real) -> Real:
    """Packed functionals [block, n², count] in each block's eigenbasis."""
    rotated = np.empty(functionals.shape)
    for basis, own, out in zip(vectors, functionals, rotated, strict=True):
        transform_functionals(basis, np.ascontiguousarray(own), out)
    return rotated


class CovarianceBlock(LocalMaximiser):
    """Maximises Σ_j ⟨maps_j z, Q_j − Q₀_j⟩ − τ_j‖Q_j − Q₀_j‖² within the limits: eq. (14)."""

    def __init__(self, caps: Complex) -> None:
        super().__init__(caps)
        self.packed_caps, self.budget = pack(caps), np.eye(caps.shape[1]).ravel()

    def pose(self, anchor: Real, maps: Real, tau: Real) -> None:
        """Take Q₀ [own user, tx²], the maps [own user, tx², len(z)], and τ [own user]."""
        self.anchor, self.maps, self.tau = anchor, maps, tau

    def respond(self, z: Real) -> tuple[float, Real]:
        """The maximum, and its gradient in z. Leaves Q − Q₀ in `move`."""
        self.slopes = self.maps @ z
        value = self.maximise()
        return value, self.move.ravel() @ self.maps.reshape(-1, len(z))

    def closed_form(self, cap_prices: Real) -> tuple[float, Real]:
        slopes = self.slopes - cap_prices @ self.packed_caps if self.signed else self.slopes
        self.move, self.heights, self.vectors, self.water_level, self.proximal = best_covariances(
            self.anchor, slopes, self.tau
        )
        value = np.vdot(self.slopes, self.move) - self.proximal
        if not self.signed:
            return value, cap_prices
        loads = self.packed_caps @ (self.anchor + self.move).sum(axis=0)
        return value - cap_prices @ loads, loads

    def _through_water_filling(self, functionals: Real) -> Real:
        """Hessian factors of the functionals at a fixed water level.

        For the eigenvalues h above that level, the derivative of [·]₊ weighs entry (a, b) of the
        eigenbasis by ([h_a]₊ + [h_b]₊) / (|h_a| + |h_b|).
        """
        active, size = np.maximum(self.heights, 0), np.abs(self.heights) + 1e-300
        weights = (active[:, :, None] + active[:, None]) / (size[:, :, None] + size[:, None])
        roots = np.sqrt(weights.reshape(len(active), -1) / (2 * self.tau[:, None]))
        factors = _in_eigenbases(self.vectors, functionals) * roots[:, :, None]
        return factors.reshape(roots.size, -1)

    def sensitivities(self) -> tuple[Real, Real]:
        limits = np.column_stack([self.packed_caps.T, self.budget])
        columns = self._through_water_filling(np.repeat(limits[None], len(self.anchor), axis=0))
        return columns[:, :-1], columns[:, -1:][:, : int(self.water_level > 0)]

    def hessian(self) -> tuple[Real, Real]:
        return super().hessian()[0], (self.packed_caps**2).sum(axis=1) * (0.5 / self.tau).sum()

    def hessian_factor(self) -> Real:
        """K [any, len(z)], with KᵀK the maximum's Hessian in z at the last response."""
        return self.constrained(self._through_water_filling(self.maps))

    def free_diagonal(self) -> Real:
        """The diagonal that the Hessian would have if no limit bound, [len(z)]."""
        return (0.5 / self.tau) @ (self.maps**2).sum(axis=1)


class SlackBlock:
    """Maximises Σ_u λ_u log det(σ²I + Y_u) − ⟨Ω_u, Y_u − Y₀_u⟩ − τ_u‖Y_u − Y₀_u‖²: eq. (15).

    Its multipliers are (λ, Δ), with Ω = Δ + κλI. The paper's have κ = 0.
    """

    def __init__(self, anchor: Real, tau: Real, noise_power: float, kappa: float) -> None:
        """Take Y₀ [own user, rx²], τ [own user], σ² and κ."""
        self.anchor, self.tau, self.noise_power, self.kappa = anchor, tau, noise_power, kappa
        self.offset = kappa * np.eye(math.isqrt(anchor.shape[1])).ravel()

    def respond(self, multipliers: Real) -> tuple[float, Real]:
        """The maximum and its gradient. That and the multipliers are [own user, 1 + rx²]."""
        self.weights = multipliers[:, 0].copy()
        omega = multipliers[:, 1:] + self.weights[:, None] * self.offset
        gradient, self.eigenvalues, self.vectors, value = best_slacks(
            self.anchor, self.weights, omega, self.tau, self.noise_power
        )
        gradient[:, 0] += gradient[:, 1:] @ self.offset
        return value, gradient

    def hessian_factor(self) -> Real:
        """Each user's K in (λ, Δ) at the last response, [own user, rx², 1 + rx²].

        In the eigenbasis of σ²I + Y, with eigenvalues y, the objective's curvature in entry (a, b)
        is λ / (y_a y_b) + 2τ. Its slope there falls with λ by diag(κ − 1/y), and with Δ by 1.
        """
        (count, size), y = self.anchor.shape, self.eigenvalues
        by_weight = (np.eye(y.shape[1]) * (self.kappa - 1 / y)[:, None]).reshape(count, size, 1)
        by_price = _in_eigenbases(self.vectors, np.tile(np.eye(size), (count, 1, 1)))
        curvature = self.weights[:, None, None] / (y[:, :, None] * y[:, None])
        curvature += 2 * self.tau[:, None, None]
        factors = np.concatenate([by_weight, by_price], axis=2)
        return factors / np.sqrt(curvature).reshape(count, size, 1)
