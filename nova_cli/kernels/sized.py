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
    """A B."""
    return product(A, B) if A.size * B.shape[1] <= _SMALL_PRODUCT else A @ B


@kernel
def spectrum(A: Array) -> tuple[Array, Array]:
    """Eigenvalues (in any order) and eigenvectors of a Hermitian matrix."""
    if len(A) <= _SMALL_SPECTRUM:
        return eigh(A)
    values, vectors = np.linalg.eigh(A)
    return values, np.ascontiguousarray(vectors)
