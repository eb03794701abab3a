"""The array type, and NumPy helpers for stacks of complex matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def adjoint(matrices: Array) -> Array:
    """Xᴴ of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def gram(factors: Array) -> Array:
    """V Vᴴ of each matrix in a stack."""
    return factors @ adjoint(factors)


def traces(matrices: Array) -> Array:
    """The real trace of each Hermitian matrix in a stack."""
    return np.einsum("...ii->...", matrices).real


def leading_factors(covariances: Array, rank: int) -> Array:
    """V [..., n, rank] such that V Vᴴ is the best approximation of that rank, strongest first."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., ::-1][..., :rank].copy()


def pack(hermitian: Array) -> Array:
    """Real coordinates Re X + Im X of Hermitian matrices: [..., n, n] to [..., n²].

    Re X is symmetric and Im X antisymmetric, so nothing is lost and tr(XY) = pack(X)·pack(Y).
    """
    return (hermitian.real + hermitian.imag).reshape(
        *hermitian.shape[:-2], hermitian.shape[-1] ** 2
    )


def unpack(packed: Array) -> Array:
    """The inverse of `pack`."""
    size = round(packed.shape[-1] ** 0.5)
    square = packed.reshape(*packed.shape[:-1], size, size)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.swapaxes(-1, -2)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) entries. More rows along the first axis leave earlier ones unchanged."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] / np.sqrt(2)
