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

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot, factorise, substitute
from nova_cli.multicast.subproblem.gain import Gain
from nova_cli.multicast.subproblem.jacobian import (
    Jacobian,
    combine_gradients,
    differentiate,
    empty_jacobian,
    linear_parts,
    weighted_gram,
)
from nova_cli.multicast.subproblem.rows import Subproblem, add_curvature


class Point(NamedTuple):
    """An iterate, or a step from one."""

    y: Array
    b: Array
    slacks: Array
    multipliers: Array


class Elimination(NamedTuple):
    """The numbers of the two steps above, each [demand]."""

    slope: Array  # a
    shear: Array  # σ
    inverse_pivot: Array  # 1/p
    bend: Array  # what the signal row adds to the curvature in x


class System(NamedTuple):
    """The reduced system, in arrays that every step reuses."""

    J: Jacobian
    weights: Array  # W, and θ for the other rows, as `weighted_gram` takes them
    matrix: Array  # the Schur complement, then its Cholesky factor
    theta: Array  # [row]
    baseline: Array  # λ̄, [row]
    change: Array  # ∇gᵀd of the last solve, [row]
    elimination: Elimination
    gradient: Array  # the `Gain`'s own arrays
    curvature: Array


@kernel
def empty_system(gain: Gain, data: Subproblem, rows: int) -> System:
    """For that many rows."""
    size, vectors, numbers = len(gain.gradient), np.empty((3, rows)), np.empty((4, len(data.x)))
    e = Elimination(numbers[0], numbers[1], numbers[2], numbers[3])
    J, weights = empty_jacobian(data, rows), np.zeros((2, rows))
    matrix = np.zeros((size, (size + 7) // 4 * 4))  # spare columns, so that all vectors are whole
    theta, baseline, change = vectors[0], vectors[1], vectors[2]
    return System(J, weights, matrix, theta, baseline, change, e, gain.gradient, gain.curvature)


@lean_kernel
def _eliminate(system: System, data: Subproblem, at: Point) -> None:
    """Fill in `system.elimination`, the weights and the rows' slopes in x.

    Here and below, loops that each write one array are kept apart, so that they vectorise.
    """
    e, demands, x, W = system.elimination, len(at.b), data.x, system.weights
    theta_s, theta_i, own, mixed = system.theta, system.theta[demands:], W[0], W[1]
    h, of_interference, mirrored = system.change, own[demands:], mixed[demands:]
    for u in range(demands):
        h[u] = data.tau + at.multipliers[u] * data.C[u]
    for u in range(demands):
        e.slope[u] = 1.0 + data.B * x[u] + data.C[u] * at.b[u]
    for u in range(demands):
        e.shear[u] = at.multipliers[u] * data.B / h[u]
    for u in range(demands):
        e.bend[u] = at.multipliers[u] * (data.A[u] - data.B * e.shear[u])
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
    for level in range(len(data.ties)):
        tied, signal = data.ties[level], system.J.in_x[level]
        interference = signal[demands:]
        for u in range(demands):
            unsheared = 1.0 + data.A[u] * x[u] + data.B * at.b[u]
            signal[u] = tied[u] * (unsheared - e.shear[u] * e.slope[u])
        for u in range(demands):
            interference[u] = tied[u] * e.shear[u]


@lean_kernel
def factorise_system(system: System, data: Subproblem, at: Point) -> None:
    """Form and factorise the Schur complement, given `system.theta`, after `evaluate` at `at`."""
    differentiate(system.J, data, at.y)
    _eliminate(system, data, at)
    weighted_gram(system.matrix, system.J, data, system.weights, system.change)
    for i in range(len(at.y)):
        system.matrix[i, i] += system.curvature[i]
    for level in range(len(data.ties)):
        i = len(data.anchor) + level
        system.matrix[i, i] += data.tau + dot(data.ties[level], system.elimination.bend)
    add_curvature(system.matrix, data, at.multipliers)
    factorise(system.matrix)


@lean_kernel
def solve_system(dy: Array, db: Array, system: System, data: Subproblem, at: Point) -> None:
    """Fill in the step for `system.baseline`, and `system.change`."""
    e, demands, theta_i = system.elimination, len(at.b), system.theta[len(at.b) :]

    # The step in b̃ if y stayed, and the multipliers after it.
    multipliers, of_interference = system.change, system.change[demands:]
    for i in range(len(multipliers)):
        multipliers[i] = system.baseline[i]
    for u in range(demands):
        db[u] = (
            -(data.tau * at.b[u] + multipliers[u] * e.slope[u] - of_interference[u])
            * e.inverse_pivot[u]
        )
    for u in range(demands):
        multipliers[u] += system.theta[u] * e.slope[u] * db[u]
    for u in range(demands):
        of_interference[u] -= theta_i[u] * db[u]

    # The step in y, against the Lagrangian's gradient at those multipliers.
    combine_gradients(dy, system.J, multipliers)
    for i in range(len(data.anchor)):
        dy[i] = system.gradient[i] - dy[i] - 2.0 * data.tau * (at.y[i] - data.anchor[i])
    for level in range(len(data.ties)):
        i, sheared = len(data.anchor) + level, 0.0
        for u in range(demands if data.B else 0):
            sheared += data.ties[level, u] * e.shear[u] * at.b[u]
        dy[i] = system.gradient[i] - dy[i] - data.tau * (at.y[i] - sheared)
    substitute(system.matrix, dy)

    # b̃ follows y, and the rows follow both. Last, the shear is undone.
    signal, interference = system.change[:demands], system.change[demands : 2 * demands]
    linear_parts(system.change, system.J, dy)
    for u in range(demands):
        db[u] -= (
            system.theta[u] * e.slope[u] * signal[u] - theta_i[u] * interference[u]
        ) * e.inverse_pivot[u]
    for u in range(demands):
        signal[u] += e.slope[u] * db[u]
    add_multiple(interference, -1.0, db)
    for level in range(len(data.ties) if data.B else 0):
        dx = dy[len(data.anchor) + level]
        for u in range(demands):
            db[u] -= data.ties[level, u] * e.shear[u] * dx
