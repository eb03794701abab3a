"""The max-min multicast subproblem (see `surrogate`) by a primal-dual interior-point method.

The unknowns are y = (v, x) and b. Rows are each user's signal bound, then each user's interference
bound, then the caps; all are convex quadratics g ≤ 0. Each b_u enters its own two rows only, so it
is eliminated, and the Newton matrix has the size of y however many users there are.

The paper's β ≤ β_max needs no row: the optimal β is at most max(β₀, interference + noise).
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.real import dot, factorise, step_to_boundary, substitute

_MAX_STEPS = 100
_TOLERANCE = 1e-7
_STEP_FRACTION = 0.995


class Subproblem(NamedTuple):
    """The data of one subproblem."""

    F: Array  # `real_channels`
    caps: Array  # `real_caps`
    quadratics: Array  # `packed_quadratics`
    group_bs: Array
    anchor: Array  # v₀, flat
    slopes: Array  # the signal bound's right side is slopes[:, u]ᵀ y − offsets[u]
    offsets: Array
    inverse_bounds: Array  # 1/β₀
    leakage: Array  # [group, user]: 1/β₀ where the group interferes, else 0
    A: Array
    B: float
    C: Array
    tau: float


@kernel
def amplitudes(F: Array, y: Array) -> Array:
    """Fᵀ v, [group, 2 rank, user]."""
    groups, size, parts, users = F.shape
    out = np.empty((groups, parts * users))
    for g in range(groups):
        np.dot(y[g * size : (g + 1) * size], F[g].reshape(size, parts * users), out[g])
    return out.reshape(groups, parts, users)


@kernel
def _power_gradients(out: Array, column: int, F: Array, z: Array, weights: Array) -> None:
    """Set column `column` + u to the gradient of Σ_g weights[g, u] ‖z_gu‖², where z = Fᵀ v."""
    groups, size, parts, users = F.shape
    real, imag = np.empty(users), np.empty(users)
    for g in range(groups):
        for r in range(0, parts, 2):
            for u in range(users):
                real[u], imag[u] = (
                    2.0 * weights[g, u] * z[g, r, u],
                    2.0 * weights[g, u] * z[g, r + 1, u],
                )
            for i in range(size):
                row = g * size + i
                for u in range(users):
                    at = np.uintp(column + u)
                    entry = real[u] * F[g, i, r, u] + imag[u] * F[g, i, r + 1, u]
                    out[row, at] = out[row, at] + entry if r else entry


@kernel
def cap_products(caps: Array, y: Array) -> Array:
    """A_c v, [cap, len(v)]."""
    count, groups, size, _ = caps.shape
    out = np.empty((count, groups * size))
    for c in range(count):
        for g in range(groups):
            span = slice(g * size, (g + 1) * size)
            np.dot(caps[c, g], y[span], out[c, span])
    return out


@kernel
def _quadratic_parts(p: Subproblem, y: Array, b: Array, z: Array, capped: Array) -> Array:
    """The second-order term of every row at (y, b), given z = Fᵀ v and the cap products."""
    users, x = len(b), y[-1]
    out = np.zeros(2 * users + len(capped))
    for u in range(users):
        out[u] = 0.5 * (p.A[u] * x * x + p.C[u] * b[u] * b[u]) + p.B * x * b[u]
    for g in range(z.shape[0]):
        for r in range(z.shape[1]):
            for u in range(users):
                out[users + u] += p.leakage[g, u] * z[g, r, u] * z[g, r, u]
    for c in range(len(capped)):
        out[2 * users + c] = dot(capped[c], y)
    return out


@kernel
def _rows(p: Subproblem, y: Array, b: Array, J: Array) -> Array:
    """The rows' values. The gradients in v that vary go into J [len(y), row]."""
    users, z, capped = len(b), amplitudes(p.F, y), cap_products(p.caps, y)
    values = _quadratic_parts(p, y, b, z, capped)
    signals = np.dot(y[:-1], p.slopes)
    for u in range(users):
        values[u] += 1.0 + y[-1] + b[u] + p.offsets[u] - signals[u]
        values[users + u] += p.inverse_bounds[u] - 1.0 - b[u]
    _power_gradients(J, users, p.F, z, p.leakage)
    for c in range(len(capped)):
        values[2 * users + c] -= 1.0
        for i in range(len(y) - 1):
            J[i, 2 * users + c] = 2.0 * capped[c, i]
    return values


@kernel
def _add_curvature(matrix: Array, p: Subproblem, multipliers: Array) -> None:
    """Add to the upper triangle the Hessian in v of the interference, caps and proximal term."""
    groups, size, _, users = p.F.shape
    tx, weights = size // 2, multipliers[users:].copy()
    for g in range(groups):
        for u in range(users):
            weights[u] = multipliers[users + u] * p.leakage[g, u]
        packed = np.dot(weights, p.quadratics[p.group_bs[g]])
        for a in range(tx):
            i = g * size + 2 * a
            for b in range(a, tx):
                j, direct, mirrored = g * size + 2 * b, packed[a * tx + b], packed[b * tx + a]
                matrix[i, j] += direct + mirrored
                matrix[i, j + 1] -= direct - mirrored
                matrix[i + 1, j] += direct - mirrored
                matrix[i + 1, j + 1] += direct + mirrored
            matrix[i, i] += 2.0 * p.tau
            matrix[i + 1, i + 1] += 2.0 * p.tau


