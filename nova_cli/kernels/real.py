"""Real symmetric systems, for compiled solvers whose Newton matrices are small."""

import math

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel


@kernel
def factorise(A: Array) -> None:
    """Overwrite the upper triangle of a positive semidefinite A with R of A = Rᵀ R.

    A pivot lost to rounding is made huge, which fixes that unknown at zero: the usual remedy in
    interior-point methods. The diagonal holds 1 / R_ii.
    """
    n = A.shape[0]
    for i in range(n):
        row = A[i, i:]
        original = row[0]
        for k in range(0, i - 3, 4):  # four rows at a time: these loops are too short to vectorise
            a, b, c, d = A[k, i:], A[k + 1, i:], A[k + 2, i:], A[k + 3, i:]
            wa, wb, wc, wd = a[0], b[0], c[0], d[0]
            for j in range(n - i):
                row[j] -= (wa * a[j] + wb * b[j]) + (wc * c[j] + wd * d[j])
        for k in range(i - i % 4, i):
            weight, earlier = A[k, i], A[k, i:]
            for j in range(n - i):
                row[j] -= weight * earlier[j]
        inverse = 1.0 / math.sqrt(row[0]) if row[0] > 1e-15 * original else 0.0
        for j in range(n - i):
            row[j] *= inverse
        row[0] = inverse


@kernel
def substitute(R: Array, b: Array) -> None:
    """Overwrite b with A⁻¹ b, given R from `factorise`."""
    n = len(b)
    for i in range(n):
        b[i] *= R[i, i]
        solved, row, rest = b[i], R[i, i + 1 :], b[i + 1 :]
        for j in range(n - i - 1):
            rest[j] -= solved * row[j]
    for i in range(n - 1, -1, -1):
        total, row, rest = b[i], R[i, i + 1 :], b[i + 1 :]
        for j in range(n - i - 1):
            total -= row[j] * rest[j]
        b[i] = total * R[i, i]


@kernel
def dot(a: Array, b: Array) -> float:
    """aᵀ b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def step_to_boundary(x: Array, dx: Array) -> float:
    """The largest a with x + a dx ≥ 0, for x > 0."""
    fastest = 1e-300
    for i in range(len(x)):
        fastest = max(fastest, -dx[i] / x[i])
    return 1.0 / fastest
