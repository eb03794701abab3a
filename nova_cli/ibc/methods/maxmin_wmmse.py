"""`maxmin_wmmse` (Razaviyayn, Hong and Luo, 2013).

The transmit step maximises min_u g_u(V) / α_u over the budgets, with g the rate bounds of
`ibc/mmse.py`. It is solved through its dual, in z = (λ per user, ξ per station):

    minimise φ(z) = max_V Σ λ_u g_u(V) + Σ ξ_k (1 − ‖V_k‖²)   over z ≥ 0, αᵀλ = 1,

whose maximiser V is WMMSE's closed form. The multipliers span many orders of magnitude, so this
uses a barrier Newton method, which is blind to their scale, and stops on the true duality gap.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.methods.wmmse import MmseMethod, MmseOptions
from nova_cli.ibc.mmse import MmseApproximation, filtered
from nova_cli.ibc.problem import IbcProblem
from nova_cli.interface.method import VERMILION, Look
from nova_cli.kernels.dense import (
    add_gram,
    add_scaled,
    adjoint_of,
    cholesky,
    product,
    solve_lower,
    solve_upper,
    squared_norm,
)
from nova_cli.kernels.real import dot, factorise, step_to_boundary, substitute
from nova_cli.optim.line_search import Backtracking
from nova_cli.precoding.model.objectives import MaxMin

_MAX_NEWTON_STEPS = 150
_SHARE_LEFT = 1e-3  # of a transmit step's possible gain, as the duality gap certifies it
_LINE_SEARCH = Backtracking(shrink=0.4, trials=30)


@kernel
def _maximiser(A: Complex, B: Complex, bs: Integer, z: Real) -> tuple[Complex, Complex]:
    """V(z), and the Cholesky factors of each station's Σ λ AᴴA + ξI."""
    users, stations, streams, tx = A.shape
    factors = np.zeros((stations, tx, tx), np.complex128)
    for k in range(stations):
        for u in range(users):
            add_gram(factors[k], z[u], A[u, k])
        for a in range(tx):
            factors[k, a, a] = factors[k, a, a] * (1.0 + 1e-14) + z[users + k]
        cholesky(factors[k])
    V = np.zeros((users, tx, streams), np.complex128)
    for u in range(users):
        add_scaled(V[u], z[u], product(adjoint_of(A[u, bs[u]]), B[u]))
        solve_lower(factors[bs[u]], V[u])
        solve_upper(factors[bs[u]], V[u])
    return V, factors


@kernel
def _error(A: Complex, B: Complex, bs: Integer, V: Complex, u: int, j: int) -> Complex:
    """What user j's precoder leaves in user u's weighted error."""
    error = product(A[u, bs[j]], V[j])
    if u == j:
        add_scaled(error, -1.0, B[u])
    return error


@kernel
def _constraints(A: Complex, B: Complex, c: Real, bs: Integer, V: Complex) -> Real:
    """g(V), then each station's unspent budget. At V(z) this is ∇φ."""
    users, stations = A.shape[:2]
    values = np.ones(users + stations)
    for u in range(users):
        values[u] = c[u]
        values[users + bs[u]] -= squared_norm(V[u])
        for j in range(users):
            values[u] -= squared_norm(_error(A, B, bs, V, u, j))
    return values


@kernel
def _hessian(A: Complex, B: Complex, bs: Integer, V: Complex, factors: Complex) -> Real:
    """∇²φ = 2 Σ_j ⟨G_j, (Σ λ AᴴA + ξI)⁻¹ G_j⟩, with G_j the constraints' gradients in V_j."""
    users, stations, streams, tx = A.shape
    rows = np.zeros((users + stations, users, tx, streams), np.complex128)
    for j in range(users):
        for u in range(users):
            slope = product(adjoint_of(A[u, bs[j]]), _error(A, B, bs, V, u, j))
            add_scaled(rows[u, j], math.sqrt(2.0), slope)
            solve_lower(factors[bs[j]], rows[u, j])
        add_scaled(rows[users + bs[j], j], math.sqrt(2.0), V[j])
        solve_lower(factors[bs[j]], rows[users + bs[j], j])
    flat = rows.reshape(users + stations, -1).view(np.float64)
    return flat @ flat.T


@kernel
def _newton_step(hessian: Real, gradient: Real, normal: Real) -> Real:
    """The d that minimises ½ dᵀ hessian d + gradientᵀ d subject to normalᵀ d = 0."""
    step, solved_normal = gradient.copy(), normal.copy()
    factorise(hessian)
    substitute(hessian, step)
    substitute(hessian, solved_normal)
    level = dot(normal, step) / dot(normal, solved_normal)
    for i in range(len(step)):
        step[i] = level * solved_normal[i] - step[i]
    return step