@kernel
def _newton_matrix(
    p: Subproblem, x: float, b: Array, J: Array, multipliers: Array, theta: Array
) -> tuple[Array, Array]:
    """The factorised Schur complement, and per user: ∂g/∂b, the pivot of b, and the shear σ.

    In b̃ = b + σx the Lagrangian has no term in x b. This also fills J's last row, for x.
    """
    users, size = len(b), len(J)
    pivots, roots = np.empty((3, users)), np.empty((3, users))
    level_curvature = p.tau
    for u in range(users):
        own, signal, heard = p.tau + multipliers[u] * p.C[u], theta[u], theta[users + u]
        slope, shear = 1.0 + p.B * x + p.C[u] * b[u], multipliers[u] * p.B / own
        pivot = own + signal * slope * slope + heard
        J[size - 1, u], J[size - 1, users + u] = (
            1.0 + p.A[u] * x + p.B * b[u] - shear * slope,
            shear,
        )
        level_curvature += multipliers[u] * (p.A[u] - p.B * shear)
        pivots[0, u], pivots[1, u], pivots[2, u] = slope, pivot, shear
        # The Cholesky factor of what is left for the user's two rows, free of cancellation.
        roots[0, u] = math.sqrt(signal * (own + heard) / pivot)
        roots[1, u] = roots[0, u] * heard * slope / (own + heard)
        roots[2, u] = math.sqrt(heard * own / (own + heard))
    scaled = np.empty(J.shape)
    for i in range(size):
        for u in range(users):
            scaled[i, u] = roots[0, u] * J[i, u] + roots[1, u] * J[i, users + u]
        for u in range(users):
            scaled[i, users + u] = roots[2, u] * J[i, users + u]
        for row in range(2 * users, J.shape[1]):
            scaled[i, row] = math.sqrt(theta[row]) * J[i, row]
    matrix = np.dot(scaled, scaled.T)
    matrix[size - 1, size - 1] += level_curvature
    _add_curvature(matrix, p, multipliers)
    factorise(matrix)
    return matrix, pivots


@kernel
def _direction(
    tau: float,
    anchor: Array,
    y: Array,
    b: Array,
    J: Array,
    matrix: Array,
    pivots: Array,
    theta: Array,
    pull: Array,
) -> tuple[Array, Array, Array]:
    """The step (dy, db) after which the multipliers are pull + θ dg, and that change dg."""
    users, reduced, db = len(b), pull.copy(), np.empty(len(b))
    level_gradient = tau * y[-1] - 1.0
    for u in range(users):
        db[u] = -(tau * b[u] + pull[u] * pivots[0, u] - pull[users + u]) / pivots[1, u]
        reduced[u] += theta[u] * pivots[0, u] * db[u]
        reduced[users + u] -= theta[users + u] * db[u]
        level_gradient -= pivots[2, u] * tau * b[u]
    dy = np.dot(J, reduced)
    for i in range(len(y) - 1):
        dy[i] = -dy[i] - 2.0 * tau * (y[i] - anchor[i])
    dy[-1] = -dy[-1] - level_gradient
    substitute(matrix, dy)
    change = np.dot(dy, J)
    for u in range(users):
        force = theta[u] * pivots[0, u] * change[u] - theta[users + u] * change[users + u]
        db[u] -= force / pivots[1, u]
        change[u] += pivots[0, u] * db[u]
        change[users + u] -= db[u]
        db[u] -= pivots[2, u] * dy[-1]
    return dy, db, change


@kernel
def _complete(
    change: Array, residual: Array, pull: Array, theta: Array, slacks: Array, multipliers: Array
) -> tuple[Array, Array, float]:
    """The steps of the slacks and the multipliers, and the length at which one reaches zero."""
    ds, dm = np.empty(len(change)), np.empty(len(change))
    for i in range(len(change)):
        ds[i] = -residual[i] - change[i]
        dm[i] = pull[i] + theta[i] * change[i] - multipliers[i]
    return ds, dm, min(step_to_boundary(slacks, ds), step_to_boundary(multipliers, dm))


@kernel
def _advance(x: Array, length: float, dx: Array) -> None:
    for i in range(len(x)):
        x[i] += length * dx[i]


