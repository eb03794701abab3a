"""`wmmse` (Shi, Razaviyayn, Luo and He, 2011).

It alternates the receiver step of `ibc/mmse.py` with a transmit step that maximises the weighted
sum of that step's bounds. For station k's users u, with the least ξ_k ≥ 0 that keeps its budget,

    V_u = (Σ_j w_j A_jkᴴ A_jk + ξ_k I)⁻¹ w_u A_ukᴴ B_u.
"""

import math

import numpy as np

from nova_cli.arrays import Array, gram, leading_factors, traces
from nova_cli.ibc.mmse import MmseApproximation, filtered
from nova_cli.ibc.problem import IbcProblem
from nova_cli.kernels.ball import minimise_in_ball
from nova_cli.kernels.dense import adjoint_of
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.sized import matmul
from nova_cli.methods.iterative import LocalMethod
from nova_cli.methods.method import ORANGE, Look
from nova_cli.model.objectives import MaxMin, SumRate
from nova_cli.optim.loop import run_nova
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome
from nova_cli.spelling import Count


class WmmseOptions(StopRule):
    """Options of `wmmse` and `maxmin_wmmse`."""

    max_iterations: Count = 20000
    """Outer iterations allowed per start."""
    streams: Count | None = None
    """Data streams per user; by default, and at most, the smaller of the antenna counts."""


@kernel
def _transmit_terms(A: Array, B: Array, served: Array, weights: Array) -> tuple[Array, Array]:
    """One station's Σ w AᴴA [tx, tx], and its users' w AᴴB side by side. This scales A by √w."""
    users, streams, tx = A.shape
    linear = np.empty((tx, len(served) * streams), np.complex128)
    for i, u in enumerate(served):
        for a, s in np.ndindex(tx, streams):
            total = 0j
            for t in range(s + 1):  # B is upper triangular
                total += A[u, t, a].conjugate() * B[u, t, s]
            linear[a, i * streams + s] = weights[u] * total
    for u in range(users):
        root = math.sqrt(weights[u])
        for s, a in np.ndindex(streams, tx):
            A[u, s, a] *= root
    rows = A.reshape(users * streams, tx)
    return matmul(adjoint_of(rows), rows), linear


@kernel
def _sum_rate_step(H: Array, F: Array, B: Array, bs: Array, weights: Array) -> Array:
    """The V above: one power multiplier per station."""
    users, streams, tx = len(F), F.shape[1], H.shape[2]
    V = np.empty((users, tx, streams), np.complex128)
    for k in range(len(H)):
        served = np.flatnonzero(bs == k)
        quadratic, linear = _transmit_terms(filtered(F, H[k]), B, served, weights)
        best = minimise_in_ball(quadratic, linear)
        for i, u in enumerate(served):
            for a, s in np.ndindex(tx, streams):
                V[u, a, s] = best[a, i * streams + s]
    return V


class _SumRateApproximation(MmseApproximation):
    def solve(self, point: Array) -> Array:
        F, B, _, _ = self.receivers(point)
        return _sum_rate_step(self.H, F, B, self.problem.serving_bs, self.problem.weights)


class MmseMethod(LocalMethod[IbcProblem, WmmseOptions]):
    """Alternates the receiver step with the transmit step of its `approximation`."""

    options = WmmseOptions
    approximation: type[MmseApproximation]

    def seeks_stationarity(self, options: WmmseOptions) -> bool:
        return options.streams is None  # with fewer streams it solves a narrower problem

    def solve(self, problem: IbcProblem, start: Array, options: WmmseOptions) -> Outcome:
        """Iterate from the start's strongest directions, at the start's powers."""
        V = leading_factors(start, min(options.streams or problem.rank, problem.rank))
        V *= np.sqrt(traces(start) / traces(gram(V)))[:, None, None]
        return run_nova(self.approximation(problem), V, options)


class Wmmse(MmseMethod):
    """Maximises the weighted sum rate."""

    name = "wmmse"
    summary = "WMMSE; maximises the sum rate, also as a max_min baseline"
    look = Look("WMMSE", ORANGE, "+", "-.")
    objectives, aim = (MaxMin, SumRate), SumRate
    approximation = _SumRateApproximation
    works_on_factors = True
