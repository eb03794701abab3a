"""Rates and their exact Jacobian as functions of Cholesky factors, Q = V Vᴴ."""

import numpy as np

from nova_cli.arrays import Array, adjoint, gram, leading_factors
from nova_cli.downlink import active_set as slsqp
from nova_cli.downlink.problem import NATS_PER_BIT
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, user_rates, whiten
from nova_cli.kernels.dense import add_scaled, product
from nova_cli.kernels.jit import kernel
from nova_cli.sca.options import StopRule
from nova_cli.sca.result import Outcome


@kernel
def _jacobian(received: Array, prices: Array, V: Array, bs: Array) -> Array:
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


class CholeskyFactored(slsqp.Factored[IbcProblem]):
    """Lower trapezoidal factors with a real diagonal: no variable is redundant."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem, problem.weights, problem.targets)
        parts = np.stack([np.tri(*self.shape[1:]), np.tri(*self.shape[1:], k=-1)], axis=-1)
        self.free = np.flatnonzero(np.broadcast_to(parts, (*self.shape, 2)))

    def factorise(self, point: Array) -> Array:
        # LAPACK's QR leaves a real diagonal.
        return adjoint(np.linalg.qr(adjoint(leading_factors(point, self.shape[2]))).R).copy()

    def rates(self, V: Array) -> Array:
        return user_rates(self.problem.channels, gram(V), self.problem.serving_bs) / NATS_PER_BIT

    def jacobian(self, V: Array) -> Array:
        H, bs, Q = self.problem.channels, self.problem.serving_bs, gram(V)
        received, prices = (
            grams(whiten(H, noise_factors(H, Q, bs, own))[0]) for own in (True, False)
        )
        return _jacobian(received, prices, V, bs)


def active_set(problem: IbcProblem, start: Array, options: StopRule) -> Outcome:
    """SLSQP on the Cholesky factors."""
    return slsqp.active_set(CholeskyFactored(problem), start, options)
