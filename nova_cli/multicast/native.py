"""The max-min multicast subproblem (see `rows`) by a primal-dual interior-point method.

Each b_u enters its own two rows only, so it is eliminated, and the Newton matrix has the size of y
however many users there are.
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
    step_to_boundary,
    substitute,
)
from nova_cli.multicast.rows import (
    Subproblem,
    add_curvature,
    evaluate,
    quadratic_parts,
    subproblem_at,
)

_MAX_STEPS = 100
_TOLERANCE = 1e-7
_STEP_FRACTION = 0.995


class _Point(NamedTuple):
    """An iterate, or a step from one."""

    y: Array
    b: Array
    slacks: Array
    multipliers: Array


class _System(NamedTuple):
    """The Newton system. After a step the multipliers are pull + θ · (the rows' change)."""

    J: Array  # the rows' gradients in y, [len(y), row]
    scaled: Array  # a factor of the rows' part of the matrix
    matrix: Array
    per_user: Array  # ∂g/∂b, the pivot of b, the shear σ, and three entries of a Cholesky factor
    residual: Array  # g + slack
    theta: Array  # multiplier / slack
    pull: Array
    scratch: Array  # [row]


@lean_kernel
def _factorise_system(s: _System, p: Subproblem, at: _Point) -> None:
    """Form and factorise the Schur complement. In b̃ = b + σx the Lagrangian has no term in x b."""
    users, last, x, level_curvature = len(at.b), len(at.y) - 1, at.y[-1], p.tau
    for u in range(users):
        price, signal, heard = at.multipliers[u], s.theta[u], s.theta[users + u]
        own, slope = p.tau + price * p.C[u], 1.0 + p.B * x + p.C[u] * at.b[u]
        shear, pivot = price * p.B / own, own + signal * slope * slope + heard
        s.J[last, u] = 1.0 + p.A[u] * x + p.B * at.b[u] - shear * slope
        s.J[last, users + u] = shear
        level_curvature += price * (p.A[u] - p.B * shear)
        s.per_user[0, u], s.per_user[1, u], s.per_user[2, u] = slope, pivot, shear
        # What is left for the user's two rows once b is gone, free of cancellation.
        root, share = math.sqrt(signal * (own + heard) / pivot), heard / (own + heard)
        s.per_user[3, u], s.per_user[4, u] = root, root * slope * share
        s.per_user[5, u] = math.sqrt(own * share)
    for i in range(last + 1):
        heard_in, heard_out = s.J[i, users:], s.scaled[i, users:]
        for u in range(users):
            s.scaled[i, u] = s.per_user[3, u] * s.J[i, u] + s.per_user[4, u] * heard_in[u]
        for u in range(users):
            heard_out[u] = s.per_user[5, u] * heard_in[u]
        for row in range(2 * users, len(s.theta)):
            s.scaled[i, row] = math.sqrt(s.theta[row]) * s.J[i, row]
    blas_product(s.matrix, s.scaled, s.scaled.T)
    s.matrix[last, last] += level_curvature
    add_curvature(s.matrix, p, at.multipliers)
    factorise(s.matrix)


@lean_kernel
def _solve_system(step: _Point, s: _System, p: Subproblem, at: _Point) -> float:
    """Fill in the step. Returns the length at which a slack or a multiplier reaches zero."""
    users, dy, db, rows = len(at.b), step.y, step.b, s.scratch
    slope, pivot, shear = s.per_user[0], s.per_user[1], s.per_user[2]
    heard, heard_theta, heard_pull = rows[users:], s.theta[users:], s.pull[users:]
    for i in range(len(rows)):
        rows[i] = s.pull[i]
    for u in range(users):
        db[u] = -(p.tau * at.b[u] + s.pull[u] * slope[u] - heard_pull[u]) / pivot[u]
    for u in range(users):
        rows[u] += s.theta[u] * slope[u] * db[u]
    for u in range(users):
        heard[u] -= heard_theta[u] * db[u]
    blas_product(dy, s.J, rows)
    for i in range(len(dy) - 1):
        dy[i] = -dy[i] - 2.0 * p.tau * (at.y[i] - p.anchor[i])
    dy[-1] = 1.0 - dy[-1] - p.tau * (at.y[-1] - dot(shear, at.b))
    substitute(s.matrix, dy)

    combine_rows(rows, dy, s.J)
    for u in range(users):
        db[u] -= (s.theta[u] * slope[u] * rows[u] - heard_theta[u] * heard[u]) / pivot[u]
    for u in range(users):
        rows[u] += slope[u] * db[u]
    add_multiple(heard[:users], -1.0, db)
    add_multiple(db, -dy[-1], shear)
    for i in range(len(rows)):
        step.slacks[i] = -s.residual[i] - rows[i]
    for i in range(len(rows)):
        step.multipliers[i] = s.pull[i] + s.theta[i] * rows[i] - at.multipliers[i]
    return min(
        step_to_boundary(at.slacks, step.slacks), step_to_boundary(at.multipliers, step.multipliers)
    )


@lean_kernel
def _mehrotra(at: _Point, step: _Point, s: _System, p: Subproblem) -> tuple[int, float]:
    """Iterate from a point whose rows are in `s`. Returns the steps and the relative KKT error."""
    count, gap, error = len(at.slacks), dot(at.slacks, at.multipliers), np.inf
    for steps in range(1, _MAX_STEPS + 1):  # noqa: B007
        add_multiple(s.residual, 1.0, at.slacks)
        for i in range(count):
            s.theta[i] = at.multipliers[i] / at.slacks[i]
            s.pull[i] = s.theta[i] * s.residual[i]
        _factorise_system(s, p, at)
        reach = min(_solve_system(step, s, p, at), 1.0)
        target = (1.0 - reach) ** 4 * gap / count
        quadratic_parts(s.scratch, p, step.y, step.b)
        add_multiple(s.residual, reach, s.scratch)
        for i in range(count):
            centring = (target - step.slacks[i] * step.multipliers[i]) / at.slacks[i]
            s.pull[i] = s.theta[i] * s.residual[i] + centring
        length = min(1.0, _STEP_FRACTION * _solve_system(step, s, p, at))
        for part in range(len(at)):
            add_multiple(at[part], length, step[part])
        evaluate(s.residual, s.J, p, at.y, at.b)
        # The dual residual is of the size of what is left of the step.
        error, gap = (1.0 - length) * (abs(step.y[-1]) + gap), dot(at.slacks, at.multipliers)
        error, infeasibility = error + gap, 0.0
        for i in range(count):
            error += at.multipliers[i] * abs(s.residual[i] + at.slacks[i])
            infeasibility = max(infeasibility, s.residual[i])
        error = max(error, infeasibility) / (1.0 + abs(at.y[-1]))
        if not error > _TOLERANCE:
            break
    return steps, error


@kernel
def solve_subproblem(
    iterate: Array,
    network: tuple[Array, ...],
    tau: float,
    ceiling: float,
    multipliers: Array,
    room: float,
) -> tuple[Array, int, float]:
    """The next vector (t, β, v) after `iterate`, the Newton steps, and the relative KKT error.

    `multipliers` holds a guess and is overwritten. Slacks start `room` inside their bounds, which
    can be little when the guess comes from a similar subproblem.
    """
    p = subproblem_at(iterate, network, tau, ceiling)
    size, users, count = len(p.anchor) + 1, len(p.offsets), len(multipliers)
    at = _Point(np.zeros(size), np.zeros(users), np.empty(count), multipliers)
    step = _Point(np.empty(size), np.empty(users), np.empty(count), np.empty(count))
    J, rows = np.zeros((size, count)), np.empty((4, count))
    s = _System(
        J,
        np.empty(J.shape),
        np.empty((size, size)),
        np.empty((6, users)),
        rows[0],
        rows[1],
        rows[2],
        rows[3],
    )
    for i in range(size - 1):
        at.y[i] = p.anchor[i]
        for u in range(users):
            J[i, u] = -p.slopes[i, u]
    evaluate(s.residual, J, p, at.y, at.b)
    for i in range(count):
        at.slacks[i] = max(-s.residual[i], 0.0) + room
        multipliers[i] += 30.0 * room * room / (count * at.slacks[i])
    steps, error = _mehrotra(at, step, s, p)

    out = iterate.copy()
    out[0] *= 1.0 + at.y[-1]
    for u in range(users):
        out[1 + u] *= 1.0 + at.b[u]
    for i in range(size - 1):
        out[1 + users + i] = at.y[i]
    return out, steps, error
