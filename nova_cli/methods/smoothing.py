"""The max-min problem made smooth and unconstrained, for `nova_fast`'s search."""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel

NEGLIGIBLE = 18.0  # a soft minimum ignores values more than this over the least, times sharpness


@kernel
def soft_minimum(values: Array, sharpness: float) -> tuple[float, Array]:
    """−log(Σ exp(−sharpness · value)) / sharpness, and its gradient, which sums to 1."""
    least, total, shares = np.inf, 0.0, np.empty(len(values))
    for value in values:
        least = min(least, value) if value == value else -np.inf
    for u in range(len(values)):
        excess = sharpness * (values[u] - least)
        shares[u] = math.exp(-excess) if excess < NEGLIGIBLE else 0.0
        total += shares[u]
    for u in range(len(values)):
        shares[u] /= total
    return least - math.log(total) / sharpness if total > 0.0 else -np.inf, shares


@kernel
def into_budgets(y: Array, bs: Array, stations: int) -> tuple[Array, Array]:
    """Real factors v = 2y / (1 + ‖y_k‖²), [stream, any], and each station's multiplier.

    Any y meets the budgets, and one is spent in full at ‖y_k‖ = 1, where the map is still smooth.
    """
    v, factors = y.copy().reshape(len(bs), -1), np.ones(stations)
    for j in range(len(v)):
        for i in range(v.shape[1]):
            factors[bs[j]] += v[j, i] * v[j, i]
    for k in range(stations):
        factors[k] = 2.0 / factors[k]
    for j in range(len(v)):
        for i in range(v.shape[1]):
            v[j, i] *= factors[bs[j]]
    return v, factors


@kernel
def pull_back(gradient: Array, v: Array, factors: Array, bs: Array) -> Array:
    """Turn a gradient in v into the gradient in y of `into_budgets`, in place. Returns it flat."""
    radial = np.zeros(len(factors))
    for j in range(len(v)):
        for i in range(v.shape[1]):
            radial[bs[j]] += gradient[j, i] * v[j, i]
    for j in range(len(v)):
        for i in range(v.shape[1]):
            gradient[j, i] = factors[bs[j]] * gradient[j, i] - radial[bs[j]] * v[j, i]
    return gradient.ravel()
