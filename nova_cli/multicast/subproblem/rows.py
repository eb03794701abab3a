"""The constraints of the max-min subproblem, eq. (29), compiled. See `surrogate`.

The unknowns are y = (v, x) and b, with v = W.view(float). All rows are convex quadratics g ≤ 0:

    signal_u:        1 + x + b_u + (A_u x² + 2B x b_u + C_u b_u²)/2 − slopes_uᵀ v + offsets_u
    interference_u:  (1 + Σ_{j≠g} ‖H_uj w_j‖²) / β₀_u − 1 − b_u
    cap_c:           Σ_j v_jᵀ A_cj v_j − 1,

in that order. The paper's β ≤ β_max needs no row: the optimal β is at most max(β₀, interference +
noise).
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.kernels.real import combine_rows, dot


class Subproblem(NamedTuple):
    """The data of one subproblem, and room for the products that its rows are made of."""

    F: Array  # `real_channels` as [group, 2 tx, 2 rank · user]
    caps: Array  # `real_caps`
    quadratics: Array  # `packed_quadratics`
    group_bs: Array
    anchor: Array  # v₀, flat
    slopes: Array  # the signal bound's right side is slopes[:, u]ᵀ v − offsets[u]
    offsets: Array
    inverse_bounds: Array  # 1/β₀
    leakage: Array  # [group, user]: 1/β₀ where the group interferes, else 0
    A: Array
    B: float
    C: Array
    tau: float
    z: Array  # Fᵀ v
    capped: Array  # A_c v, [cap, len(v)]
    scratch: Array  # [user + cap]
    packed: Array  # [tx²]


@lean_kernel
def _amplitudes(z: Array, F: Array, y: Array) -> None:
    size = F.shape[1]
    for g in range(len(F)):
        combine_rows(z[g], y[g * size :], F[g])


@lean_kernel
def _power_gradients(out: Array, F: Array, z: Array, weights: Array, column: int) -> None:
    """Set column `column` + u to the gradient of Σ_g weights[g, u] ‖z_gu‖². This spoils z."""
    (groups, users), size = weights.shape, F.shape[1]
    for g in range(groups):
        for start in range(0, F.shape[2], 2 * users):
            real, imag = z[g, start:], z[g, start + users :]
            for u in range(users):
                real[u] *= 2.0 * weights[g, u]
            for u in range(users):
                imag[u] *= 2.0 * weights[g, u]
            for i in range(size):
                row = out[g * size + i, column:]
                first, second = F[g, i, start:], F[g, i, start + users :]
                for u in range(users):
                    row[u] = (row[u] if start else 0.0) + real[u] * first[u] + imag[u] * second[u]


@lean_kernel
def quadratic_parts(out: Array, p: Subproblem, y: Array, b: Array) -> None:
    """The second-order term of every row at (y, b)."""
    users, x, size, interference = len(b), y[-1], p.F.shape[1], out[len(b) :]
    for u in range(users):
        out[u] = 0.5 * (p.A[u] * x * x + p.C[u] * b[u] * b[u]) + p.B * x * b[u]
    interference.fill(0.0)
    _amplitudes(p.z, p.F, y)
    for g in range(len(p.F)):
        for start in range(0, p.z.shape[1], users):
            part = p.z[g, start:]
            for u in range(users):
                interference[u] += p.leakage[g, u] * part[u] * part[u]
        for c in range(len(p.caps)):
            span = slice(g * size, (g + 1) * size)
            combine_rows(p.capped[c, span], y[span], p.caps[c, g])
    for c in range(len(p.caps)):
        out[2 * users + c] = dot(p.capped[c], y)


@lean_kernel
def evaluate(values: Array, J: Array, p: Subproblem, y: Array, b: Array) -> None:
    """The rows' values, and in J [len(y), row] those of their gradients in v that vary."""
    users, interference, signals = len(b), values[len(b) :], p.scratch[: len(b)]
    quadratic_parts(values, p, y, b)
    combine_rows(signals, y, p.slopes)
    for u in range(users):
        values[u] += 1.0 + y[-1] + b[u] + p.offsets[u] - signals[u]
    for u in range(users):
        interference[u] += p.inverse_bounds[u] - 1.0 - b[u]
    _power_gradients(J, p.F, p.z, p.leakage, users)
    for c in range(len(p.caps)):
        values[2 * users + c] -= 1.0
        for i in range(len(y) - 1):
            J[i, 2 * users + c] = 2.0 * p.capped[c, i]


@lean_kernel
def add_curvature(matrix: Array, p: Subproblem, multipliers: Array) -> None:
    """Add to the upper triangle the Hessian in v of the interference, caps and proximal term."""
    (groups, users), size = p.leakage.shape, p.F.shape[1]
    tx, prices = size // 2, multipliers[users:]
    for g in range(groups):
        for row in range(len(prices)):
            p.scratch[row] = prices[row]
        for u in range(users):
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


@kernel
def subproblem_at(
    iterate: Array, network: tuple[Array, ...], tau: float, ceiling: float
) -> Subproblem:
    """The subproblem around the vector (t, β, v); see `Tuning` for `tau` and `ceiling`."""
    F, caps, quadratics, group_bs, group, weights = network
    users, anchor = len(group), iterate[1 + len(group) :]
    z = np.empty((len(F), F.shape[2]))
    _amplitudes(z, F, anchor)
    own, leakage = np.zeros((len(F), users)), np.empty((len(F), users))
    offsets, inverse_bounds, A, C = np.zeros(users), np.empty(users), np.ones(users), np.ones(users)
    for u in range(users):
        g, inverse_bounds[u] = group[u], 1.0 / iterate[1 + u]
        own[g, u] = inverse_bounds[u] / (weights[u] * iterate[0])
        for other in range(len(F)):
            leakage[other, u] = 0.0 if other == g else inverse_bounds[u]
        for part in range(u, z.shape[1], users):
            offsets[u] += own[g, u] * z[g, part] ** 2
        if ceiling:
            A[u] = min(iterate[0], ceiling) / min(iterate[1 + u], ceiling)
            C[u] = 1.0 / A[u]
    slopes = np.empty((len(anchor), users))
    _power_gradients(slopes, F, z, own, 0)
    scratch, packed = np.empty(quadratics.shape[1]), np.empty(quadratics.shape[2])
    capped, B = np.empty((len(caps), len(anchor))), 1.0 * (ceiling > 0)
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
        B,
        C,
        tau,
        z,
        capped,
        scratch,
        packed,
    )
