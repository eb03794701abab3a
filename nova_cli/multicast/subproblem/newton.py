"""The interior-point Newton system of the subproblem, with every b_u eliminated.

The subproblem minimises f = −gain + τ(‖x‖²/2 + ‖b‖²/2 + ‖v − v₀‖²) subject to the `rows` g ≤ 0,
with slacks s and multipliers λ. Let Θ = diag(λ/s). After a step d, the multipliers are λ̄ + Θ ∇gᵀd,
where the baseline λ̄ holds the residual and centring terms. With the Lagrangian ℒ, d solves

    (∇²ℒ + ∇g Θ ∇gᵀ) d = −∇f − ∇g λ̄.

Each b_u enters only its demand's two rows, whose weights are θ_s (signal) and θ_i (interference).
It goes in two steps, which leave a matrix of the size of y = (v, x) however many users there are.
In them x is the change of the demand's own level; a target has none, and needs no shear.

1. Shear. With λ the signal row's multiplier, ∇²ℒ couples x and b_u by λB, and has the curvature
   h = τ + λC in b_u. In b̃ = b_u + σx with σ = λB/h that coupling is gone. The rows' slopes in b̃
   are a = 1 + Bx + Cb and −1, and their slopes in x change by −σa and +σ.

2. Eliminate b̃, whose pivot is p = h + θ_s a² + θ_i. In place of diag(θ_s, θ_i), the two rows'
   gradients in y are then weighted by

       W = diag(θ_s, θ_i) − e eᵀ/p,    e = (θ_s a, −θ_i),
       W₁₁ = θ_s (h + θ_i)/p,    W₁₂ = θ_s a θ_i/p,    W₂₂ = θ_i (h + θ_s a²)/p.

   These have no subtraction, so they stay accurate as the θ spread over many orders of magnitude.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot, factorise, substitute
from nova_cli.multicast.subproblem import jacobian
from nova_cli.multicast.subproblem.gain import Gain
from nova_cli.multicast.subproblem.rows import Subproblem, add_curvature


class Point(NamedTuple):
    """A primal-dual iterate, or a step from one."""

    y: Real  # (v, x), flat
    b: Real  # [demand]
    slacks: Real  # s, [row]
    multipliers: Real  # λ, [row]


class Elimination(NamedTuple):
    """The numbers of the shear and the elimination of b, each [demand]."""

    slope: Real  # a
    shear: Real  # σ
    inverse_pivot: Real  # 1/p
    curvature: Real  # what the signal row adds to the curvature in x


class System(NamedTuple):
    """The reduced system, in arrays that every step reuses."""

    J: jacobian.Jacobian
    weights: Real  # W, and θ for the other rows, as `weighted_gram` takes them
    matrix: Real  # the Schur complement, then its Cholesky factor
    theta: Real  # λ/s, [row]
    baseline: Real  # λ̄, [row]
    change: Real  # ∇gᵀd of the last solve, [row]
    elimination: Elimination
    gain: Gain
    packed: Real  # scratch space, [tx²]


@kernel
def empty_system(gain: Gain, p: Subproblem, rows: int) -> System:
    """Allocate the system for that many rows."""
    size, vectors, per_demand = len(gain.gradient), np.empty((3, rows)), np.empty((4, len(p.x)))
    e = Elimination(per_demand[0], per_demand[1], per_demand[2], per_demand[3])
    J, weights = jacobian.empty_jacobian(p, rows), np.zeros((2, rows))
    matrix = np.zeros((size, (size + 7) // 4 * 4))  # spare columns, so that all vectors are whole
    theta, baseline, change = vectors[0], vectors[1], vectors[2]
    packed = np.empty(p.demands.quadratics.shape[2])
    return System(J, weights, matrix, theta, baseline, change, e, gain, packed)


@lean_kernel
def _eliminate(system: System, p: Subproblem, at: Point) -> None:
    """Fill in `system.elimination`, the weights and the rows' slopes in x.

    Here and below, loops that each write one array are kept apart, so that they vectorise.
    """
    e, demands, x, W = system.elimination, len(at.b), p.x, system.weights
    theta_s, theta_i, own, mixed = system.theta, system.theta[demands:], W[0], W[1]
    h, of_interference, mirrored = system.change, own[demands:], mixed[demands:]
    for u in range(demands):
        h[u] = p.tau + at.multipliers[u] * p.C[u]
    for u in range(demands):
        e.slope[u] = 1.0 + p.B * x[u] + p.C[u] * at.b[u]
    for u in range(demands):
        e.shear[u] = at.multipliers[u] * p.B / h[u]
    for u in range(demands):
        e.curvature[u] = at.multipliers[u] * (p.A[u] - p.B * e.shear[u])
    for u in range(demands):
        e.inverse_pivot[u] = 1.0 / (h[u] + theta_s[u] * e.slope[u] ** 2 + theta_i[u])
    for u in range(demands):
        own[u] = theta_s[u] * e.inverse_pivot[u] * (h[u] + theta_i[u])
    for u in range(demands):
        of_interference[u] = theta_i[u] * e.inverse_pivot[u] * (h[u] + theta_s[u] * e.slope[u] ** 2)
    for u in range(demands):
        mixed[u] = mirrored[u] = theta_s[u] * e.inverse_pivot[u] * e.slope[u] * theta_i[u]
    for row in range(2 * demands, len(system.theta)):
        W[0, row] = system.theta[row]
    for level in range(len(p.demands.ties)):
        tied, signal = p.demands.ties[level], system.J.in_x[level]
        interference = signal[demands:]
        for u in range(demands):
            unsheared = 1.0 + p.A[u] * x[u] + p.B * at.b[u]
            signal[u] = tied[u] * (unsheared - e.shear[u] * e.slope[u])
        for u in range(demands):
            interference[u] = tied[u] * e.shear[u]


@lean_kernel
def factorise_system(system: System, p: Subproblem, at: Point) -> None:
    """Form and factorise the Schur complement, given `system.theta`, after `evaluate` at `at`."""
    jacobian.differentiate(system.J, p, at.y)
    _eliminate(system, p, at)
    jacobian.weighted_gram(system.matrix, system.J, p, system.weights, system.change)
    for i in range(len(at.y)):
        system.matrix[i, i] += system.gain.curvature[i]
    for level in range(len(p.demands.ties)):
        i = len(p.anchor) + level
        system.matrix[i, i] += p.tau + dot(p.demands.ties[level], system.elimination.curvature)
    add_curvature(system.matrix, p, at.multipliers, system.packed)
    factorise(system.matrix)


@lean_kernel
def solve_system(dy: Real, db: Real, system: System, p: Subproblem, at: Point) -> None:
    """Fill in the step for `system.baseline`, and `system.change`."""
    e, demands, theta_i = system.elimination, len(at.b), system.theta[len(at.b) :]

    # The step in b̃ if y stayed, and the multipliers after it.
    multipliers, of_interference = system.change, system.change[demands:]
    for i in range(len(multipliers)):
        multipliers[i] = system.baseline[i]
    for u in range(demands):
        in_b = p.tau * at.b[u] + multipliers[u] * e.slope[u] - of_interference[u]
        db[u] = -in_b * e.inverse_pivot[u]
    for u in range(demands):
        multipliers[u] += system.theta[u] * e.slope[u] * db[u]
    for u in range(demands):
        of_interference[u] -= theta_i[u] * db[u]

    # The step in y, against the Lagrangian's gradient at those multipliers.
    jacobian.combine_gradients(dy, system.J, multipliers)
    for i in range(len(p.anchor)):
        dy[i] = system.gain.gradient[i] - dy[i] - 2.0 * p.tau * (at.y[i] - p.anchor[i])
    for level in range(len(p.demands.ties)):
        i, sheared = len(p.anchor) + level, 0.0
        for u in range(demands if p.B else 0):
            sheared += p.demands.ties[level, u] * e.shear[u] * at.b[u]
        dy[i] = system.gain.gradient[i] - dy[i] - p.tau * (at.y[i] - sheared)
    substitute(system.matrix, dy)

    # b̃ follows y, and the rows follow both. Last, the shear is undone.
    signal, interference = system.change[:demands], system.change[demands : 2 * demands]
    jacobian.linear_parts(system.change, system.J, dy)
    for u in range(demands):
        in_b = system.theta[u] * e.slope[u] * signal[u] - theta_i[u] * interference[u]
        db[u] -= in_b * e.inverse_pivot[u]
    for u in range(demands):
        signal[u] += e.slope[u] * db[u]
    add_multiple(interference, -1.0, db)
    for level in range(len(p.demands.ties) if p.B else 0):
        dx = dy[len(p.anchor) + level]
        for u in range(demands):
            db[u] -= p.demands.ties[level, u] * e.shear[u] * dx
