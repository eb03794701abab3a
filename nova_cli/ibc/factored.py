"""The rates and their exact Jacobian in the Cholesky factors of Q = V Vᴴ, for SLSQP."""

import numpy as np

from nova_cli.arrays import Complex, Integer, Real, adjoint, gram, leading_factors, traces
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, user_rates, whiten
from nova_cli.kernels.dense import add_scaled, product
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.smooth_programme import Factored


@kernel
def _jacobian(received: Complex, prices: Complex, V: Complex, bs: Integer) -> Complex:
    """2 (Hᴴ Y_u⁻¹ H − [j ≠ u] Hᴴ N_u⁻¹ H) V_j, from those two products, in bit/s/Hz."""
    users, tx, rank = V.shape
    out = np.zeros((users, users, tx, rank), np.complex128)
    for u in range(users):
        for j in range(users):
            slope = received[u, bs[j]].copy()
            if j != u:
                add_scaled(slope, -1.0, prices[u, bs[j]])
            add_scaled(out[u, j], 2.0 / NATS_PER_BIT, product(slope, V[j]))
    return out


class CholeskyFactored(Factored[IbcProblem]):
    """Lower trapezoidal factors with a real diagonal: no variable is redundant."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem, problem.weights, problem.targets)
        parts = np.stack([np.tri(*self.shape[1:]), np.tri(*self.shape[1:], k=-1)], axis=-1)
        self.free = np.flatnonzero(np.broadcast_to(parts, (*self.shape, 2)))

    def factorise(self, point: Complex) -> Complex:
        # LAPACK's QR leaves a real diagonal.
        return adjoint(np.linalg.qr(adjoint(leading_factors(point, self.shape[2]))).R).copy()

    def rates(self, V: Complex) -> Real:
        problem, Q = self.problem, gram(V)
        H = problem.over_noise(problem.channels, Q)
        return user_rates(H, Q, problem.serving_bs) / NATS_PER_BIT

    def jacobian(self, V: Complex) -> Complex:
        problem, bs, Q = self.problem, self.problem.serving_bs, gram(V)
        H = problem.over_noise(problem.channels, Q)
        factors = [noise_factors(H, Q, bs, own) for own in (True, False)]
        received, prices = (grams(whiten(H, L)) for L in factors)
        slopes = _jacobian(received, prices, V, bs)
        if problem.error_gains.size:  # ∂rate/∂(noise power) = tr Y⁻¹ − tr N⁻¹
            total, noise = (traces(gram(np.linalg.inv(np.tril(L)))) for L in factors)
            per_noise = (total - noise) / (problem.noise_power_at(Q) * NATS_PER_BIT)
            slopes += 2 * np.einsum("u,uja,jar->ujar", per_noise, problem.error_gains[:, bs], V)
        return slopes
