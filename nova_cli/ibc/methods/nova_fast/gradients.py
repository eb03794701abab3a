"""The rates of eq. (5) in nats and their gradients, in the factors of Q_j = V_j V_jᴴ:

    r_u = log det(I + G_uᴴ N_u⁻¹ G_u),     G_u = H_uu V_u,     N_u = σ² I + Σ_{j≠u} H_uj Q_j H_ujᴴ.

With Y_u = N_u + G_u G_uᴴ and D_u = 2 c_u (Y_u⁻¹ − N_u⁻¹), the gradient of Σ_u c_u r_u in V_j is

    Σ_u H_ujᴴ D_u H_uj V_j + 2 c_j H_jjᴴ N_j⁻¹ G_j.

Small arrays reach N and that first sum through each station's Σ Q_j, where each is one real
matrix-vector product in packed coordinates. Large ones go through the amplitudes H_uj V_j.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.methods.fast.climb import (
    begin_climb,
    factors_to_try,
    noise_at,
    reading,
    step,
    weigh_rates,
)
from nova_cli.methods.fast.variables import products, times_real


class Links(NamedTuple):
    """The channels, in the forms that the kernels need. Either `maps` or `stacked` is empty."""

    bs: Array  # [user]
    direct: Array  # H_uu, [user, rx, tx]
    adjoint_direct: Array
    maps: Array  # from the stations' packed sums to Y − σ² I, [bs · tx², user · rx²]
    stacked: Array  # Hᵀ, [bs, tx, rx · user]
    order: Array  # the users, station by station
    bounds: Array  # where each station's begin in that order, [bs + 1]


@lean_kernel
def _outer_entry(A: Array, j: int, a: int, b: int) -> complex:
    """Entry (a, b) of A_j A_jᴴ."""
    total = 0j
    for r in range(A.shape[2]):
        total += A[j, a, r] * A[j, b, r].conjugate()
    return total


@kernel
def _interference_by_sums(links: Links, V: Array, G: Array) -> Array:
    """The lower triangle of N − σ² I, [rx, rx, user]."""
    (users, tx, _), rx = V.shape, G.shape[1]
    sums = np.zeros((len(links.bounds) - 1, tx, tx))
    for j in range(users):
        for a in range(tx):
            for b in range(a + 1):
                entry = _outer_entry(V, j, a, b)
                sums[links.bs[j], a, b] += entry.real + entry.imag
                sums[links.bs[j], b, a] += (entry.real - entry.imag) * (a != b)
    received = np.dot(sums.ravel(), links.maps).reshape(users, rx, rx)
    N = np.empty((rx, rx, users), np.complex128)
    for u in range(users):
        for a in range(rx):
            for b in range(a + 1):
                whole = unpacked_entry(received[u, a, b], received[u, b, a])
                N[a, b, u] = whole - _outer_entry(G, u, a, b)
    return N


@kernel
def _charges_by_sums(links: Links, V: Array, D: Array) -> Array:
    (users, tx, _), rx = V.shape, len(D)
    packed = np.empty((users, rx, rx))
    for u in range(users):
        for a in range(rx):
            for b in range(rx):
                packed[u, a, b] = D[a, b, u].real + D[a, b, u].imag
    sums = np.dot(links.maps, packed.ravel()).reshape(-1, tx, tx)
    prices = np.empty((users, tx, tx), np.complex128)
    for j in range(users):
        for a in range(tx):
            for b in range(tx):
                prices[j, a, b] = unpacked_entry(sums[links.bs[j], a, b], sums[links.bs[j], b, a])
    return products(prices, V)


@kernel
def _amplitudes(links: Links, V: Array) -> Array:
    """What each beam, in the stations' order, leaves at each antenna: [beam, rx, user]."""
    users, tx, rank = V.shape
    beams = np.empty((users * rank, tx), np.complex128)
    for i in range(users):
        for r in range(rank):
            for a in range(tx):
                beams[i * rank + r, a] = V[links.order[i], a, r]
    amplitudes = np.empty((users * rank, links.stacked.shape[2]), np.complex128)
    for k in range(len(links.stacked)):
        own = slice(rank * links.bounds[k], rank * links.bounds[k + 1])
        if own.stop > own.start:
            np.dot(beams[own], links.stacked[k], amplitudes[own])
    return amplitudes.reshape(users * rank, -1, users)


