"""Rates and SINRs of linear precoding, for JAX's arrays and NumPy's alike."""

import math
from typing import Any

import numpy as np

from nova_cli.errors import InputError


def _namespace(*arrays: Any) -> Any:
    """jax.numpy if any of the arrays is JAX's, and otherwise NumPy."""
    own = (each.__array_namespace__() for each in arrays if hasattr(each, "__array_namespace__"))
    return next((xp for xp in own if xp is not np), np)


def _shapes(H: Any, W: Any) -> str:
    return f"but H has shape {H.shape} and W has {W.shape}"


def sinrs(H: Any, W: Any) -> Any:
    """Each user's linear SINR [user], for y = H x, x = Σ_k W[k] s_k and noise power 1.

    H is [user, tx] and W is [stream, tx]. User u wants stream u, and all others interfere:

        SINR_u = |H[u] · W[u]|² / (1 + Σ_{k ≠ u} |H[u] · W[k]|²)
    """
    xp = _namespace(H, W)
    H, W = xp.asarray(H), xp.asarray(W)
    if H.ndim != 2 or W.ndim != 2 or H.shape[1] != W.shape[1] or len(W) < len(H):
        wanted = "H must be [user, tx] and W [stream, tx], with a stream for each user"
        raise InputError(f"{wanted}, {_shapes(H, W)}")
    received = H @ W.T
    powers, own = received.real**2 + received.imag**2, np.eye(len(H), len(W))
    return (powers * own).sum(axis=1) / (1 + (powers * (1 - own)).sum(axis=1))


def _log_determinants(matrices: Any) -> Any:
    """Of Hermitian positive definite matrices [..., n, n], from the pivots of their elimination.

    For the few antennas of a receiver this is far quicker than a call of LAPACK for each matrix.
    """
    xp, total = _namespace(matrices), 0.0
    for _ in range(matrices.shape[-1]):
        pivot = matrices[..., :1, :1].real
        total += xp.log(pivot[..., 0, 0])
        matrices = matrices[..., 1:, 1:] - matrices[..., 1:, :1] * matrices[..., :1, 1:] / pivot
    return total


def rates(H: Any, W: Any) -> Any:
    """Each user's rate in bit/s/Hz [user], for y = H x and noise power 1.

    With H [user, tx] and W [stream, tx] it is log₂(1 + `sinrs`). With H [user, rx, tx] and
    W [user, tx, streams], and R_u = I + Σ_{k ≠ u} H_u W_k W_kᴴ H_uᴴ, it is

        log₂ det(R_u + H_u W_u W_uᴴ H_uᴴ) − log₂ det R_u.
    """
    xp = _namespace(H, W)
    H, W = xp.asarray(H), xp.asarray(W)
    if H.ndim != 3:
        return xp.log1p(sinrs(H, W)) / math.log(2)
    if W.ndim != 3 or H.shape[2] != W.shape[1] or len(W) < len(H):
        raise InputError(f"H [user, rx, tx] needs W [user, tx, streams], {_shapes(H, W)}")
    received = xp.einsum("urt,kts->ukrs", H, W)
    covariances = (received[:, :, :, None] * received[:, :, None].conj()).sum(axis=-1)
    others = 1 - np.eye(len(H), len(W))[:, :, None, None]
    heard = xp.stack([covariances.sum(axis=1), (others * covariances).sum(axis=1)])
    with_signal, without = _log_determinants(heard + np.eye(H.shape[1]))
    return (with_signal - without) / math.log(2)
