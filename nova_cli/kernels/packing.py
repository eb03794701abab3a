"""Real coordinates of Hermitian matrices: pack(X) = Re X + Im X, flattened from n × n to n².

Re X is symmetric and Im X antisymmetric, so nothing is lost, and tr(XY) = pack(X) · pack(Y).
"""

import math

from nova_cli.arrays import Array
from nova_cli.compilation.jit import lean_kernel
from nova_cli.kernels.lanes import Lanes


@lean_kernel
def unpacked_entry(direct: Lanes, mirrored: Lanes) -> Lanes:
    """The complex entry X_ab, from the real packed entries (a, b) and (b, a)."""
    return complex(0.5 * (direct + mirrored), 0.5 * (direct - mirrored))


def pack(hermitian: Array) -> Array:
    """The real coordinates [..., n²] of Hermitian matrices [..., n, n]."""
    size = hermitian.shape[-1]
    return (hermitian.real + hermitian.imag).reshape(*hermitian.shape[:-2], size * size)


def unpack(packed: Array) -> Array:
    """The Hermitian matrices [..., n, n] that have the real coordinates [..., n²]."""
    size = math.isqrt(packed.shape[-1])
    square = packed.reshape(*packed.shape[:-1], size, size)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.swapaxes(-1, -2)


@lean_kernel
def pack_into(out: Array, hermitian: Array) -> None:
    """Set real out [n²] to the coordinates of one Hermitian matrix [n, n]."""
    n = len(hermitian)
    for a in range(n):
        for b in range(n):
            out[a * n + b] = hermitian[a, b].real + hermitian[a, b].imag


@lean_kernel
def unpack_into(out: Array, packed: Array) -> None:
    """Set complex out [n, n] to the Hermitian matrix that has the real coordinates [n²]."""
    n = len(out)
    for a in range(n):
        for b in range(n):
            out[a, b] = unpacked_entry(packed[a * n + b], packed[b * n + a])
