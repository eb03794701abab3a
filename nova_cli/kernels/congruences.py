"""The maps X -> A X Aᴴ in the real coordinates of `packing`."""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.lanes import Lanes
from nova_cli.kernels.simd import total


@lean_kernel
def congruence_entry(A: Array, m: int, n: int, a: int, b: int) -> Lanes:
    """The slope of pack(A X Aᴴ)'s entry (m, n) in pack(X)'s entry (a, b). A may be of lanes."""
    return (A[m, a] * A[n, b].conjugate()).real + (A[m, b] * A[n, a].conjugate()).imag


@lean_kernel
def sum_congruences(out: Array, A: Array) -> None:
    """Set out [n², n²] to the matrix of X -> Σ A X Aᴴ, over all of complex lanes A [n, n, any]."""
    n = len(A)
    for m in range(n):
        for k in range(m + 1):
            for a in range(n):
                for b in range(a + 1):
                    p = q = 0j
                    for g in range(A.shape[2]):
                        p += A[m, a, g] * A[k, b, g].conjugate()
                        q += A[m, b, g] * A[k, a, g].conjugate()
                    out[m * n + k, a * n + b] = total(p.real + q.imag)
                    out[m * n + k, b * n + a] = total(q.real + p.imag)
                    out[k * n + m, a * n + b] = total(q.real - p.imag)
                    out[k * n + m, b * n + a] = total(p.real - q.imag)


@kernel
def transform_functionals(A: Array, packed: Array, out: Array) -> None:
    """out[:, i] = pack(Aᴴ M_i A), where packed[:, i] = pack(M_i); both real, [n², count].

    For the real square matrix M of packed entries this is Re N − (Im N)ᵀ with N = Aᴴ M A. The
    functionals lie along the last axis so that the inner loops vectorise.
    """
    n, count = len(A), packed.shape[1]
    real, imag = np.empty(count), np.empty(count)
    out.fill(0.0)
    for a in range(n):
        for k in range(n):
            real.fill(0.0)
            imag.fill(0.0)
            for m in range(n):
                c, s, entry = A[m, a].real, A[m, a].imag, packed[m * n + k]
                for i in range(count):
                    real[i] += c * entry[i]
                    imag[i] -= s * entry[i]
            for b in range(n):
                c, s = A[k, b].real, A[k, b].imag
                direct, mirrored = out[a * n + b], out[b * n + a]
                for i in range(count):
                    direct[i] += c * real[i] - s * imag[i]
                for i in range(count):
                    mirrored[i] -= s * real[i] + c * imag[i]


@kernel
def congruence_matrices(H: Array) -> Array:
    """The real matrices of the maps S_k -> H_uk S_k H_ukᴴ.

    H is complex, [user, bs, rx, tx]; the result is [bs, tx², user · rx²].
    """
    users, stations, rx, tx = H.shape
    out = np.empty((stations, tx * tx, users * rx * rx))
    for k in range(stations):
        for a in range(tx):
            for b in range(tx):
                row = out[k, a * tx + b]
                for u in range(users):
                    for m in range(rx):
                        for n in range(rx):
                            row[(u * rx + m) * rx + n] = congruence_entry(H[u, k], m, n, a, b)
    return out
