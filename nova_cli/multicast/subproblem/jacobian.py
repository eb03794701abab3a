"""The gradients ∇g of the `rows`, stored without their zeros, and the products that use them.

A group's beamformer enters one of a demand's two rows: the signal if the user is its own, and else
the interference. So the two share a column, and a table says which row each group means by it. That
halves the memory and the arithmetic. The columns are

    the demands,    the demands again for a robust design's errors,    the caps,

each part padded with zeros to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Integer, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import combine_rows, dot, dot_rows, upper_block
from nova_cli.kernels.simd import load, multiply_add, store, zeros
from nova_cli.multicast.subproblem.rows import Subproblem


class Jacobian(NamedTuple):
    """∇g, and room for its products."""

    in_v: Real  # [group, 2 tx, column]
    row_of: Integer  # the row that each group means by each column, [group, column]
    in_x: Real  # after `newton`'s shear, [level, row]
    by_column: Real  # scratch space, [column]
    weighted: Real  # scratch space, [2 tx, column]


@kernel
def empty_jacobian(p: Subproblem, rows: int) -> Jacobian:
    """A Jacobian for so many rows, with only the constant slopes of the rows x ≥ min_x."""
    (groups, columns), size, bounded = p.demands.row_of.shape, p.demands.H.shape[1], len(p.min_x)
    in_v, in_x = np.zeros((groups, size, columns)), np.zeros((len(p.demands.ties), rows))
    for level in range(bounded):
        in_x[level, rows - bounded + level] = -1.0
    return Jacobian(in_v, p.demands.row_of, in_x, np.empty(columns), np.empty((size, columns)))


@lean_kernel
def _differentiate_powers(out: Real, p: Subproblem, g: int) -> None:
    """Set the demands' columns to H_ugᴴ c_u, where c_u is the slope of u's row in H_ug w_g."""
    H = p.demands.H[p.demands.group_bs[g]]
    size, rank, padded = H.shape
    for r in range(rank):
        for u in range(0, padded, 4):
            leakage = 2.0 * load(p.leakage, (g, u), 4)
            real = leakage * load(p.z, (g, r, u), 4) - load(p.slopes, (g, r, u), 4)
            imag = leakage * load(p.z, (g, rank + r, u), 4) - load(p.slopes, (g, rank + r, u), 4)
            for i in range(0, size, 2):
                H_real, H_imag = load(H, (i, r, u), 4), load(H, (i + 1, r, u), 4)
                first = load(out, (i, u), 4) if r else zeros(4)
                second = load(out, (i + 1, u), 4) if r else zeros(4)
                store(out, (i, u), multiply_add(real, H_real, multiply_add(imag, H_imag, first)))
                store(out, (i + 1, u), multiply_add(imag, H_real, second) - real * H_imag)


@lean_kernel
def differentiate(J: Jacobian, p: Subproblem, y: Real) -> None:
    """Set the gradients in v, at the y last evaluated."""
    (groups, size, _), errors = J.in_v.shape, p.demands.errors
    padded, robust = p.demands.H.shape[3], len(errors) > 0
    for g in range(groups):
        _differentiate_powers(J.in_v[g], p, g)
        for i in range(size if robust else 0):
            entry = g * size + i
            for u in range(len(p.x)):
                J.in_v[g, i, padded + u] = 2.0 * y[entry] * errors[entry, u] * p.inverse_beta[u]
        for c in range(len(p.demands.caps)):
            for i in range(size):
                J.in_v[g, i, (1 + robust) * padded + c] = 2.0 * p.capped[c, g * size + i]


@lean_kernel
def combine_gradients(out: Real, J: Jacobian, multipliers: Real) -> None:
    """Set `out` [len(y)] to ∇g λ, for the multipliers λ [row]."""
    groups, size, columns = J.in_v.shape
    for g in range(groups):
        for c in range(columns):
            J.by_column[c] = multipliers[J.row_of[g, c]]
        dot_rows(out[g * size :], J.in_v[g], J.by_column)
    for level in range(len(J.in_x)):
        out[groups * size + level] = dot(J.in_x[level], multipliers)


@lean_kernel
def linear_parts(out: Real, J: Jacobian, dy: Real) -> None:
    """Set `out` [row] to ∇gᵀ dy, the rows' first-order change."""
    groups, size, columns = J.in_v.shape
    combine_rows(out, dy[groups * size :], J.in_x)
    for g in range(groups):
        combine_rows(J.by_column, dy[g * size :], J.in_v[g])
        for c in range(columns):
            out[J.row_of[g, c]] += J.by_column[c]


@lean_kernel
def _weigh(J: Jacobian, weights: Real, g: int, h: int, columns: tuple[int, int, int]) -> None:
    """Weigh `count` of group h's columns from `source` on, to meet g's from `target` on.

    They replace what `J.weighted` holds if the two are the same columns, and else add to it.
    """
    (target, source, count), entries = columns, J.in_v[h]
    own_rows, other_rows = J.row_of[g, target:], J.row_of[h, source:]
    for c in range(count):
        J.by_column[c] = weights[np.uintp(own_rows[c] != other_rows[c]), own_rows[c]]
    for c in range(0, count, 4):
        factors = load(J.by_column, c, 4)
        for i in range(len(entries)):
            earlier = zeros(4) if target == source else load(J.weighted, (i, target + c), 4)
            part = multiply_add(factors, load(entries, (i, source + c), 4), earlier)
            store(J.weighted, (i, target + c), part)


@lean_kernel
def weighted_gram(matrix: Real, J: Jacobian, p: Subproblem, weights: Real, work: Real) -> None:
    """Set the upper triangle to that of ∇g W ∇gᵀ. `work` is [row], and is overwritten.

    `weights` [2, row] holds W's diagonal, and its entry between the two rows of each row's demand.
    """
    (groups, size, columns), demands, padded = J.in_v.shape, len(p.x), p.demands.H.shape[3]
    parts = (0, 0, columns), (0, padded, padded), (padded, 0, padded)
    for g in range(groups):
        for h in range(g, groups):
            for part in range(3 if len(p.demands.errors) else 1):
                _weigh(J, weights, g, h, parts[part])
            upper_block(matrix, g * size, h * size, J.in_v[g], J.weighted)
    for level in range(len(J.in_x)):
        j, slopes = groups * size + level, J.in_x[level]
        for row in range(len(work)):
            work[row] = weights[0, row] * slopes[row]
        for u in range(demands):
            work[u] += weights[1, u] * slopes[demands + u]
            work[demands + u] += weights[1, u] * slopes[u]
        combine_gradients(matrix[j], J, work)
        for i in range(j):
            matrix[i, j] = matrix[j, i]
