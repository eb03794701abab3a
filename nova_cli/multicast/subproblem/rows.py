"""The constraints of the subproblem, eq. (29), compiled. See `surrogate` and `demands`.

The unknowns are y = (v, x) and b, with v = W.view(float). Below, u counts the demands, and x_u is
the change of u's level. All rows are convex quadratics g ≤ 0:

    signal_u:        1 + x_u + b_u + (A_u x_u² + 2B x_u b_u + C_u b_u²)/2 − slopes_uᵀ v + offsets_u
    interference_u:  (1 + Σ_{j≠g} ‖H_uj w_j‖² + Σ_i errors_iu v_i²) / β₀_u − 1 − b_u
    cap_c:           Σ_j v_jᵀ A_cj v_j − 1
    floor_l:         floors_l − x_l,    for group levels only,

in that order. A target has x_u = C_u = 0. The paper's β ≤ β_max needs no row: the optimal β is at
most max(β₀, interference + noise).
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.kernels.real import combine_rows, dot


class Demands(NamedTuple):
    """What all of a run's subproblems share."""

    F: Array  # `real_channels` as [group, 2 tx, 2 rank · demand]
    caps: Array  # `real_caps`
    quadratics: Array  # `packed_quadratics` as [bs, demand + cap, tx²]
    group_bs: Array
    user: Array  # [demand]
    group: Array  # [demand]
    shares: Array  # [demand]
    ties: Array  # [level, demand], 1 or 0
    errors: Array  # `real_errors` as [len(v), demand]; without rows unless the design is robust


class Subproblem(NamedTuple):
    """The data of one subproblem, and room for the products that its rows are made of."""

    F: Array  # this and the next five are those of the `Demands`
    caps: Array
    quadratics: Array
    group_bs: Array
    ties: Array
    errors: Array
    floors: Array  # the least x, [level]; empty if there is none
    anchor: Array  # v₀, flat
    slopes: Array  # the signal bound's right side is slopes[:, u]ᵀ v − offsets[u]
    offsets: Array
    inverse_bounds: Array  # 1/β₀
    leakage: Array  # [group, demand]: 1/β₀ where the group interferes, else 0
    A: Array
    B: float
    C: Array
    tau: float
    z: Array  # Fᵀ v
    capped: Array  # A_c v, [cap, len(v)]
    x: Array  # x_u, [demand]
    scratch: Array  # [demand + cap]
    packed: Array  # [tx²]


@lean_kernel
def _amplitudes(z: Array, F: Array, y: Array) -> None:
    size = F.shape[1]
    for g in range(len(F)):
        combine_rows(z[g], y[g * size :], F[g])


@lean_kernel
def _power_gradients(out: Array, F: Array, z: Array, weights: Array, column: int) -> None:
    """Set column `column` + u to the gradient of Σ_g weights[g, u] ‖z_gu‖². This spoils z."""
    (groups, demands), size = weights.shape, F.shape[1]
    for g in range(groups):
        for start in range(0, F.shape[2], 2 * demands):
            real, imag = z[g, start:], z[g, start + demands :]
            for u in range(demands):
                real[u] *= 2.0 * weights[g, u]
            for u in range(demands):
                imag[u] *= 2.0 * weights[g, u]
            for i in range(size):
                row = out[g * size + i, column:]
                first, second = F[g, i, start:], F[g, i, start + demands :]
                for u in range(demands):
                    row[u] = (row[u] if start else 0.0) + real[u] * first[u] + imag[u] * second[u]


@lean_kernel
def quadratic_parts(out: Array, p: Subproblem, y: Array, b: Array) -> None:
    """The second-order term of every row at (y, b). It leaves that y's x_u in `p.x`."""
    demands, x, size, interference = len(b), p.x, p.F.shape[1], out[len(b) :]
    combine_rows(x, y[len(p.anchor) :], p.ties)
    for u in range(demands):
        out[u] = 0.5 * (p.A[u] * x[u] * x[u] + p.C[u] * b[u] * b[u]) + p.B * x[u] * b[u]
    interference.fill(0.0)
    _amplitudes(p.z, p.F, y)
    for g in range(len(p.F)):
        for start in range(0, p.z.shape[1], demands):
            part = p.z[g, start:]
            for u in range(demands):
                interference[u] += p.leakage[g, u] * part[u] * part[u]
        for c in range(len(p.caps)):
            span = slice(g * size, (g + 1) * size)
            combine_rows(p.capped[c, span], y[span], p.caps[c, g])
    for i in range(len(p.errors)):
        for u in range(demands):
            interference[u] += y[i] * y[i] * p.errors[i, u] * p.inverse_bounds[u]
    for c in range(len(p.caps)):
        out[2 * demands + c] = dot(p.capped[c], y)


