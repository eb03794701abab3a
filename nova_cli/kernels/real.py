"""Real symmetric systems, for compiled solvers whose Newton matrices are small."""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel


@lean_kernel
def factorise(A: Array) -> None:
    """Overwrite the upper triangle of a positive semidefinite A with R of A = Rᵀ R.

    A pivot lost to rounding is made huge, which fixes that unknown at zero: the usual remedy in
    interior-point methods. The diagonal holds 1 / R_ii.
    """
    n = A.shape[0]
    for i in range(n):
        original = A[i, i]
        rest = range(np.uintp(i), np.uintp(n))  # unsigned, so no wrap-around test
        for k in range(0, i - 3, 4):  # four rows at a time, as the rows are short
            a, b, c, d = A[k, i], A[k + 1, i], A[k + 2, i], A[k + 3, i]
            for j in rest:
                A[i, j] -= (a * A[k, j] + b * A[k + 1, j]) + (c * A[k + 2, j] + d * A[k + 3, j])
        for k in range(i - i % 4, i):
            a = A[k, i]
            for j in rest:
                A[i, j] -= a * A[k, j]
        inverse = 1.0 / math.sqrt(A[i, i]) if A[i, i] > 1e-15 * original else 0.0
        for j in rest:
            A[i, j] *= inverse
        A[i, i] = inverse


@lean_kernel
def substitute(R: Array, b: Array) -> None:
    """Overwrite b with A⁻¹ b, given R from `factorise`."""
    n = len(b)
    for i in range(n):
        b[i] = solved = b[i] * R[i, i]
        for j in range(np.uintp(i + 1), np.uintp(n)):
            b[j] -= solved * R[i, j]
    for i in range(n - 1, -1, -1):
        b[i] = solved = b[i] * R[i, i]
        for j in range(i):
            b[j] -= solved * R[j, i]


@lean_kernel
def dot(a: Array, b: Array) -> float:
    """aᵀ b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@lean_kernel
def step_to_boundary(x: Array, dx: Array) -> float:
    """The largest a with x + a dx ≥ 0, for x > 0."""
    fastest = 1e-300
    for i in range(len(x)):
        fastest = max(fastest, -dx[i] / x[i])
    return 1.0 / fastest


@lean_kernel
def add_multiple(x: Array, weight: float, dx: Array) -> None:
    """x += weight · dx."""
    for i in range(len(x)):
        x[i] += weight * dx[i]


@lean_kernel
def combine_rows(out: Array, x: Array, A: Array) -> None:
    """out[:] = xᵀ A over the rows of A; x may be longer."""
    out.fill(0.0)
    for i in range(0, len(A) - 3, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(len(out)):
            out[j] += (a * A[i, j] + b * A[i + 1, j]) + (c * A[i + 2, j] + d * A[i + 3, j])
    for i in range(len(A) - len(A) % 4, len(A)):
        add_multiple(out, x[i], A[i])


@kernel
def blas_product(out: Array, A: Array, B: Array) -> None:
    """out[:] = A B by BLAS, which a lean kernel cannot call itself."""
    np.dot(A, B, out)
