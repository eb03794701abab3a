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
    combine_rows,
    dot,
    dot_rows,
    factorise,
    substitute,
    upper_gram,
)
from nova_cli.multicast.subproblem.gain import Gain
from nova_cli.multicast.subproblem.rows import Subproblem, add_curvature, differentiate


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
    pivot: Array  # p
    L11: Array
    L21: Array
    L22: Array
    bend: Array  # what the signal row adds to the curvature in x


class System(NamedTuple):
    """The reduced system, in arrays that every step reuses."""

    J: Array  # the rows' gradients in y after the shear, [len(y), row]
    weighted: Array  # J times the factors L, and √θ for the other rows
    matrix: Array  # the Schur complement, then its Cholesky factor
    theta: Array  # [row]
    baseline: Array  # λ̄, [row]
    change: Array  # ∇gᵀd of the last solve, [row]
    elimination: Elimination
    gradient: Array  # the `Gain`'s own arrays
    curvature: Array


@kernel
def empty_system(gain: Gain, demands: int, rows: int) -> System:
    """For that many demands and rows."""
    size, vectors, numbers = len(gain.gradient), np.empty((3, rows)), np.empty((7, demands))
    e = Elimination(
        numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5], numbers[6]
    )
    J, weighted, matrix = np.zeros((size, rows)), np.empty((size, rows)), np.empty((size, size))
    theta, baseline, change = vectors[0], vectors[1], vectors[2]
    return System(J, weighted, matrix, theta, baseline, change, e, gain.gradient, gain.curvature)


@lean_kernel
def _eliminate(system: System, data: Subproblem, at: Point) -> None:
    """Fill in `system.elimination` and the rows' slopes in x."""
    e, demands, x, first = system.elimination, len(at.b), data.x, len(data.anchor)
    for u in range(demands):
        multiplier, theta_s, theta_i = at.multipliers[u], system.theta[u], system.theta[demands + u]
        h, a = data.tau + multiplier * data.C[u], 1.0 + data.B * x[u] + data.C[u] * at.b[u]
        shear = multiplier * data.B / h
        e.bend[u] = multiplier * (data.A[u] - data.B * shear)

        pivot, share = h + theta_s * a * a + theta_i, theta_i / (h + theta_i)
        L11 = math.sqrt(theta_s * (h + theta_i) / pivot)
        e.slope[u], e.shear[u], e.pivot[u] = a, shear, pivot
        e.L11[u], e.L21[u], e.L22[u] = L11, L11 * a * share, math.sqrt(h * share)
    for level in range(len(data.ties)):
        tied, signal, interference = (
            data.ties[level],
            system.J[first + level],
            system.J[first + level, demands:],
        )
        for u in range(demands):
            unsheared = 1.0 + data.A[u] * x[u] + data.B * at.b[u]
            signal[u] = tied[u] * (unsheared - e.shear[u] * e.slope[u])
        for u in range(demands):
            interference[u] = tied[u] * e.shear[u]


@lean_kernel
def factorise_system(system: System, data: Subproblem, at: Point) -> None:
    """Form and factorise the Schur complement, given `system.theta`, after `evaluate` at `at`."""
    e, demands = system.elimination, len(at.b)
    differentiate(system.J, data, at.y)
    _eliminate(system, data, at)
    for i in range(len(at.y)):
        interference, weighted_interference = system.J[i, demands:], system.weighted[i, demands:]
        for u in range(demands):
            system.weighted[i, u] = e.L11[u] * system.J[i, u] + e.L21[u] * interference[u]
        for u in range(demands):
            weighted_interference[u] = e.L22[u] * interference[u]
    for row in range(2 * demands, len(system.theta)):
        root = math.sqrt(system.theta[row])
        for i in range(len(at.y)):
            system.weighted[i, row] = root * system.J[i, row]
    upper_gram(system.matrix, system.weighted)
    for i in range(len(at.y)):
        system.matrix[i, i] += system.curvature[i]
    for level in range(len(data.ties)):
        i = len(data.anchor) + level
        system.matrix[i, i] += data.tau + dot(data.ties[level], e.bend)
    add_curvature(system.matrix, data, at.multipliers)
    factorise(system.matrix)


@lean_kernel
def solve_system(dy: Array, db: Array, system: System, data: Subproblem, at: Point) -> None:
    """Fill in the step for `system.baseline`, and `system.change`.

    Loops that each write one array are kept apart, so that they vectorise.
    """
    e, demands, theta_i = system.elimination, len(at.b), system.theta[len(at.b) :]

    # The step in b̃ if y stayed, and the multipliers after it.
    multipliers, of_interference = system.change, system.change[demands:]
    for i in range(len(multipliers)):
        multipliers[i] = system.baseline[i]
    for u in range(demands):
        db[u] = (
            -(data.tau * at.b[u] + multipliers[u] * e.slope[u] - of_interference[u]) / e.pivot[u]
        )
    for u in range(demands):
        multipliers[u] += system.theta[u] * e.slope[u] * db[u]
    for u in range(demands):
        of_interference[u] -= theta_i[u] * db[u]

    # The step in y, against the Lagrangian's gradient at those multipliers.
    dot_rows(dy, system.J, multipliers)
    for i in range(len(data.anchor)):
        dy[i] = system.gradient[i] - dy[i] - 2.0 * data.tau * (at.y[i] - data.anchor[i])
    for level in range(len(data.ties)):
        i, sheared = len(data.anchor) + level, 0.0
        for u in range(demands):
            sheared += data.ties[level, u] * e.shear[u] * at.b[u]
        dy[i] = system.gradient[i] - dy[i] - data.tau * (at.y[i] - sheared)
    substitute(system.matrix, dy)

    # b̃ follows y, and the rows follow both. Last, the shear is undone.
    signal, interference = system.change[:demands], system.change[demands : 2 * demands]
    combine_rows(system.change, dy, system.J)
    for u in range(demands):
        db[u] -= (
            system.theta[u] * e.slope[u] * signal[u] - theta_i[u] * interference[u]
        ) / e.pivot[u]
    for u in range(demands):
        signal[u] += e.slope[u] * db[u]
    add_multiple(interference, -1.0, db)
    for level in range(len(data.ties)):
        dx = dy[len(data.anchor) + level]
        for u in range(demands):
            db[u] -= data.ties[level, u] * e.shear[u] * dx