@kernel
def _interior_point(
    p: Subproblem, multipliers: Array, room: float
) -> tuple[Array, Array, int, float]:
    """Mehrotra's method from the anchor. Returns y, b, the steps, and the relative KKT error.

    `multipliers` holds a guess and is overwritten. Slacks start `room` inside their bounds,
    which can be little when the guess comes from a similar subproblem.
    """
    y, b = np.zeros(len(p.anchor) + 1), np.zeros(len(p.offsets))
    _advance(y[:-1], 1.0, p.anchor)
    count = len(multipliers)
    slacks, theta, pull = np.empty(count), np.empty(count), np.empty(count)
    J = np.zeros((len(y), count))
    for i in range(len(y) - 1):
        for u in range(len(b)):
            J[i, u] = -p.slopes[i, u]
    residual = _rows(p, y, b, J)
    for i in range(count):
        slacks[i] = max(-residual[i], 0.0) + room
        multipliers[i] += 30.0 * room * room / (count * slacks[i])
    error, steps = np.inf, 0
    for steps in range(1, _MAX_STEPS + 1):  # noqa: B007
        for i in range(count):
            residual[i] += slacks[i]
            theta[i] = multipliers[i] / slacks[i]
            pull[i] = theta[i] * residual[i]
        gap = dot(slacks, multipliers)
        matrix, pivots = _newton_matrix(p, y[-1], b, J, multipliers, theta)
        dy, db, change = _direction(p.tau, p.anchor, y, b, J, matrix, pivots, theta, pull)
        ds, dm, reach = _complete(change, residual, pull, theta, slacks, multipliers)
        reach = min(reach, 1.0)
        target = (1.0 - reach) ** 4 * gap / count
        bend = _quadratic_parts(p, dy, db, amplitudes(p.F, dy), cap_products(p.caps, dy))
        for i in range(count):
            residual[i] += reach * bend[i]
            pull[i] = theta[i] * residual[i] + (target - ds[i] * dm[i]) / slacks[i]
        dy, db, change = _direction(p.tau, p.anchor, y, b, J, matrix, pivots, theta, pull)
        ds, dm, reach = _complete(change, residual, pull, theta, slacks, multipliers)
        length = min(1.0, _STEP_FRACTION * reach)
        _advance(y, length, dy)
        _advance(b, length, db)
        _advance(slacks, length, ds)
        _advance(multipliers, length, dm)
        residual = _rows(p, y, b, J)
        # The dual residual is of the size of what is left of the step, and of its second order.
        error = dot(slacks, multipliers) + (1.0 - length) * (abs(dy[-1]) + gap)
        for i in range(count):
            error += multipliers[i] * abs(residual[i] + slacks[i])
        error /= 1.0 + abs(y[-1])
        for i in range(count):
            error = max(error, residual[i] / (1.0 + abs(y[-1])))
        if not error > _TOLERANCE:
            break
    return y, b, steps, error


@kernel
def _subproblem_at(
    F: Array,
    caps: Array,
    quadratics: Array,
    group_bs: Array,
    group: Array,
    weights: Array,
    iterate: Array,
    tau: float,
    ceiling: float,
) -> Subproblem:
    """The subproblem around the vector (t, β, v); see `Tuning` for `tau` and `ceiling`."""
    users, anchor = len(group), iterate[1 + len(group) :]
    z = amplitudes(F, anchor)
    own, leakage = np.zeros((len(F), users)), np.empty((len(F), users))
    offsets, inverse_bounds, A, C = np.zeros(users), np.empty(users), np.ones(users), np.ones(users)
    for u in range(users):
        g, inverse_bounds[u] = group[u], 1.0 / iterate[1 + u]
        own[g, u] = inverse_bounds[u] / (weights[u] * iterate[0])
        for other in range(len(F)):
            leakage[other, u] = 0.0 if other == g else inverse_bounds[u]
        for r in range(z.shape[1]):
            offsets[u] += own[g, u] * z[g, r, u] ** 2
        if ceiling:
            A[u] = min(iterate[0], ceiling) / min(iterate[1 + u], ceiling)
            C[u] = 1.0 / A[u]
    slopes = np.zeros((len(anchor), users))
    _power_gradients(slopes, 0, F, z, own)
    return Subproblem(
        F,
        caps,
        quadratics,
        group_bs,
        anchor,
        slopes,
        offsets,
        inverse_bounds,
        leakage,
        A,
        1.0 * (ceiling > 0),
        C,
        tau,
    )


@kernel
def solve_subproblem(
    F: Array,
    caps: Array,
    quadratics: Array,
    group_bs: Array,
    group: Array,
    weights: Array,
    tau: float,
    ceiling: float,
    iterate: Array,
    multipliers: Array,
    room: float,
) -> tuple[Array, int, float]:
    """The next vector (t, β, v) after `iterate`, the Newton steps, and the relative KKT error."""
    p = _subproblem_at(F, caps, quadratics, group_bs, group, weights, iterate, tau, ceiling)
    y, b, steps, error = _interior_point(p, multipliers, room)
    out = iterate.copy()
    out[0] *= 1.0 + y[-1]
    for u in range(len(b)):
        out[1 + u] *= 1.0 + b[u]
    for i in range(len(y) - 1):
        out[1 + len(b) + i] = y[i]
    return out, steps, error
