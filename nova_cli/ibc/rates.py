"""Covariances, and the rates of eq. (5) in nats. H is [user, bs, rx, tx] and Q [user, tx, tx]."""

import math

import numpy as np

from nova_cli.arrays import Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.dense import (
    add_congruence,
    add_gram,
    add_scaled,
    assign,
    cholesky,
    solve_lower,
)


@kernel
def noise_factors(H: Complex, Q: Complex, bs: Integer, with_own: bool) -> Complex:
    """Cholesky factors [user, rx, rx] of noise plus interference, and the own signal if asked.

    The own signal is left out of the sum, not subtracted: it can be 10¹² times the rest.
    """
    users, stations, rx, tx = H.shape
    sums = np.zeros((stations, tx, tx), np.complex128)
    for u in range(users):
        add_scaled(sums[bs[u]], 1.0, Q[u])
    factors = np.zeros((users, rx, rx), np.complex128)
    neighbours = np.empty((tx, tx), np.complex128)
    for u in range(users):
        for k in range(stations):
            if with_own or k != bs[u]:
                add_congruence(factors[u], H[u, k], sums[k])
        if not with_own:
            neighbours.fill(0.0)
            for j in range(users):
                if j != u and bs[j] == bs[u]:
                    add_scaled(neighbours, 1.0, Q[j])
            add_congruence(factors[u], H[u, bs[u]], neighbours)
        for m in range(rx):
            factors[u, m, m] += 1.0
        cholesky(factors[u])
    return factors


@kernel
def whiten(H: Complex, factors: Complex) -> Complex:
    """The channels L_u⁻¹ H_uk [user, bs, rx, tx], for Cholesky factors L [user, rx, rx]."""
    whitened = H.copy()
    for u in range(H.shape[0]):
        for k in range(H.shape[1]):
            solve_lower(factors[u], whitened[u, k])
    return whitened


@kernel
def rates_given(H: Complex, Q: Complex, bs: Integer, factors: Complex) -> Real:
    """log det(I + L⁻¹ H Q Hᴴ L⁻ᴴ) [user], given the factors L of noise plus interference."""
    users, _, rx, tx = H.shape
    rates, direct = np.empty(users), np.empty((rx, tx), np.complex128)
    for u in range(users):
        assign(direct, H[u, bs[u]])
        solve_lower(factors[u], direct)
        received = np.zeros((rx, rx), np.complex128)
        add_congruence(received, direct, Q[u])
        rates[u] = 0.0
        for k in range(rx):  # elimination on I + received, with the I kept apart for tiny rates
            rates[u] += math.log1p(received[k, k].real)
            for i in range(k + 1, rx):
                factor = received[i, k] * (1.0 / (1.0 + received[k, k].real))
                for j in range(k + 1, rx):
                    received[i, j] -= factor * received[k, j]
    return rates


@kernel
def grams(whitened: Complex) -> Complex:
    """Hᴴ H of each link, [user, bs, tx, tx]: the gradient of the log det that whitened it."""
    users, stations, _, tx = whitened.shape
    out = np.zeros((users, stations, tx, tx), np.complex128)
    for u in range(users):
        for k in range(stations):
            add_gram(out[u, k], 1.0, whitened[u, k])
    return out


def user_rates(H: Complex, Q: Complex, bs: Integer) -> Real:
    """Each user's rate in nats [user], eq. (5), where `bs` [user] gives its station."""
    return rates_given(H, Q, bs, noise_factors(H, Q, bs, False))
