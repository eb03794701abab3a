"""`wmmse` (Shi, Razaviyayn, Luo and He, 2011), and the receiver step that Max-Min WMMSE shares.

With Q = V Vᴴ, the MMSE receivers and weights at the current V give each rate a concave quadratic
lower bound that is tight there. WMMSE maximises the weighted sum of those bounds over the budgets.
"""

import numpy as np

from nova_cli.arrays import Array, gram, leading_factors, traces
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import noise_factors
from nova_cli.kernels.ball import minimise_in_ball
from nova_cli.kernels.dense import (
    add_gram,
    adjoint_of,
    assign,
    cholesky,
    identity,
    log_det,
    product,
    solve_lower,
    solve_upper,
    squared_norm,
)
from nova_cli.kernels.jit import kernel
from nova_cli.methods.approximation import ProblemApproximation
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
def _mmse_bounds(H: Array, V: Array, bs: Array, noise: Array) -> tuple[Array, Array, Array]:
    users, stations, _, tx = H.shape
    streams = V.shape[2]
    A = np.empty((users, stations, streams, tx), np.complex128)
    B, c = np.empty((users, streams, streams), np.complex128), np.empty(users)
    for u in range(users):
        signal = product(H[u, bs[u]], V[u])
        solve_lower(noise[u], signal)
        weight = identity(streams)
        add_gram(weight, 1.0, signal)
        cholesky(weight)
        solve_upper(noise[u], signal)
        receiver = adjoint_of(signal)
        solve_lower(weight, receiver)
        for k in range(stations):
            assign(A[u, k], product(receiver, H[u, k]))
        assign(B[u], adjoint_of(weight))
        c[u] = log_det(weight) + streams - squared_norm(receiver)
    return A, B, c


@kernel
def _sum_rate_step(A: Array, B: Array, bs: Array, weights: Array) -> Array:
    """The V that maximises the weighted sum of the bounds: one power multiplier per station."""
    users, stations, streams, tx = A.shape
    V = np.empty((users, tx, streams), np.complex128)
    for k in range(stations):
        quadratic, served = np.zeros((tx, tx), np.complex128), np.flatnonzero(bs == k)
        for j in range(users):
            add_gram(quadratic, weights[j], A[j, k])
        linear = np.empty((tx, len(served) * streams), np.complex128)
        for i, u in enumerate(served):
            matched = product(adjoint_of(A[u, k]), B[u])
            for a in range(tx):
                for s in range(streams):
                    linear[a, i * streams + s] = weights[u] * matched[a, s]
        best = minimise_in_ball(quadratic, linear)
        for i, u in enumerate(served):
            for a in range(tx):
                for s in range(streams):
                    V[u, a, s] = best[a, i * streams + s]
    return V


class MmseApproximation(ProblemApproximation[IbcProblem]):
    """Block ascent over precoders V [user, tx, streams], with Q = V Vᴴ."""

    def answer(self, point: Array) -> Array:
        return gram(point)

    def bounds(self, V: Array) -> tuple[Array, Array, Array]:
        """Update the MMSE receivers and weights, giving A, B and c of the tight lower bounds

        rate_u ≥ c_u − ‖A_uu V_u − B_u‖² − Σ_{j≠u} ‖A_uj V_j‖²  (nats).
        """
        H, bs = self.problem.channels, self.problem.serving_bs
        return _mmse_bounds(H, V, bs, noise_factors(H, gram(V), bs, False))


class _SumRateApproximation(MmseApproximation):
    def solve(self, point: Array) -> Array:
        A, B, _ = self.bounds(point)
        return _sum_rate_step(A, B, self.problem.serving_bs, self.problem.weights)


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
