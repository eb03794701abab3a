"""The weighted sum capacity of a broadcast channel with unit noise and a unit power budget.

It equals that of the dual multiple-access channel. With the users sorted by falling weight,

    maximise f(S) = Σ_k (w_k − w_{k+1}) log det(I + Σ_{j≤k} H_jᴴ S_j H_j)
    subject to S_j ⪰ 0 and Σ_j tr S_j ≤ 1.

Write S_j = V_j V_jᴴ, V = diag(V_j) and K = H Hᴴ over all receive antennas. Those determinants are
the leading minors of I + Vᴴ K V = L Lᴴ. So with each antenna i carrying its user's weight, and with
T = L⁻¹ Vᴴ K, one factorisation gives

    f = Σ_i w_i log L_ii²,        G_j = ∂f/∂S_j = w_j K_jj − Σ_i min(w_i, w_j) T_ijᴴ T_ij,

whatever the number of transmit antennas. L-BFGS works on V / ‖V‖. As f is concave, every S shows
that the capacity is at most f(S) + max_j λ_max(G_j) − Σ_j tr(G_j S_j): the Frank-Wolfe gap.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from nova_cli.arrays import Complex, Real, adjoint, gram, traces
from nova_cli.optim.deferred import scipy_optimize

_TOLERANCE = 1e-6  # the relative gap that is aimed at
_MAX_ROUNDS, _ROUND_LENGTH = 10, 200
_ROUNDING = 1e-15  # of G_j, as a share of the terms that cancel in it


class Capacity(NamedTuple):
    """Bounds on the weighted sum capacity in nats, and the gradients that they took."""

    lower: float
    upper: float
    gradients: int


class _Search:
    """f on factors V [user, rx, rx], and the bounds that its evaluations have shown."""

    def __init__(self, H: Complex, weights: Real) -> None:
        order, (users, rx, _) = np.argsort(-weights, kind="stable"), H.shape
        self.shape, self.weights = (users, rx, rx), weights[order]
        self.K = gram(H[order].reshape(users * rx, -1))
        self.alone = self.weights[:, None, None] * gram(H[order])  # G at S = 0
        self.antenna_weights = np.repeat(self.weights, rx)
        self.lesser = np.minimum.outer(self.weights, self.antenna_weights)[:, :, None]
        self.found = Capacity(0.0, np.inf, 0)

    def evaluate(self, V: Complex) -> tuple[float, Complex]:
        """f in nats and G [user, rx, rx], at factors V [user, rx, rx] with ‖V‖ = 1."""
        (users, rx, _), size = self.shape, len(self.K)
        VK = (adjoint(V) @ self.K.reshape(users, rx, size)).reshape(size, size)
        VKV = (adjoint(V) @ adjoint(VK).reshape(users, rx, size)).reshape(size, size)
        L = np.linalg.cholesky(np.eye(size) + VKV)
        below = np.tril(L, -1)
        # L_ii² − 1 without the 1, which would swamp it at low SNR.
        sinrs = (VKV.diagonal() - np.vecdot(below, below)).real
        value = float(self.antenna_weights @ np.log1p(sinrs))
        T = solve_triangular(L, VK, lower=True, check_finite=False)
        T = T.reshape(size, users, rx).swapaxes(0, 1)
        G = self.alone - adjoint(T) @ (self.lesser * T)
        steepest = np.max(np.linalg.eigvalsh(G)[:, -1] + _ROUNDING * traces(self.alone))
        lower, upper, count = self.found
        bound = float(value + steepest - np.vdot(V, G @ V).real)
        self.found = Capacity(max(lower, value), min(upper, bound), count + 1)
        return value, G

    def cost(self, x: Real, unit: float) -> tuple[float, Real]:
        """−f / unit at the factors x / ‖x‖, and its gradient in x."""
        norm = np.linalg.norm(x)
        V = x.view(complex).reshape(self.shape) / norm
        value, G = self.evaluate(V)
        ascent = G @ V
        ascent -= np.vdot(V, ascent).real * V
        return -value / unit, ascent.ravel().view(float) * (-2 / (norm * unit))

    @property
    def certain(self) -> bool:
        """Whether the bounds are within the relative gap that is aimed at."""
        return self.found.lower >= (1 - _TOLERANCE) * self.found.upper

    def stop_if_certain(self, _: Real) -> None:
        """A callback that ends SciPy's minimisation once the bounds are that near."""
        if self.certain:
            raise StopIteration


def weighted_capacity(H: Complex, weights: Real) -> Capacity:
    """Bound max Σ_u w_u r_u, for channels H [user, rx, tx] and positive weights w [user]."""
    search, (users, rx, _) = _Search(H, weights), H.shape
    V = even = np.tile(np.eye(rx, dtype=complex), (users, 1, 1)) / np.sqrt(users * rx)
    unit, _ = search.evaluate(V)
    for _round in range(_MAX_ROUNDS):
        if search.certain:
            break
        x = scipy_optimize().minimize(
            search.cost,
            V.ravel().view(float),
            args=(unit,),
            jac=True,
            method="L-BFGS-B",
            callback=search.stop_if_certain,
            options={"maxiter": _ROUND_LENGTH, "ftol": 0, "gtol": 0},
        )["x"]
        # A direction without power has no gradient in V, so each gets a little back.
        S = gram(x.view(complex).reshape(V.shape) / np.linalg.norm(x))
        gap = max(1 - search.found.lower / search.found.upper, _TOLERANCE)
        V = np.linalg.cholesky(S + gap * gram(even))
    lower, upper, count = search.found
    return Capacity(lower, max(lower, upper) * (1 + 1e-12), count)
