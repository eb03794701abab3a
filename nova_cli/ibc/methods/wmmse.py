"""`wmmse` (Shi, Razaviyayn, Luo and He, 2011).

It alternates the receiver step of `ibc/mmse.py` with a transmit step that maximises the weighted
sum of that step's bounds. For station k's users u, with the least ξ_k ≥ 0 that keeps its budget,

    V_u = (Σ_j w_j A_jkᴴ A_jk + D_k + ξ_k I)⁻¹ w_u A_ukᴴ B_u.

D_k = Σ_j w_j ‖F_j‖² diag(E_jk) for a robust design, and 0 otherwise. Under other limits, and with
joint transmission, `ibc/capped_step.py` finds one multiplier per cap in the place of ξ_k.
"""

import math
from abc import abstractmethod
from typing import TypeVar

import numpy as np

from nova_cli.arrays import Complex, Integer, Real, adjoint, gram, leading_factors, traces
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.capped_step import CappedStep
from nova_cli.ibc.mmse import MmseApproximation, filtered
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.method import ORANGE, Look
from nova_cli.kernels.ball import minimise_in_ball
from nova_cli.kernels.dense import adjoint_of
from nova_cli.kernels.sized import matmul
from nova_cli.optim.loop import run_nova
from nova_cli.optim.options import Robustness, StopRule
from nova_cli.optim.result import Outcome
from nova_cli.precoding.model.limits import Constraint, Limits
from nova_cli.precoding.model.objectives import MaxMin, SumRate
from nova_cli.precoding.solvers.iterative import LocalMethod
from nova_cli.validation import Count


class MmseOptions(StopRule):
    """Options of `maxmin_wmmse`."""

    max_iterations: Count = 20000
    """Outer iterations allowed per start."""
    streams: Count | None = None
    """Data streams per user; by default, and at most, the smaller of the antenna counts."""


class WmmseOptions(Robustness, MmseOptions):
    """Options of `wmmse`."""


Options = TypeVar("Options", bound=MmseOptions)


def _only_budgets(limits: Limits) -> bool:
    """Whether each sender has one budget, of its own, and may use all the antennas it has."""
    senders, tx, _ = limits.projectors.shape
    return (
        limits.count == senders
        and bool((limits.antenna_caps == np.eye(senders)[:, :, None]).all())
        and not (limits.projectors * (1 - np.eye(tx))).any()
    )


@kernel
def _transmit_terms(
    A: Complex, B: Complex, served: Integer, weights: Real
) -> tuple[Complex, Complex]:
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
def _sum_rate_step(
    H: Complex, F: Complex, B: Complex, bs: Integer, weights: Real, D: Real
) -> Complex:
    """The transmit step's V [user, tx, streams] under budgets alone. D is [bs, tx], or empty."""
    users, streams, tx = len(F), F.shape[1], H.shape[2]
    V = np.empty((users, tx, streams), np.complex128)
    for k in range(len(H)):
        served = np.flatnonzero(bs == k)
        quadratic, linear = _transmit_terms(filtered(F, H[k]), B, served, weights)
        for a in range(D.shape[1]):
            quadratic[a, a] += D[k, a]
        best = minimise_in_ball(quadratic, linear)
        for i, u in enumerate(served):
            for a, s in np.ndindex(tx, streams):
                V[u, a, s] = best[a, i * streams + s]
    return V


_NO_ERRORS = np.empty((0, 0))


def _noise_prices(problem: IbcProblem, F: Complex) -> Real:
    """w_u ‖F_u‖² [user]: what a unit of noise costs the weighted sum of the bounds."""
    return problem.weights * (np.abs(F) ** 2).sum(axis=(1, 2))


def _error_prices(problem: IbcProblem, F: Complex) -> Real:
    """The diagonals [bs, tx] of D; empty unless the design is robust."""
    if not problem.error_gains.size:
        return _NO_ERRORS
    return np.einsum("u,uka->ka", _noise_prices(problem, F), problem.error_gains)


class _WithinBudgets(MmseApproximation):
    """WMMSE where each station has its budget and no other limit."""

    def solve(self, point: Complex) -> Complex:
        problem, (F, B, _, _) = self.problem, self.receivers(point)
        D = _error_prices(problem, F)
        return _sum_rate_step(self.H, F, B, problem.serving_bs, problem.weights, D)


class _WithinCaps(MmseApproximation):
    """WMMSE under any linear caps, with the transmit step of `CappedStep`."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem)
        self.step, bs = CappedStep(problem.limits), problem.serving_bs
        self.places = np.tril(bs == bs[:, None], -1).sum(axis=1)  # among its sender's users

    def _by_sender(self, V: Complex) -> Complex:
        """[user, tx, streams] as [bs, tx, place · streams], padded with zeros."""
        out = np.zeros((len(self.H), V.shape[1], self.places.max() + 1, V.shape[2]), complex)
        out[self.problem.serving_bs, :, self.places] = V
        return out.reshape(*out.shape[:2], -1)

    def solve(self, point: Complex) -> Complex:
        problem, (F, B, _, _) = self.problem, self.receivers(point)
        (users, tx, streams), senders, bs = point.shape, len(self.H), problem.serving_bs
        roots = np.sqrt(problem.weights)[:, None, None]
        A = roots * F @ self.H.reshape(senders, users, -1, tx)
        quadratic = gram(adjoint(A.reshape(senders, -1, tx)))
        if (D := _error_prices(problem, F)).size:
            quadratic += D[:, None] * np.eye(tx)
        linear = self._by_sender(adjoint(A[bs, np.arange(users)]) @ (roots * B))
        # At a fixed point the multipliers sum to the noise's prices: only their ratio matters.
        total_price = float(_noise_prices(problem, F).sum())
        V, steps = self.step.solve(quadratic, linear, self._by_sender(point), total_price)
        self.inner_iterations += steps
        return np.ascontiguousarray(V.reshape(senders, tx, -1, streams)[bs, :, self.places])


class MmseMethod(LocalMethod[IbcProblem, Options]):
    """Alternates the receiver step with the transmit step of its `approximation`."""

    @abstractmethod
    def approximation(self, problem: IbcProblem) -> MmseApproximation:
        """The receiver and transmit steps, for one run of the NOVA loop."""

    def seeks_stationarity(self, options: Options) -> bool:
        return options.streams is None  # with fewer streams it solves a narrower problem

    def solve(self, problem: IbcProblem, start: Complex, options: Options) -> Outcome:
        """Iterate from the start's strongest directions, at the start's powers."""
        V = leading_factors(start, min(options.streams or problem.rank, problem.rank))
        V *= np.sqrt(traces(start) / traces(gram(V)))[:, None, None]
        if not _only_budgets(problem.limits):  # fewer directions can load a cap more
            V *= np.sqrt(problem.network.shrinkage(gram(V)))[:, None, None]
        return run_nova(self.approximation(problem), V, options)


class Wmmse(MmseMethod[WmmseOptions]):
    """Maximises the weighted sum rate."""

    name = "wmmse"
    summary = "WMMSE; maximises the sum rate, also as a max_min baseline"
    look = Look("WMMSE", ORANGE, "+", "-.")
    objectives, aim = (MaxMin, SumRate), SumRate
    options = WmmseOptions
    constraints = Constraint.LINEAR | Constraint.JOINT
    works_on_factors = True

    def approximation(self, problem: IbcProblem) -> MmseApproximation:
        return (_WithinBudgets if _only_budgets(problem.limits) else _WithinCaps)(problem)
