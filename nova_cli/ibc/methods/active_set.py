"""`active_set`: SLSQP on P_s, in the Cholesky factors of Q = V Vᴴ, with the exact Jacobian."""

import numpy as np

from nova_cli.arrays import Array, adjoint, gram, leading_factors
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, user_rates, whiten
from nova_cli.kernels.dense import add_scaled, product
from nova_cli.kernels.jit import kernel
from nova_cli.methods.active_set import ActiveSet
from nova_cli.methods.smooth_programme import Factored
from nova_cli.model.problem import NATS_PER_BIT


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


class CholeskyFactored(Factored[IbcProblem]):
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


class IbcActiveSet(ActiveSet[IbcProblem]):
    """A largest eigenvalue is not smooth, so it cannot honour peak limits."""

    factored = CholeskyFactored