@kernel
def _interference_by_beams(links: Links, amplitudes: Array) -> Array:
    beams, rx, users = amplitudes.shape
    N = np.zeros((rx, rx, users), np.complex128)
    for i in range(beams):
        owner = links.order[i // (beams // users)]
        for a in range(rx):
            for b in range(a + 1):
                without_own = N[a, b, owner]
                for u in range(users):
                    N[a, b, u] += amplitudes[i, a, u] * amplitudes[i, b, u].conjugate()
                N[a, b, owner] = without_own
    return N


@kernel
def _charges_by_beams(links: Links, V: Array, amplitudes: Array, D: Array) -> Array:
    (users, tx, rank), rx = V.shape, len(D)
    weighted = np.zeros(amplitudes.shape, np.complex128)  # conjugated, so that `stacked` serves
    for i in range(len(amplitudes)):
        for a in range(rx):
            for b in range(rx):
                for u in range(users):
                    weighted[i, a, u] += (D[a, b, u] * amplitudes[i, b, u]).conjugate()
    flat, beams = weighted.reshape(users * rank, -1), np.empty((users * rank, tx), np.complex128)
    for k in range(len(links.stacked)):
        own = slice(rank * links.bounds[k], rank * links.bounds[k + 1])
        if own.stop > own.start:
            np.dot(flat[own], links.stacked[k].T, beams[own])
    charges = np.empty(V.shape, np.complex128)
    for i in range(users):
        for r in range(rank):
            for a in range(tx):
                charges[links.order[i], a, r] = beams[i * rank + r, a].conjugate()
    return charges


@lean_kernel
def _invert(inverses: Array, u: int) -> float:
    """Invert user u's N and Y in place, by Gauss-Jordan. Returns log det Y − log det N."""
    n, rate, ratio = inverses.shape[2], 0.0, 1.0
    for k in range(n):
        ratio *= inverses[1, u, k, k].real / inverses[0, u, k, k].real
        if ratio > 1e100:
            rate, ratio = rate + math.log(ratio), 1.0
        for which in range(2):
            A = inverses[which, u]
            scale, A[k, k] = 1.0 / A[k, k].real, 1.0
            for j in range(n):
                A[k, j] = times_real(A[k, j], scale)
            for i in range(n):
                if i != k:
                    factor, A[i, k] = A[i, k], 0.0
                    for j in range(n):
                        A[i, j] -= factor * A[k, j]
    return rate + math.log(ratio)


@kernel
def _at_receivers(interference: Array, noise: Array, G: Array) -> tuple[Array, Array]:
    """The rates, and N⁻¹ and Y⁻¹ as [2, user, rx, rx]."""
    users, rx, _ = G.shape
    rates, inverses = np.empty(users), np.empty((2, users, rx, rx), np.complex128)
    for u in range(users):
        for a in range(rx):
            for b in range(a + 1):
                N = interference[a, b, u] + (noise[u] if a == b else 0.0)
                Y = N + _outer_entry(G, u, a, b)
                inverses[0, u, a, b], inverses[0, u, b, a] = N, N.conjugate()
                inverses[1, u, a, b], inverses[1, u, b, a] = Y, Y.conjugate()
        rates[u] = _invert(inverses, u)
    return rates, inverses


@kernel
def _gradient(
    links: Links, V: Array, G: Array, amplitudes: Array, inverses: Array, slopes: Array
) -> tuple[Array, Array]:
    """The gradient in V, and −tr D_u."""
    users, rx, rank = G.shape
    D, noise_prices = np.empty((rx, rx, users), np.complex128), np.zeros(users)
    for u in range(users):
        for a in range(rx):
            for b in range(rx):
                D[a, b, u] = times_real(inverses[1, u, a, b] - inverses[0, u, a, b], 2 * slopes[u])
            noise_prices[u] -= D[a, a, u].real
    if len(links.maps):
        gradient = _charges_by_sums(links, V, D)
    else:
        gradient = _charges_by_beams(links, V, amplitudes, D)
    own = products(links.adjoint_direct, products(inverses[0], G))
    for j in range(users):
        for a in range(V.shape[1]):
            for r in range(rank):
                gradient[j, a, r] += times_real(own[j, a, r], 2 * slopes[j])
    return gradient, noise_prices


@kernel
def climb_rates(
    task: tuple[Any, ...], arrays: tuple[Array, ...], noise: float
) -> tuple[Any, Array]:
    """Returns the last reading, and the N⁻¹ and Y⁻¹ there. `arrays` are the `Links`."""
    climb, links = begin_climb(task), Links(*arrays)
    while True:
        V = factors_to_try(climb)
        G = amplitudes = products(links.direct, V)
        if len(links.maps):
            interference = _interference_by_sums(links, V, G)
        else:
            amplitudes = _amplitudes(links, V)
            interference = _interference_by_beams(links, amplitudes)
        rates, inverses = _at_receivers(interference, noise_at(climb, V, noise), G)
        slopes = weigh_rates(climb, rates)
        gradient, noise_prices = _gradient(links, V, G, amplitudes, inverses, slopes)
        if not step(climb, V, gradient, noise_prices):
            return reading(climb), inverses
