"""The array type, and NumPy helpers for stacks of complex matrices."""

import math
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


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) entries. More rows along the first axis leave earlier ones unchanged."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] / math.sqrt(2)
