"""Complex matrices of any size: our loops for small ones, and BLAS or LAPACK for the rest."""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import eigh, product

# Up to these sizes, the library call costs more than it saves.
_SMALL_PRODUCT = 256  # multiplications
_SMALL_SPECTRUM = 5  # rows


@kernel
def matmul(A: Array, B: Array) -> Array:
    """The product [m, n] of complex A [m, k] and B [k, n]."""
    return product(A, B) if A.size * B.shape[1] <= _SMALL_PRODUCT else A @ B


@kernel
def spectrum(A: Array) -> tuple[Array, Array]:
    """A Hermitian matrix's unsorted real eigenvalues [n], and its eigenvectors as columns."""
    if len(A) <= _SMALL_SPECTRUM:
        return eigh(A)
    values, vectors = np.linalg.eigh(A)
    return values, np.ascontiguousarray(vectors)
