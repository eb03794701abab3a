"""The receiver step of the WMMSE methods, on precoders V [user, tx, streams] with Q = V Vᴴ.

Let N_u be user u's noise plus interference, S_u = H_uu V_u its signal, and W_u = I + S_uᴴ N_u⁻¹ S_u
= L_u L_uᴴ its MMSE weight. The weighted receiver F_u = L_u⁻¹ S_uᴴ N_u⁻¹ and B_u = L_uᴴ give a
concave lower bound on the rate in nats, which is tight at V. With A_uk = F_u H_uk,

    rate_u ≥ c_u − ‖A_uu V_u − B_u‖² − Σ_{j≠u} ‖A_uj V_j‖²,    c_u = log det W_u + streams − ‖F_u‖².

In a robust design N_u includes the errors' power, Σ_j tr(V_jᴴ diag(E_uj) V_j) at each antenna, and
the bound loses ‖F_u‖² times that.

No covariance is formed. Channels are stacked by station, as [bs, user · rx, tx].
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real, gram
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.problem import IbcProblem
from nova_cli.kernels.dense import (
    add_gram,
    adjoint_of,
    assign,
    cholesky,
    multiply,
    solve_lower,
    solve_upper,
    squared_norm,
)
from nova_cli.kernels.sized import matmul
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.approximation import ProblemApproximation


class Receivers(NamedTuple):
    """The MMSE receivers at some precoders V, and the rates that they give."""

    F: Complex  # the weighted receive filters, [user, streams, rx]
    B: Complex  # the upper Cholesky factors of the MMSE weights, [user, streams, streams]
    c: Real  # the bounds' constants in nats, [user]
    rates: Real  # bit/s/Hz, [user]


@kernel
def _received(H: Complex, V: Complex, bs: Integer) -> tuple[Complex, Complex]:
    """S [user, rx, streams], and the lower triangles of N [user, rx, rx].

    The own signal is left out of the sum, not subtracted: it can be 10¹² times the rest.
    """
    users, tx, streams = V.shape
    rx = H.shape[1] // users
    S, N = np.empty((users, rx, streams), np.complex128), np.zeros((users, rx, rx), np.complex128)
    for k in range(len(H)):
        served = np.flatnonzero(bs == k)
        sent = np.empty((tx, len(served) * streams), np.complex128)
        for i, j in enumerate(served):
            for a, s in np.ndindex(tx, streams):
                sent[a, i * streams + s] = V[j, a, s]
        arriving = matmul(H[k], sent)
        for i, j in enumerate(served):
            for m, s in np.ndindex(rx, streams):
                S[j, m, s] = arriving[j * rx + m, i * streams + s]
                arriving[j * rx + m, i * streams + s] = 0.0
        for u in range(users):
            for m in range(rx):
                for n in range(m + 1):
                    total = 0j
                    for s in range(arriving.shape[1]):
                        total += arriving[u * rx + m, s] * arriving[u * rx + n, s].conjugate()
                    N[u, m, n] += total
    for u, m in np.ndindex(users, rx):
        N[u, m, m] += 1.0
    return S, N


@kernel
def _receivers(H: Complex, V: Complex, bs: Integer) -> tuple[Complex, Complex, Real, Real]:
    S, N = _received(H, V, bs)
    users, rx, streams = S.shape
    F = np.empty((users, streams, rx), np.complex128)
    B = np.empty((users, streams, streams), np.complex128)
    c, rates, gains = np.empty(users), np.empty(users), np.empty(streams)
    for u in range(users):
        signal, noise, L = S[u], N[u], np.zeros((streams, streams), np.complex128)
        cholesky(noise)
        solve_lower(noise, signal)
        add_gram(L, 1.0, signal)
        for s in range(streams):
            gains[s] = L[s, s].real
            L[s, s] += 1.0
        cholesky(L)
        rate = 0.0
        for s in range(streams):  # each pivot less 1, which keeps the digits of tiny rates
            rate += math.log1p(gains[s] - squared_norm(L[s : s + 1, :s]))
        solve_upper(noise, signal)
        receiver = adjoint_of(signal)
        solve_lower(L, receiver)
        assign(F[u], receiver)
        assign(B[u], adjoint_of(L))
        c[u], rates[u] = rate + streams - squared_norm(receiver), max(rate, 0.0) / NATS_PER_BIT
    return F, B, c, rates


@kernel
def filtered(F: Complex, channels: Complex) -> Complex:
    """A_uk [user, streams, tx], from one station's channels [user · rx, tx]."""
    users, streams, rx = F.shape
    H = channels.reshape(users, rx, -1)
    A = np.empty((users, streams, H.shape[2]), np.complex128)
    for u in range(users):
        multiply(A[u], F[u], H[u])
    return A


class MmseApproximation(ProblemApproximation[IbcProblem]):
    """Block ascent over V, for objectives that depend on the rates alone."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem)
        _, stations, _, tx = problem.H.shape
        self.H = np.ascontiguousarray(problem.channels.swapaxes(0, 1)).reshape(stations, -1, tx)
        self._last: tuple[Complex, Receivers] | None = None

    def receivers(self, V: Complex) -> Receivers:
        """The MMSE receivers at V. The last are kept, as a value and a step both need them."""
        if self._last is None or self._last[0] is not V:
            self._last = V, self._receivers_at(V)
        return self._last[1]

    def _receivers_at(self, V: Complex) -> Receivers:
        problem = self.problem
        if not problem.error_gains.size:
            return Receivers(*_receivers(self.H, V, problem.serving_bs))
        noise_power = problem.noise_power((np.abs(V) ** 2).sum(axis=2))
        scales = noise_power**-0.5  # which make the noise 1 again
        H: Array = self.H * np.repeat(scales, problem.H.shape[2])[:, None]
        F, B, c, rates = _receivers(H, V, problem.serving_bs)
        c += (np.abs(F) ** 2).sum(axis=(1, 2)) * (1 - 1 / noise_power)
        return Receivers(F * scales[:, None, None], B, c, rates)

    def answer(self, point: Complex) -> Complex:
        return gram(point)

    def value(self, point: Complex) -> float:
        return self.problem.objective.value(self.problem, point, self.receivers(point).rates)

    def objective(self, point: Complex) -> float:
        scored = self.problem.stands_in_for or self.problem
        return scored.objective.value(scored, point, self.receivers(point).rates)
