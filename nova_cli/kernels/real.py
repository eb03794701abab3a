"""Real vectors, products and symmetric systems, for compiled solvers whose matrices are small.

All arrays are contiguous. Each loop keeps several sums going in `simd` lanes, since one addition
must wait for the last.
"""

import math

from nova_cli.arrays import Array
from nova_cli.compilation.jit import lean_kernel
from nova_cli.kernels.lanes import lane, where
from nova_cli.kernels.simd import load, multiply_add, store, total, within, zeros

_LOST_PIVOT = 1e-15  # below this share of its diagonal entry, a pivot is mere rounding


@lean_kernel
def dot(a: Array, b: Array) -> float:
    """The inner product of a [n] with the first n entries of b."""
    sums, b = zeros(8), b[: len(a)]
    for i in range(0, len(a), 8):
        sums = multiply_add(load(a, i, 8), load(b, i, 8), sums)
    return total(sums)


@lean_kernel
def step_to_boundary(x: Array, dx: Array) -> float:
    """The largest a with x + a dx ≥ 0, for x > 0. Entries that are NaN set no limit."""
    least, dx = zeros(4), dx[: len(x)]
    for i in range(0, len(x), 4):
        rates = load(dx, i, 4) / load(x, i, 4)  # 0/0 past the end
        least = where(least > rates, rates, least)
    return 1.0 / max(-min(lane(least, 0), lane(least, 1), lane(least, 2), lane(least, 3)), 1e-300)


@lean_kernel
def add_multiple(x: Array, weight: float, dx: Array) -> None:
    """x += weight · dx, for vectors x [n] and dx [n or more]."""
    for i in range(len(x)):
        x[i] += weight * dx[i]


@lean_kernel
def combine_rows(out: Array, x: Array, A: Array) -> None:
    """Set out [n] to xᵀ A, for A [m, n] and the first m entries of x."""
    for j in range(0, len(out), 16):
        sums = zeros(16)
        for i in range(len(A)):
            sums = multiply_add(x[i], load(A, (i, j), 16), sums)
        store(out, j, sums)


@lean_kernel
def dot_rows(out: Array, A: Array, x: Array) -> None:
    """Set the first m entries of out to A x, for A [m, n] and x [n]."""
    n = len(A)
    for i in range(0, n, 4):
        i1, i2, i3 = within(i + 1, n), within(i + 2, n), within(i + 3, n)
        s0 = s1 = s2 = s3 = zeros(4)
        for j in range(0, A.shape[1], 4):
            part = load(x, j, 4)
            s0 = multiply_add(load(A, (i, j), 4), part, s0)
            s1 = multiply_add(load(A, (i1, j), 4), part, s1)
            s2 = multiply_add(load(A, (i2, j), 4), part, s2)
            s3 = multiply_add(load(A, (i3, j), 4), part, s3)
        out[i], out[i1], out[i2], out[i3] = total(s0), total(s1), total(s2), total(s3)


@lean_kernel
def upper_block(out: Array, row: int, column: int, A: Array, B: Array) -> None:
    """Set the block of `out` at (row, column) to A Bᵀ. What is below the diagonal is spoiled."""
    for i in range(0, len(A), 4):
        i1, i2, i3 = within(i + 1, len(A)), within(i + 2, len(A)), within(i + 3, len(A))
        for j in range(max(row + i - column, 0), len(B), 2):
            j1 = within(j + 1, len(B))
            s00 = s01 = s10 = s11 = s20 = s21 = s30 = s31 = zeros(4)
            for k in range(0, A.shape[1], 4):
                a0, a1 = load(A, (i, k), 4), load(A, (i1, k), 4)
                a2, a3 = load(A, (i2, k), 4), load(A, (i3, k), 4)
                b0, b1 = load(B, (j, k), 4), load(B, (j1, k), 4)
                s00, s01 = multiply_add(a0, b0, s00), multiply_add(a0, b1, s01)
                s10, s11 = multiply_add(a1, b0, s10), multiply_add(a1, b1, s11)
                s20, s21 = multiply_add(a2, b0, s20), multiply_add(a2, b1, s21)
                s30, s31 = multiply_add(a3, b0, s30), multiply_add(a3, b1, s31)
            left, right = column + j, column + j1
            out[row + i, left], out[row + i, right] = total(s00), total(s01)
            out[row + i1, left], out[row + i1, right] = total(s10), total(s11)
            out[row + i2, left], out[row + i2, right] = total(s20), total(s21)
            out[row + i3, left], out[row + i3, right] = total(s30), total(s31)


@lean_kernel
def _subtract_rows_above(A: Array, i: int) -> None:
    """A[i : i + 4, i:] −= A[:i, i : i + 4]ᵀ A[:i, i:]."""
    n = len(A)
    i1, i2, i3 = within(i + 1, n), within(i + 2, n), within(i + 3, n)
    for j in range(i, n, 8):
        s0 = s1 = s2 = s3 = zeros(8)
        for k in range(i):
            above = load(A, (k, j), 8)
            s0, s1 = multiply_add(A[k, i], above, s0), multiply_add(A[k, i1], above, s1)
            s2, s3 = multiply_add(A[k, i2], above, s2), multiply_add(A[k, i3], above, s3)
        s0, s1 = load(A, (i, j), 8) - s0, load(A, (i1, j), 8) - s1
        s2, s3 = load(A, (i2, j), 8) - s2, load(A, (i3, j), 8) - s3
        store(A, (i, j), s0)
        store(A, (i1, j), s1)
        store(A, (i2, j), s2)
        store(A, (i3, j), s3)


