"""Small dense matrices, for which a LAPACK call costs more than the arithmetic.

All arrays are C-contiguous, and complex unless a function says otherwise. The functions that return
no array also work on `lanes`, and so on four matrices at once.
"""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.lanes import anywhere, everywhere, where

_MAX_JACOBI_SWEEPS = 40


@lean_kernel
def abs2(z: complex) -> float:
    """The squared magnitude |z|² of a complex number."""
    return z.real * z.real + z.imag * z.imag


@lean_kernel
def squared_norm(A: Array) -> float:
    """The squared Frobenius norm of a matrix."""
    total = 0.0
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            total += abs2(A[i, j])
    return total


@lean_kernel
def assign_identity(out: Array) -> None:
    """Set out [n, n] to the identity."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = 1.0 if i == j else 0.0


@kernel
def identity(n: int) -> Array:
    """The complex n × n identity."""
    out = np.empty((n, n), np.complex128)
    assign_identity(out)
    return out


@lean_kernel
def add_scaled(out: Array, weight: float, A: Array) -> None:
    """out += weight · A, for a real weight and matrices of one shape."""
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            out[i, j] += complex(weight * A[i, j].real, weight * A[i, j].imag)


@lean_kernel
def assign(out: Array, A: Array) -> None:
    """out[:] = A, which as a slice assignment takes seconds to compile."""
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            out[i, j] = A[i, j]


@lean_kernel
def assign_adjoint(out: Array, A: Array) -> None:
    """Set out [n, m] to the conjugate transpose of A [m, n]."""
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            out[j, i] = A[i, j].conjugate()


@kernel
def adjoint_of(A: Array) -> Array:
    """The conjugate transpose [n, m] of A [m, n]."""
    out = np.empty((A.shape[1], A.shape[0]), np.complex128)
    assign_adjoint(out, A)
    return out


@lean_kernel
def multiply(out: Array, A: Array, B: Array) -> None:
    """Set out [m, n] to the product of A [m, k] and B [k, n]."""
    for i in range(A.shape[0]):
        for j in range(B.shape[1]):
            total = 0j
            for k in range(A.shape[1]):
                total += A[i, k] * B[k, j]
            out[i, j] = total


@kernel
def product(A: Array, B: Array) -> Array:
    """The product [m, n] of A [m, k] and B [k, n]."""
    out = np.empty((A.shape[0], B.shape[1]), np.complex128)
    multiply(out, A, B)
    return out


@lean_kernel
def add_congruence(out: Array, A: Array, X: Array) -> None:
    """out += A X Aᴴ, for A [m, n] and Hermitian X [n, n]. out [m, m] stays exactly Hermitian."""
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            left = 0j
            for m in range(A.shape[1]):
                left += A[i, m] * X[m, k]
            for j in range(i + 1):
                out[i, j] += left * A[j, k].conjugate()
        out[i, i] = out[i, i].real
        for j in range(i):
            out[j, i] = out[i, j].conjugate()


@lean_kernel
def add_gram(out: Array, weight: float, A: Array) -> None:
    """out += weight · Aᴴ A, for Hermitian out [n, n], a real weight and A [m, n]."""
    for i in range(A.shape[1]):
        for j in range(i + 1):
            total = 0j
            for k in range(A.shape[0]):
                total += A[k, i].conjugate() * A[k, j]
            out[i, j] += complex(weight * total.real, weight * total.imag)
            out[j, i] = out[i, j].conjugate()


@lean_kernel
def add_spectral(out: Array, vectors: Array, values: Array) -> None:
    """out += V diag(values) Vᴴ, for Hermitian out [m, m], vectors V [m, n] and real values [n]."""
    for i in range(vectors.shape[0]):
        for j in range(i + 1):
            for k in range(vectors.shape[1]):
                out[i, j] += values[k] * (vectors[i, k] * vectors[j, k].conjugate())
            out[j, i] = out[i, j].conjugate()


@lean_kernel
def cholesky(A: Array) -> bool:
    """Overwrite A with the lower triangular L of A = L Lᴴ. False if A is not positive definite."""
    n = A.shape[0]
    for j in range(n):
        pivot = A[j, j].real
        for k in range(j):
            pivot -= abs2(A[j, k])
        if not everywhere(pivot > 0.0):
            A[j, j] = np.nan  # so that a caller that goes on cannot get a plausible number
            return False
        root = math.sqrt(pivot)
        A[j, j], inverse = root, 1.0 / root
        for i in range(j + 1, n):
            entry = A[i, j]
            for k in range(j):
                entry -= A[i, k] * A[j, k].conjugate()
            A[i, j] = complex(entry.real * inverse, entry.imag * inverse)
            A[j, i] = 0.0
    return True


@lean_kernel
def solve_lower(L: Array, B: Array) -> None:
    """Overwrite B [n, m] with L⁻¹ B, for a lower triangular L [n, n] with a real diagonal."""
    for i in range(L.shape[0]):
        inverse = 1.0 / L[i, i].real
        for j in range(B.shape[1]):
            entry = B[i, j]
            for k in range(i):
                entry -= L[i, k] * B[k, j]
            B[i, j] = complex(entry.real * inverse, entry.imag * inverse)


@lean_kernel
def solve_upper(L: Array, B: Array) -> None:
    """Overwrite B [n, m] with L⁻ᴴ B, for a lower triangular L [n, n] with a real diagonal."""
    for i in range(L.shape[0] - 1, -1, -1):
        inverse = 1.0 / L[i, i].real
        for j in range(B.shape[1]):
            entry = B[i, j]
            for k in range(i + 1, L.shape[0]):
                entry -= L[k, i].conjugate() * B[k, j]
            B[i, j] = complex(entry.real * inverse, entry.imag * inverse)


@lean_kernel
def _rotate_columns(A: Array, p: int, q: int, cosine: float, sine: complex) -> None:
    for i in range(A.shape[0]):
        left, right = A[i, p], A[i, q]
        A[i, p] = complex(cosine * left.real, cosine * left.imag) - sine.conjugate() * right
        A[i, q] = complex(cosine * right.real, cosine * right.imag) + sine * left


@lean_kernel
def orthogonalise(A: Array, companion: Array, norms: Array) -> None:
    """One-sided Jacobi SVD: overwrite A with A V, whose columns are orthogonal. V is unitary.

    `norms` gets their norms, the unsorted singular values. The `companion` is multiplied by V too.
    """
    n = A.shape[1]
    for _ in range(_MAX_JACOBI_SWEEPS):
        unsettled = False
        for p in range(n - 1):
            for q in range(p + 1, n):
                first, second, overlap = abs2(A[0, p]), abs2(A[0, q]), A[0, p].conjugate() * A[0, q]
                for i in range(1, A.shape[0]):
                    first += abs2(A[i, p])
                    second += abs2(A[i, q])
                    overlap += A[i, p].conjugate() * A[i, q]
                size = abs2(overlap)
                turns = size > 1e-30 * first * second + 1e-290
                if anywhere(turns):
                    # Convergence is quadratic, so a sweep of smaller turns finishes the job.
                    unsettled |= anywhere(size > 1e-18 * first * second + 1e-290)
                    half = 0.5 * (second - first)
                    cotangent = half + math.copysign(math.sqrt(half * half + size), half)
                    slope = where(turns, 1.0 / cotangent, 0.0)
                    cosine = 1.0 / math.sqrt(1.0 + slope * slope * size)
                    _rotate_columns(A, p, q, cosine, overlap * (cosine * slope))
                    _rotate_columns(companion, p, q, cosine, overlap * (cosine * slope))
        if not unsettled:
            break
    for j in range(n):
        total = 0.0
        for i in range(A.shape[0]):
            total += abs2(A[i, j])
        norms[j] = math.sqrt(total)


@kernel
def eigh(A: Array) -> tuple[Array, Array]:
    """A Hermitian matrix's unsorted real eigenvalues [n] and eigenvectors [n, n], after Jacobi."""
    n = A.shape[0]
    work, V = A.copy(), identity(n)
    negligible = 1e-33 * squared_norm(A)
    for _ in range(_MAX_JACOBI_SWEEPS):
        rotated = False
        for p in range(n - 1):
            for q in range(p + 1, n):
                entry = work[p, q]
                size = abs2(entry)
                if size > negligible:
                    rotated = True
                    first, second = work[p, p].real, work[q, q].real
                    half = 0.5 * (second - first)
                    slope = 1.0 / (half + math.copysign(math.sqrt(half * half + size), half))
                    cosine = 1.0 / math.sqrt(1.0 + slope * slope * size)
                    _rotate_columns(work, p, q, cosine, entry * (cosine * slope))
                    _rotate_columns(V, p, q, cosine, entry * (cosine * slope))
                    for i in range(n):
                        work[p, i], work[q, i] = work[i, p].conjugate(), work[i, q].conjugate()
                    work[p, p], work[q, q] = first - slope * size, second + slope * size
                    work[p, q] = work[q, p] = 0.0
        if not rotated:
            break
    values = np.empty(n)
    for i in range(n):
        values[i] = work[i, i].real
    return values, V