class _DualPoint(NamedTuple):
    """The multipliers z, and what they give. As φ is homogeneous, φ = zᵀ∇φ."""

    z: Real  # [user + bs]
    V: Complex  # the maximiser, [user, tx, streams]
    factors: Complex  # those of `_maximiser`
    gradient: Real  # ∇φ


class _TransmitStep:
    """The dual problem of the transmit step whose rate bounds are tight at V."""

    def __init__(self, mmse: MmseApproximation, V: Complex) -> None:
        F, self.B, self.c, _ = mmse.receivers(V)
        self.A = np.stack([filtered(F, H) for H in mmse.H], axis=1)  # [user, bs, streams, tx]
        self.bs, self.weights = mmse.problem.serving_bs, mmse.problem.weights
        self.normal = np.concatenate([self.weights, np.zeros(len(mmse.H))])

    def evaluate(self, z: Real) -> _DualPoint:
        """Maximise the Lagrangian at z."""
        V, factors = _maximiser(self.A, self.B, self.bs, z)
        return _DualPoint(z, V, factors, _constraints(self.A, self.B, self.c, self.bs, V))

    def level(self, V: Complex) -> float:
        """The smallest weighted rate bound min_u g_u(V) / α_u, in nats."""
        bounds = _constraints(self.A, self.B, self.c, self.bs, V)[: len(V)]
        return float((bounds / self.weights).min())

    def _barrier_change(
        self, z: Real, move: Real, dual: float, barrier: float, length: float
    ) -> tuple[float, _DualPoint]:
        """The change of φ − barrier · Σ log z from `dual` = φ(z), and the new point."""
        trial = self.evaluate(z + length * move)
        return trial.z @ trial.gradient - dual - barrier * np.log(trial.z / z).sum(), trial

    def solve(self, current: Complex, z: Real, barrier: float) -> tuple[Complex, Real, int]:
        """The best feasible V found, the multipliers, and the Newton steps taken."""
        best, users = current, len(current)
        best_level = first_level = self.level(current)
        _, V, factors, gradient = self.evaluate(z)
        slacks = barrier / z
        for steps in range(_MAX_NEWTON_STEPS):  # noqa: B007
            feasible = V / np.sqrt(np.maximum(1 - gradient[users:], 1))[self.bs, None, None]
            if (level := self.level(feasible)) > best_level:
                best, best_level = feasible, level
            dual = float(z @ gradient)
            if dual - best_level <= max(_SHARE_LEFT * (dual - first_level), 1e-10 * abs(dual)):
                break
            hessian = _hessian(self.A, self.B, self.bs, V, factors)
            hessian.flat[:: len(z) + 1] += slacks / z
            slope = gradient - barrier / z - dual * self.normal
            step = _newton_step(hessian, slope, self.normal)
            decrement = -(slope @ step)
            longest = min(1.0, 0.95 * step_to_boundary(z, step))
            found = _LINE_SEARCH.search(
                partial(self._barrier_change, z, longest * step, dual, barrier),
                reference=0.0,
                slope=-longest * decrement,
                rounding=1e-14 * float(np.abs(self.c) @ z[:users]),
            )
            if not found.accepted:
                break
            trial, V, factors, gradient = found.state
            slacks = np.clip((barrier - slacks * step) / z, 0.05 * slacks, 1e3 * barrier / trial)
            z = trial
            if decrement < len(z) * barrier:
                barrier = max(0.05 * barrier, 1e-13 * abs(dual))
        return best, z, steps


class _MaxMinApproximation(MmseApproximation):
    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem)
        self.multipliers: Real | None = None
        self.last_gain = np.inf

    def solve(self, point: Complex) -> Complex:
        dual = _TransmitStep(self, point)
        level, size = dual.level(point), len(dual.normal)
        if self.multipliers is None:
            self.multipliers = np.full(size, 1 / dual.weights.sum())
            self.multipliers[len(point) :] *= min(1.0, level)
            first = dual.evaluate(self.multipliers)
            self.last_gain = float(first.z @ first.gradient) - level
        barrier = 0.1 * max(self.last_gain, 1e-9 * level) / size
        V, self.multipliers, steps = dual.solve(point, self.multipliers, barrier)
        self.last_gain = dual.level(V) - level
        self.inner_iterations += steps
        return V


class MaxMinWmmse(MmseMethod[MmseOptions]):
    """Maximises the smallest weighted rate."""

    name = "maxmin_wmmse"
    summary = "Max-Min WMMSE"
    look = Look("Max-Min WMMSE", VERMILION, "s", "--")
    objectives = (MaxMin,)
    options = MmseOptions

    def approximation(self, problem: IbcProblem) -> MmseApproximation:
        return _MaxMinApproximation(problem)
