"""Complex matrices of any size: our loops for small ones, and BLAS or LAPACK for the rest."""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.dense import (
    assign,
    cholesky,
    eigh,
    identity,
    multiply,
    product,
    solve_lower,
    solve_upper,
)
from nova_cli.kernels.lapack import invert_lower

# Up to these sizes, the library call costs more than it saves.
_SMALL_PRODUCT = 256  # multiplications
_SMALL_SPECTRUM = 5  # rows
_SMALL_INVERSE = 8  # rows


@kernel
def matmul(A: Array, B: Array) -> Array:
    """The product [m, n] of complex A [m, k] and B [k, n]."""
    return product(A, B) if A.size * B.shape[1] <= _SMALL_PRODUCT else A @ B


@kernel
def _library_products(out: Array, A: Array, B: Array) -> None:
    for j in range(len(A)):
        np.dot(A[j], B[j], out[j])


@lean_kernel
def products_into(out: Array, A: Array, B: Array) -> None:
    """Set each out_j [m, n] of a stack to the product of complex A_j [m, k] and B_j [k, n]."""
    if A.shape[1] * A.shape[2] * B.shape[2] > _SMALL_PRODUCT:
        _library_products(out, A, B)
    else:
        for j in range(len(A)):
            multiply(out[j], A[j], B[j])


@kernel
def invert_definite(A: Array) -> None:
    """Overwrite a Hermitian A [n, n] with its inverse, or with NaN unless A ≻ 0."""
    if len(A) <= _SMALL_INVERSE:
        inverse = identity(len(A))
        cholesky(A)
        solve_lower(A, inverse)
        solve_upper(A, inverse)
        assign(A, inverse)
    elif invert_lower(A):
        for i in range(len(A)):
            for j in range(i):
                A[j, i] = A[i, j].conjugate()
    else:
        A.fill(np.nan)


@kernel
def spectrum(A: Array) -> tuple[Array, Array]:
    """A Hermitian matrix's unsorted real eigenvalues [n], and its eigenvectors as columns."""
    if len(A) <= _SMALL_SPECTRUM:
        return eigh(A)
    values, vectors = np.linalg.eigh(A)
    return values, np.ascontiguousarray(vectors)