@lean_kernel
def _inverse_root(pivot: float, original: float) -> float:
    return 1.0 / math.sqrt(pivot) if pivot > _LOST_PIVOT * original else 0.0


@lean_kernel
def factorise(A: Array) -> None:
    """Overwrite the upper triangle of a positive semidefinite A with R of A = Rᵀ R.

    A pivot lost to rounding is made huge, which fixes that unknown at zero: the usual remedy in
    interior-point methods. The diagonal holds 1 / R_ii, and the lower triangle is spoiled. A may
    have further columns of zeros.
    """
    n = len(A)
    for i in range(0, n, 4):
        i1, i2, i3 = within(i + 1, n), within(i + 2, n), within(i + 3, n)
        originals = A[i, i], A[i1, i1], A[i2, i2], A[i3, i3]
        _subtract_rows_above(A, i)

        # The block on the diagonal. It is stored backward, so a repeated row gives way.
        d0 = _inverse_root(A[i, i], originals[0])
        r01, r02, r03 = d0 * A[i, i1], d0 * A[i, i2], d0 * A[i, i3]
        d1 = _inverse_root(A[i1, i1] - r01 * r01, originals[1])
        r12, r13 = d1 * (A[i1, i2] - r01 * r02), d1 * (A[i1, i3] - r01 * r03)
        d2 = _inverse_root(A[i2, i2] - r02 * r02 - r12 * r12, originals[2])
        r23 = d2 * (A[i2, i3] - r02 * r03 - r12 * r13)
        A[i3, i3] = _inverse_root(A[i3, i3] - r03 * r03 - r13 * r13 - r23 * r23, originals[3])
        A[i2, i3], A[i2, i2] = r23, d2
        A[i1, i3], A[i1, i2], A[i1, i1] = r13, r12, d1
        A[i, i3], A[i, i2], A[i, i1], A[i, i] = r03, r02, r01, d0

        # The rest of its four rows.
        for j in range(i + 4, n, 4):
            x0 = d0 * load(A, (i, j), 4)
            x1 = d1 * (load(A, (i1, j), 4) - r01 * x0)
            x2 = d2 * (load(A, (i2, j), 4) - r02 * x0 - r12 * x1)
            x3 = A[i3, i3] * (load(A, (i3, j), 4) - r03 * x0 - r13 * x1 - r23 * x2)
            store(A, (i, j), x0)
            store(A, (i1, j), x1)
            store(A, (i2, j), x2)
            store(A, (i3, j), x3)


@lean_kernel
def substitute_forward(R: Array, b: Array) -> None:
    """b ← R⁻ᵀ b, four unknowns at a time."""
    n = len(b)
    for i in range(0, n - 3, 4):
        x0 = b[i] * R[i, i]
        x1 = (b[i + 1] - R[i, i + 1] * x0) * R[i + 1, i + 1]
        x2 = (b[i + 2] - R[i, i + 2] * x0 - R[i + 1, i + 2] * x1) * R[i + 2, i + 2]
        x3 = b[i + 3] - R[i, i + 3] * x0 - R[i + 1, i + 3] * x1 - R[i + 2, i + 3] * x2
        x3 *= R[i + 3, i + 3]
        b[i], b[i + 1], b[i + 2], b[i + 3] = x0, x1, x2, x3
        for j in range(i + 4, n, 4):
            rest = multiply_add(-x0, load(R, (i, j), 4), load(b, j, 4))
            rest = multiply_add(-x1, load(R, (i + 1, j), 4), rest)
            rest = multiply_add(-x2, load(R, (i + 2, j), 4), rest)
            store(b, j, multiply_add(-x3, load(R, (i + 3, j), 4), rest))
    for i in range(n - n % 4, n):
        b[i] *= R[i, i]
        for j in range(i + 1, n):
            b[j] -= b[i] * R[i, j]


@lean_kernel
def substitute_backward(R: Array, b: Array) -> None:
    """b ← R⁻¹ b, four unknowns at a time."""
    n, whole = len(b), len(b) - len(b) % 4
    for i in range(n - 1, whole - 1, -1):
        for j in range(i + 1, n):
            b[i] -= R[i, j] * b[j]
        b[i] *= R[i, i]
    for i in range(whole - 4, -1, -4):
        s0 = s1 = s2 = s3 = zeros(4)
        for j in range((n - 1) // 4 * 4, i, -4):  # the latest unknowns last
            x = load(b, j, 4)
            s0 = multiply_add(load(R, (i, j), 4), x, s0)
            s1 = multiply_add(load(R, (i + 1, j), 4), x, s1)
            s2 = multiply_add(load(R, (i + 2, j), 4), x, s2)
            s3 = multiply_add(load(R, (i + 3, j), 4), x, s3)
        x3 = (b[i + 3] - total(s3)) * R[i + 3, i + 3]
        x2 = (b[i + 2] - total(s2) - R[i + 2, i + 3] * x3) * R[i + 2, i + 2]
        x1 = (b[i + 1] - total(s1) - R[i + 1, i + 3] * x3 - R[i + 1, i + 2] * x2) * R[i + 1, i + 1]
        x0 = b[i] - total(s0) - R[i, i + 3] * x3 - R[i, i + 2] * x2 - R[i, i + 1] * x1
        b[i], b[i + 1], b[i + 2], b[i + 3] = x0 * R[i, i], x1, x2, x3


@lean_kernel
def substitute(R: Array, b: Array) -> None:
    """Overwrite b [n] with A⁻¹ b, given the factor R that `factorise` has left in A's place."""
    substitute_forward(R, b)
    substitute_backward(R, b)
