"""The constraints of the subproblem, eq. (29), compiled. See `surrogate` and `demands`.

The unknowns are y = (v, x) and b, with v = W.view(float). Below, u counts the demands, x_u is the
change of u's level, and z_u = H_ug w_g for its group g. All rows are convex quadratics g ≤ 0:

    signal_u:        1 + x_u + b_u + (A_u x_u² + 2B x_u b_u + C_u b_u²)/2 − slopes_uᵀ z_u + offset_u
    interference_u:  (1 + Σ_{j≠g} ‖H_uj w_j‖² + Σ_i errors_iu v_i²) / β₀_u − 1 − b_u
    cap_c:           Σ_j v_jᵀ A_cj v_j − 1
    floor_l:         floors_l − x_l,    for group levels only,

in that order. A target has x_u = C_u = 0. The paper's β ≤ β_max needs no row: the optimal β is at
most max(β₀, interference + noise).
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.kernels.real import combine_rows, dot
from nova_cli.kernels.simd import load, multiply_add, store, zeros


class Demands(NamedTuple):
    """What all of a run's subproblems share. A `padded` axis is the demands', filled up with 0."""

    H: Array  # [bs, 2 tx, rank, padded], with real and imaginary parts in turn as in v
    caps: Array  # `real_caps`
    quadratics: Array  # `packed_quadratics` as [bs, demand + cap, tx²]
    group_bs: Array
    user: Array  # [demand]
    group: Array  # [demand]
    shares: Array  # [demand]
    ties: Array  # [level, demand], 1 or 0
    errors: Array  # `real_errors` as [len(v), demand]; without rows unless the design is robust
    row_of: Array  # see `jacobian`


class Subproblem(NamedTuple):
    """The data of one subproblem, and room for the products that its rows are made of."""

    H: Array  # this and the next six are those of the `Demands`
    caps: Array
    quadratics: Array
    group_bs: Array
    ties: Array
    errors: Array
    row_of: Array
    floors: Array  # the least x, [level]; empty if there is none
    anchor: Array  # v₀, flat
    slopes: Array  # shaped like z, and 0 but for a demand's own group
    offsets: Array
    inverse_bounds: Array  # 1/β₀
    leakage: Array  # [group, padded]: 1/β₀ where the group interferes, else 0
    A: Array
    B: float
    C: Array
    tau: float
    z: Array  # H_ug w_g, [group, 2 rank, padded]: the real parts, then the imaginary ones
    capped: Array  # A_c v, [cap, len(v)]
    x: Array  # x_u, [demand]
    packed: Array  # [tx²]


@lean_kernel
def _amplitudes(z: Array, channels: Array, group_bs: Array, y: Array) -> None:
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
def quadratic_parts(out: Array, p: Subproblem, y: Array, b: Array) -> None:
    """The second-order term of every row at (y, b). It leaves that y's x_u in `p.x`."""
    demands, x, size, interference = len(b), p.x, p.H.shape[1], out[len(b) :]
    combine_rows(x, y[len(p.anchor) :], p.ties)
    for u in range(demands):
        out[u] = 0.5 * (p.A[u] * x[u] * x[u] + p.C[u] * b[u] * b[u]) + p.B * x[u] * b[u]
    interference.fill(0.0)
    _amplitudes(p.z, p.H, p.group_bs, y)
    for g in range(len(p.z)):
        for part in range(p.z.shape[1]):
            for u in range(demands):
                interference[u] += p.leakage[g, u] * p.z[g, part, u] * p.z[g, part, u]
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
    demands, interference = len(b), values[len(b) :]
    quadratic_parts(values, p, y, b)
    for u in range(demands):
        values[u] += 1.0 + p.x[u] + b[u] + p.offsets[u]
    for g in range(len(p.z)):
        for part in range(p.z.shape[1]):
            for u in range(demands):
                values[u] -= p.slopes[g, part, u] * p.z[g, part, u]
    for u in range(demands):
        interference[u] += p.inverse_bounds[u] - 1.0 - b[u]
    for c in range(len(p.caps)):
        values[2 * demands + c] -= 1.0
    for level in range(len(p.floors)):
        values[2 * demands + len(p.caps) + level] = p.floors[level] - y[len(p.anchor) + level]


@lean_kernel
def _priced_forms(out: Array, forms: Array, prices: Array, leakage: Array) -> None:
    """Sum the forms of the demands that a group disturbs, and of the caps, at their prices."""
    for j in range(0, len(out), 32):
        sums = zeros(32)
        for row in range(len(forms)):
            if share := leakage[row] if row < len(leakage) else 1.0:
                sums = multiply_add(share * prices[row], load(forms, (row, j), 32), sums)
        store(out, j, sums)


@lean_kernel
def add_curvature(matrix: Array, p: Subproblem, multipliers: Array) -> None:
    """Add to the upper triangle the Hessian in v of the interference, caps and proximal term."""
    demands, size = len(p.x), p.H.shape[1]
    tx, prices = size // 2, multipliers[demands:]
    for g in range(len(p.z)):
        _priced_forms(p.packed, p.quadratics[p.group_bs[g]], prices, p.leakage[g, :demands])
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
    H, caps, quadratics, group_bs, user, group, shares, ties, errors, row_of = demands
    count, groups = len(user), len(group_bs)
    z, t = np.empty((groups, 2 * H.shape[2], H.shape[3])), np.empty(count)
    _amplitudes(z, H, group_bs, anchor)
    combine_rows(t, levels, ties)
    slopes, leakage = np.zeros(z.shape), np.zeros((groups, H.shape[3]))
    offsets, inverse_bounds, A, C = np.zeros(count), np.empty(count), np.ones(count), np.ones(count)
    for u in range(count):
        g, inverse_bounds[u] = group[u], 1.0 / bounds[user[u]]
        if u >= len(bounds) or not len(levels):  # a target
            t[u], C[u] = 1.0, 0.0
        elif ceiling:
            A[u] = min(t[u], ceiling) / min(bounds[user[u]], ceiling)
            C[u] = 1.0 / A[u]
        for other in range(groups):
            leakage[other, u] = 0.0 if other == g else inverse_bounds[u]
        unit = inverse_bounds[u] / (shares[u] * t[u])
        for part in range(z.shape[1]):
            slopes[g, part, u] = 2.0 * unit * z[g, part, u]
            offsets[u] += unit * z[g, part, u] ** 2
    capped, B = np.empty((len(caps), len(anchor))), 1.0 * (ceiling > 0)
    return Subproblem(
        H,
        caps,
        quadratics,
        group_bs,
        ties,
        errors,
        row_of,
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
        np.empty(quadratics.shape[2]),
    )