@lean_kernel
def evaluate(values: Array, p: Subproblem, y: Array, b: Array) -> None:
    """The rows' values."""
    demands, interference, signals = len(b), values[len(b) :], p.scratch[: len(b)]
    quadratic_parts(values, p, y, b)
    combine_rows(signals, y, p.slopes)
    for u in range(demands):
        values[u] += 1.0 + p.x[u] + b[u] + p.offsets[u] - signals[u]
    for u in range(demands):
        interference[u] += p.inverse_bounds[u] - 1.0 - b[u]
    for c in range(len(p.caps)):
        values[2 * demands + c] -= 1.0
    for level in range(len(p.floors)):
        values[2 * demands + len(p.caps) + level] = p.floors[level] - y[len(p.anchor) + level]


@lean_kernel
def differentiate(J: Array, p: Subproblem, y: Array) -> None:
    """Set in J [len(y), row] the gradients in v that vary, at the y last evaluated."""
    demands = len(p.x)
    _power_gradients(J, p.F, p.z, p.leakage, demands)
    for i in range(len(p.errors)):
        for u in range(demands):
            J[i, demands + u] += 2.0 * y[i] * p.errors[i, u] * p.inverse_bounds[u]
    for c in range(len(p.caps)):
        for i in range(len(p.anchor)):
            J[i, 2 * demands + c] = 2.0 * p.capped[c, i]


@lean_kernel
def add_curvature(matrix: Array, p: Subproblem, multipliers: Array) -> None:
    """Add to the upper triangle the Hessian in v of the interference, caps and proximal term."""
    (groups, demands), size = p.leakage.shape, p.F.shape[1]
    tx, prices = size // 2, multipliers[demands:]
    for g in range(groups):
        for row in range(len(p.scratch)):
            p.scratch[row] = prices[row]
        for u in range(demands):
            p.scratch[u] *= p.leakage[g, u]
        combine_rows(p.packed, p.scratch, p.quadratics[p.group_bs[g]])
        for a in range(tx):
            i = g * size + 2 * a
            for b in range(a, tx):
                j = g * size + 2 * b
                entry = unpacked_entry(p.packed[a * tx + b], p.packed[b * tx + a])
                matrix[i, j] += 2.0 * entry.real
                matrix[i, j + 1] -= 2.0 * entry.imag
                matrix[i + 1, j] += 2.0 * entry.imag
                matrix[i + 1, j + 1] += 2.0 * entry.real
            matrix[i, i] += 2.0 * p.tau
            matrix[i + 1, i + 1] += 2.0 * p.tau
    for i in range(len(p.errors)):
        for u in range(demands):
            matrix[i, i] += 2.0 * prices[u] * p.errors[i, u] * p.inverse_bounds[u]


@kernel
def subproblem_at(
    demands: Demands,
    levels: Array,
    bounds: Array,
    anchor: Array,
    floors: Array,
    tau: float,
    ceiling: float,
) -> Subproblem:
    """The subproblem around the levels t₀, the users' bounds β₀ and the flat v₀; see `Tuning`."""
    F, caps, quadratics, group_bs, user, group, shares, ties, errors = demands
    count = len(user)
    z, t = np.empty((len(F), F.shape[2])), np.empty(count)
    _amplitudes(z, F, anchor)
    combine_rows(t, levels, ties)
    own, leakage = np.zeros((len(F), count)), np.empty((len(F), count))
    offsets, inverse_bounds, A, C = np.zeros(count), np.empty(count), np.ones(count), np.ones(count)
    for u in range(count):
        g, inverse_bounds[u] = group[u], 1.0 / bounds[user[u]]
        if u >= len(bounds) or not len(levels):  # a target
            t[u], C[u] = 1.0, 0.0
        elif ceiling:
            A[u] = min(t[u], ceiling) / min(bounds[user[u]], ceiling)
            C[u] = 1.0 / A[u]
        own[g, u] = inverse_bounds[u] / (shares[u] * t[u])
        for other in range(len(F)):
            leakage[other, u] = 0.0 if other == g else inverse_bounds[u]
        for part in range(u, z.shape[1], count):
            offsets[u] += own[g, u] * z[g, part] ** 2
    slopes = np.empty((len(anchor), count))
    _power_gradients(slopes, F, z, own, 0)
    scratch, packed = np.empty(quadratics.shape[1]), np.empty(quadratics.shape[2])
    capped, B = np.empty((len(caps), len(anchor))), 1.0 * (ceiling > 0)
    return Subproblem(
        F,
        caps,
        quadratics,
        group_bs,
        ties,
        errors,
        floors,
        anchor,
        slopes,
        offsets,
        inverse_bounds,
        leakage,
        A,
        B,
        C,
        tau,
        z,
        capped,
        np.empty(count),
        scratch,
        packed,
    )
