"""A quick test that spares nearly every answer's covariances their eigenvalues."""

import sys

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import assign, cholesky

_EPSILON = sys.float_info.epsilon
_SMALL = 16  # rows; with more, LAPACK's eigenvalues are about as quick


@kernel
def _factorise_all(matrices: Array) -> bool:
    n = matrices.shape[1]
    work = np.empty((n, n), np.complex128)
    for matrix in matrices:
        assign(work, matrix)
        largest = 1e-290
        for a in range(n):
            largest = max(largest, matrix[a, a].real)
        for a in range(n):
            work[a, a] += n * _EPSILON * largest
        if not cholesky(work):
            return False
    return True


def plainly_semidefinite(matrices: Array) -> bool:
    """True only if no Hermitian matrix [count, n, n] has an eigenvalue below 0, rounding aside."""
    return matrices.shape[1] <= _SMALL and _factorise_all(np.ascontiguousarray(matrices, complex))
