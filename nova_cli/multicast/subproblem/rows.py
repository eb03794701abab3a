"""The constraints of the subproblem, eq. (29), compiled. See `surrogate` and `demands`.

The unknowns are y = (v, x) and b, with v = W.view(float). Below, u counts the demands, x_u is the
change of u's level, and z_u = H_ug w_g for its group g. All rows are convex quadratics g ≤ 0:

    signal_u:        1 + x_u + b_u + (A_u x_u² + 2B x_u b_u + C_u b_u²)/2 − slopes_uᵀ z_u + offset_u
    interference_u:  (1 + Σ_{j≠g} ‖H_uj w_j‖² + Σ_i errors_iu v_i²) / β₀_u − 1 − b_u
    cap_c:           Σ_j v_jᵀ A_cj v_j − 1
    level_l:         min_x_l − x_l,    for group levels only,

in that order. A target has x_u = C_u = 0. The paper's β ≤ β_max needs no row: the optimal β is at
most max(β₀, interference + noise).
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Integer, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.kernels.real import combine_rows, dot
from nova_cli.kernels.simd import load, multiply_add, store, zeros
from nova_cli.multicast.subproblem.surrogate import Tuning


class Demands(NamedTuple):
    """What all of a run's subproblems share. A `padded` axis is the demands', filled up with 0."""

    H: Real  # [bs, 2 tx, rank, padded], with real and imaginary parts in turn as in v
    caps: Real  # A, the problem's `real_caps`, [cap, group, 2 tx, 2 tx]
    quadratics: Real  # `packed_quadratics` as [bs, demand + cap, tx²]
    group_bs: Integer  # each group's station, [group]
    user: Integer  # whose SINR it asks for, [demand]
    group: Integer  # that user's group, [demand]
    shares: Real  # the linear SINR that it asks for, per unit of its level if it has one, [demand]
    ties: Real  # 1 where a demand is tied to a level, and else 0, [level, demand]
    errors: Real  # `real_errors` as [len(v), demand]; without rows unless the design is robust
    row_of: Integer  # the row that each group means by a column of `jacobian`, [group, column]


class Subproblem(NamedTuple):
    """The data of one subproblem, and room for the products that its rows are made of."""

    demands: Demands
    min_x: Real  # the least x, [level]; empty if there is none
    anchor: Real  # v₀, flat
    slopes: Real  # shaped like z, and 0 but for a demand's own group
    offsets: Real  # [demand]
    inverse_beta: Real  # 1/β₀, [demand]
    leakage: Real  # [group, padded]: 1/β₀ where the group interferes, else 0
    A: Real  # [demand]
    B: float
    C: Real  # [demand]
    tau: float
    z: Real  # H_ug w_g, [group, 2 rank, padded]: the real parts, then the imaginary ones
    capped: Real  # A_c v, [cap, len(v)]
    x: Real  # x_u, [demand]


@lean_kernel
def _amplitudes(z: Real, channels: Real, group_bs: Integer, y: Real) -> None:
    _, size, rank, padded = channels.shape
    for g in range(len(z)):
        H, v = channels[group_bs[g]], y[g * size :]
        for r in range(rank):
            for u in range(0, padded, 8):
                rr = ri = ir = ii = zeros(8)  # products of v's and H's real and imaginary parts
                for a in range(size // 2):
                    real, imag = load(H, (2 * a, r, u), 8), load(H, (2 * a + 1, r, u), 8)
                    rr, ri = multiply_add(v[2 * a], real, rr), multiply_add(v[2 * a], imag, ri)
                    ir = multiply_add(v[2 * a + 1], real, ir)
                    ii = multiply_add(v[2 * a + 1], imag, ii)
                store(z, (g, r, u), rr - ii)
                store(z, (g, rank + r, u), ri + ir)


@lean_kernel
def quadratic_parts(out: Real, p: Subproblem, y: Real, b: Real) -> None:
    """The second-order term of every row at (y, b). It leaves that y's x_u in `p.x`."""
    demands, x, size, interference = len(b), p.x, p.demands.H.shape[1], out[len(b) :]
    combine_rows(x, y[len(p.anchor) :], p.demands.ties)
    for u in range(demands):
        out[u] = 0.5 * (p.A[u] * x[u] * x[u] + p.C[u] * b[u] * b[u]) + p.B * x[u] * b[u]
    interference.fill(0.0)
    _amplitudes(p.z, p.demands.H, p.demands.group_bs, y)
    for g in range(len(p.z)):
        for part in range(p.z.shape[1]):
            for u in range(demands):
                interference[u] += p.leakage[g, u] * p.z[g, part, u] * p.z[g, part, u]
        for c in range(len(p.demands.caps)):
            span = slice(g * size, (g + 1) * size)
            combine_rows(p.capped[c, span], y[span], p.demands.caps[c, g])
    for i in range(len(p.demands.errors)):
        for u in range(demands):
            interference[u] += y[i] * y[i] * p.demands.errors[i, u] * p.inverse_beta[u]
    for c in range(len(p.demands.caps)):
        out[2 * demands + c] = dot(p.capped[c], y)


