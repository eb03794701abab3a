"""The array types, and NumPy helpers for stacks of complex matrices."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of any kind of entry, such as a kernel's lanes
Real = NDArray[np.float64]
Complex = NDArray[np.complexfloating[Any, Any]]
Integer = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def adjoint(matrices: Array) -> Array:
    """Xᴴ of each matrix in a stack, from [..., m, n] to [..., n, m]."""
    return matrices.conj().swapaxes(-1, -2)


def gram(factors: Array) -> Array:
    """V Vᴴ of each matrix in a stack, from [..., n, any] to [..., n, n]."""
    return factors @ adjoint(factors)


def traces(matrices: Array) -> Real:
    """The real trace of each Hermitian matrix in a stack, from [..., n, n] to [...]."""
    return np.einsum("...ii->...", matrices).real


def leading_factors(covariances: Array, rank: int) -> Array:
    """V [..., n, rank] such that V Vᴴ is the best approximation of that rank, strongest first."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., ::-1][..., :rank].copy()


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Independent CN(0, 1) entries. More rows along the first axis leave earlier ones unchanged."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] / math.sqrt(2)
