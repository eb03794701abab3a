"""The interior-point Newton system of the max-min subproblem, with every b_u eliminated.

The subproblem minimises f = −x + τ(x²/2 + ‖b‖²/2 + ‖v − v₀‖²) subject to the `rows` g ≤ 0, with
slacks s and multipliers λ. Let Θ = diag(λ/s). After a step d, the multipliers are λ̄ + Θ ∇gᵀd, where
the baseline λ̄ holds the residual and centring terms. With the Lagrangian ℒ, d solves

    (∇²ℒ + ∇g Θ ∇gᵀ) d = −∇f − ∇g λ̄.

Each b_u enters only its user's two rows, whose weights we call θ_s (signal) and θ_i (interference).
It goes in two steps, which leave a matrix of the size of y = (v, x) however many users there are.

1. Shear. With λ the signal row's multiplier, ∇²ℒ couples x and b_u by λB, and has the curvature
   h = τ + λC in b_u. In b̃ = b_u + σx with σ = λB/h that coupling is gone. The rows' slopes in b̃
   are a = 1 + Bx + Cb and −1, and their slopes in x change by −σa and +σ.

2. Eliminate b̃, whose pivot is p = h + θ_s a² + θ_i. In place of diag(θ_s, θ_i), the two rows'
   gradients in y are then weighted by

       diag(θ_s, θ_i) − e eᵀ/p = L Lᵀ,    e = (θ_s a, −θ_i),
       L₁₁ = √(θ_s (h + θ_i)/p),    L₂₁ = L₁₁ a θ_i/(h + θ_i),    L₂₂ = √(h θ_i/(h + θ_i)).

   L has no subtraction, so it stays accurate as the weights spread over many orders of magnitude.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.real import (
    add_multiple,
    blas_product,
    combine_rows,
    dot,
    factorise,
    substitute,
)
from nova_cli.multicast.subproblem.rows import Subproblem, add_curvature


class Point(NamedTuple):
    """An iterate, or a step from one."""

    y: Array
    b: Array
    slacks: Array
    multipliers: Array


class Elimination(NamedTuple):
    """The numbers of the two steps above, each [user]."""

    slope: Array  # a
    shear: Array  # σ
    pivot: Array  # p
    L11: Array
    L21: Array
    L22: Array


class System(NamedTuple):
    """The reduced system, in arrays that every step reuses."""

    J: Array  # the rows' gradients in y after the shear, [len(y), row]
    weighted: Array  # J times the factors L, and √θ for the caps
    matrix: Array  # the Schur complement, then its Cholesky factor
    theta: Array  # [row]
    baseline: Array  # λ̄, [row]
    change: Array  # ∇gᵀd of the last solve, [row]
    users: Elimination


@kernel
def empty_system(size: int, users: int, rows: int) -> System:
    """For a y of that size."""
    vectors, numbers = np.empty((3, rows)), np.empty((6, users))
    elimination = Elimination(
        numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5]
    )
    J, weighted, matrix = np.zeros((size, rows)), np.empty((size, rows)), np.empty((size, size))
    return System(J, weighted, matrix, vectors[0], vectors[1], vectors[2], elimination)


@lean_kernel
def _eliminate(system: System, data: Subproblem, at: Point) -> float:
    """Fill in `system.users` and the rows' slopes in x. Returns the curvature of ℒ left in x."""
    e, users, x, slopes_in_x, curvature = system.users, len(at.b), at.y[-1], system.J[-1], data.tau
    for u in range(users):
        multiplier, theta_s, theta_i = at.multipliers[u], system.theta[u], system.theta[users + u]
        h, a = data.tau + multiplier * data.C[u], 1.0 + data.B * x + data.C[u] * at.b[u]
        shear = multiplier * data.B / h
        slopes_in_x[u] = 1.0 + data.A[u] * x + data.B * at.b[u] - shear * a
        slopes_in_x[users + u] = shear
        curvature += multiplier * (data.A[u] - data.B * shear)

        pivot, share = h + theta_s * a * a + theta_i, theta_i / (h + theta_i)
        L11 = math.sqrt(theta_s * (h + theta_i) / pivot)
        e.slope[u], e.shear[u], e.pivot[u] = a, shear, pivot
        e.L11[u], e.L21[u], e.L22[u] = L11, L11 * a * share, math.sqrt(h * share)
    return curvature


@lean_kernel
def factorise_system(system: System, data: Subproblem, at: Point) -> None:
    """Form and factorise the Schur complement, given `system.theta` and the gradients in v."""
    e, users, curvature_in_x = system.users, len(at.b), _eliminate(system, data, at)
    for i in range(len(at.y)):
        interference, weighted_interference = system.J[i, users:], system.weighted[i, users:]
        for u in range(users):
            system.weighted[i, u] = e.L11[u] * system.J[i, u] + e.L21[u] * interference[u]
        for u in range(users):
            weighted_interference[u] = e.L22[u] * interference[u]
        for cap in range(2 * users, len(system.theta)):
            system.weighted[i, cap] = math.sqrt(system.theta[cap]) * system.J[i, cap]
    blas_product(system.matrix, system.weighted, system.weighted.T)
    system.matrix[-1, -1] += curvature_in_x
    add_curvature(system.matrix, data, at.multipliers)
    factorise(system.matrix)


@lean_kernel
def solve_system(dy: Array, db: Array, system: System, data: Subproblem, at: Point) -> None:
    """Fill in the step for `system.baseline`, and `system.change`.

    Loops that each write one array are kept apart, so that they vectorise.
    """
    e, users, theta_i = system.users, len(at.b), system.theta[len(at.b) :]

    # The step in b̃ if y stayed, and the multipliers after it.
    multipliers, of_interference = system.change, system.change[users:]
    for i in range(len(multipliers)):
        multipliers[i] = system.baseline[i]
    for u in range(users):
        db[u] = (
            -(data.tau * at.b[u] + multipliers[u] * e.slope[u] - of_interference[u]) / e.pivot[u]
        )
    for u in range(users):
        multipliers[u] += system.theta[u] * e.slope[u] * db[u]
    for u in range(users):
        of_interference[u] -= theta_i[u] * db[u]

    # The step in y, against the Lagrangian's gradient at those multipliers.
    blas_product(dy, system.J, multipliers)
    for i in range(len(dy) - 1):
        dy[i] = -dy[i] - 2.0 * data.tau * (at.y[i] - data.anchor[i])
    dy[-1] = 1.0 - dy[-1] - data.tau * (at.y[-1] - dot(e.shear, at.b))
    substitute(system.matrix, dy)

    # b̃ follows y, and the rows follow both. Last, the shear is undone.
    signal, interference = system.change[:users], system.change[users : 2 * users]
    combine_rows(system.change, dy, system.J)
    for u in range(users):
        db[u] -= (
            system.theta[u] * e.slope[u] * signal[u] - theta_i[u] * interference[u]
        ) / e.pivot[u]
    for u in range(users):
        signal[u] += e.slope[u] * db[u]
    add_multiple(interference, -1.0, db)
    add_multiple(db, -dy[-1], e.shear)