@lean_kernel
def evaluate(values: Real, p: Subproblem, y: Real, b: Real) -> None:
    """Set `values` [row] to the rows g at (y, b)."""
    demands, interference = len(b), values[len(b) :]
    quadratic_parts(values, p, y, b)
    for u in range(demands):
        values[u] += 1.0 + p.x[u] + b[u] + p.offsets[u]
    for g in range(len(p.z)):
        for part in range(p.z.shape[1]):
            for u in range(demands):
                values[u] -= p.slopes[g, part, u] * p.z[g, part, u]
    for u in range(demands):
        interference[u] += p.inverse_beta[u] - 1.0 - b[u]
    for c in range(len(p.demands.caps)):
        values[2 * demands + c] -= 1.0
    of_levels = values[2 * demands + len(p.demands.caps) :]
    for level in range(len(p.min_x)):
        of_levels[level] = p.min_x[level] - y[len(p.anchor) + level]


@lean_kernel
def _priced_forms(out: Real, forms: Real, prices: Real, leakage: Real) -> None:
    """Sum the forms of the demands that a group disturbs, and of the caps, at their prices."""
    for j in range(0, len(out), 32):
        sums = zeros(32)
        for row in range(len(forms)):
            if share := leakage[row] if row < len(leakage) else 1.0:
                sums = multiply_add(share * prices[row], load(forms, (row, j), 32), sums)
        store(out, j, sums)


@lean_kernel
def add_curvature(matrix: Real, p: Subproblem, multipliers: Real, packed: Real) -> None:
    """Add the Hessian in v of the interference, caps and proximal term to the upper triangle.

    `packed` [tx²] is scratch space.
    """
    demands, size = len(p.x), p.demands.H.shape[1]
    tx, prices = size // 2, multipliers[demands:]
    for g in range(len(p.z)):
        forms = p.demands.quadratics[p.demands.group_bs[g]]
        _priced_forms(packed, forms, prices, p.leakage[g, :demands])
        for a in range(tx):
            i = g * size + 2 * a
            for b in range(a, tx):
                j = g * size + 2 * b
                entry = unpacked_entry(packed[a * tx + b], packed[b * tx + a])
                matrix[i, j] += 2.0 * entry.real
                matrix[i, j + 1] -= 2.0 * entry.imag
                matrix[i + 1, j] += 2.0 * entry.imag
                matrix[i + 1, j + 1] += 2.0 * entry.real
            matrix[i, i] += 2.0 * p.tau
            matrix[i + 1, i + 1] += 2.0 * p.tau
    for i in range(len(p.demands.errors)):
        for u in range(demands):
            matrix[i, i] += 2.0 * prices[u] * p.demands.errors[i, u] * p.inverse_beta[u]


@kernel
def subproblem_at(
    demands: Demands, levels: Real, beta: Real, anchor: Real, min_x: Real, tuning: Tuning
) -> Subproblem:
    """The subproblem around the levels t₀ [level], the bounds β₀ [user] and the flat v₀."""
    H, user, group_bs, (tau, rescale_above) = demands.H, demands.user, demands.group_bs, tuning
    count, groups = len(user), len(group_bs)
    z, t = np.empty((groups, 2 * H.shape[2], H.shape[3])), np.empty(count)
    _amplitudes(z, H, group_bs, anchor)
    combine_rows(t, levels, demands.ties)
    slopes, leakage = np.zeros(z.shape), np.zeros((groups, H.shape[3]))
    offsets, inverse_beta, A, C = np.zeros(count), np.empty(count), np.ones(count), np.ones(count)
    for u in range(count):
        g, inverse_beta[u] = demands.group[u], 1.0 / beta[user[u]]
        if u >= len(beta) or not len(levels):  # a target
            t[u], C[u] = 1.0, 0.0
        elif rescale_above:
            A[u] = min(t[u], rescale_above) / min(beta[user[u]], rescale_above)
            C[u] = 1.0 / A[u]
        for other in range(groups):
            leakage[other, u] = 0.0 if other == g else inverse_beta[u]
        unit = inverse_beta[u] / (demands.shares[u] * t[u])
        for part in range(z.shape[1]):
            slopes[g, part, u] = 2.0 * unit * z[g, part, u]
            offsets[u] += unit * z[g, part, u] ** 2
    capped, x = np.empty((len(demands.caps), len(anchor))), np.empty(count)
    B = 1.0 * (rescale_above > 0)
    return Subproblem(
        demands, min_x, anchor, slopes, offsets, inverse_beta, leakage, A, B, C, tau, z, capped, x
    )
