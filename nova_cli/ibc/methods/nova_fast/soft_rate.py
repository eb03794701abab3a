"""The function that `nova_fast` climbs, and its gradient. In nats, with Q_j = V_j V_jᴴ:

    f(V) = softmin_u log(r_u / w_u),      r_u = log det Y_u − log det N_u,      eq. (7)
    Y_u = I + Σ_k H_uk S_k H_ukᴴ,         N_u = Y_u − G_u G_uᴴ,

where S_k sums station k's covariances and G_u = H_uu V_u. With c_u = 2 ∂f/∂r_u, the gradient
∂f/∂Re V_j + i ∂f/∂Im V_j for a user j of station k is

    P_k V_j + c_j H_jjᴴ N_j⁻¹ G_j,        P_k = Σ_u c_u H_ukᴴ (Y_u⁻¹ − N_u⁻¹) H_uk.

The map from S to Y and the one back to P are transposes. In packed coordinates each is a single
real matrix-vector product.
"""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.dense import multiply
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.packing import unpack_into
from nova_cli.methods.smoothing import soft_minimum


@lean_kernel
def _invert(inverse: Array) -> float:
    """Invert a positive definite matrix in place, by Gauss-Jordan. Returns its log det."""
    log_det = 0.0
    for k in range(len(inverse)):
        scale = 1.0 / inverse[k, k].real
        log_det -= math.log(scale)
        inverse[k, k] = 1.0
        for j in range(len(inverse)):
            inverse[k, j] = complex(inverse[k, j].real * scale, inverse[k, j].imag * scale)
        for i in range(len(inverse)):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(len(inverse)):
                    inverse[i, j] -= factor * inverse[k, j]
    return log_det


@lean_kernel
def _outer_entry(A: Array, a: int, b: int) -> complex:
    """Entry (a, b) of A Aᴴ."""
    total = 0j
    for r in range(A.shape[1]):
        total += A[a, r] * A[b, r].conjugate()
    return total


@kernel
def _station_sums(V: Array, bs: Array, stations: int) -> Array:
    """S, packed and flat."""
    users, tx, _ = V.shape
    sums = np.zeros((stations, tx, tx))
    for j in range(users):
        for a in range(tx):
            for b in range(a + 1):
                entry = _outer_entry(V[j], a, b)
                sums[bs[j], a, b] += entry.real + entry.imag
                sums[bs[j], b, a] += (entry.real - entry.imag) * (a != b)
    return sums.ravel()


@lean_kernel
def _invert_covariances(Y_inverse: Array, N_inverse: Array, received: Array, G: Array) -> float:
    """Fill in one user's Y⁻¹ and N⁻¹, from its packed Y − I and its G. Returns its rate."""
    unpack_into(Y_inverse, received)
    for a in range(len(G)):
        Y_inverse[a, a] += 1.0
        for b in range(a + 1):
            N_inverse[a, b] = Y_inverse[a, b] - _outer_entry(G, a, b)
            N_inverse[b, a] = N_inverse[a, b].conjugate()
    return _invert(Y_inverse) - _invert(N_inverse)


@kernel
def _at_receivers(received: Array, direct: Array, V: Array) -> tuple[Array, Array, Array]:
    """Per user: the rate, the packed Y⁻¹ − N⁻¹, and the receive filter N⁻¹ G."""
    (users, rx, _), rank = direct.shape, V.shape[2]
    rates, differences = np.empty(users), np.empty(received.shape)
    filters, G = np.empty((users, rx, rank), np.complex128), np.empty((rx, rank), np.complex128)
    Y_inverse, N_inverse = np.empty((rx, rx), np.complex128), np.empty((rx, rx), np.complex128)
    for u in range(users):
        multiply(G, direct[u], V[u])
        rates[u] = _invert_covariances(Y_inverse, N_inverse, received[u], G)
        multiply(filters[u], N_inverse, G)
        for a in range(rx):
            for b in range(rx):
                entry = Y_inverse[a, b] - N_inverse[a, b]
                differences[u, a * rx + b] = entry.real + entry.imag
    return rates, differences, filters


@kernel
def _gradient(
    prices: Array, direct: Array, bs: Array, V: Array, slopes: Array, filters: Array
) -> Array:
    """The gradient above, from the packed P [bs, tx²], the slopes c, and the filters."""
    users, tx, rank = V.shape
    gradient, P = np.empty(V.shape, np.complex128), np.empty((tx, tx), np.complex128)
    for j in range(users):
        unpack_into(P, prices[bs[j]])
        multiply(gradient[j], P, V[j])
        for m in range(direct.shape[1]):
            for a in range(tx):
                entry = slopes[j] * direct[j, m, a].conjugate()
                for r in range(rank):
                    gradient[j, a, r] += entry * filters[j, m, r]
    return gradient


@kernel
def soft_rate(
    maps: Array, direct: Array, bs: Array, weights: Array, V: Array, sharpness: float
) -> tuple[float, Array]:
    """f and its gradient at V [user, tx, rank].

    `maps` [bs · tx², user · rx²] takes S to Y − I, and `direct` [user, rx, tx] holds each H_uu.
    """
    users, stations = len(V), len(maps) // V.shape[1] ** 2
    received = np.dot(_station_sums(V, bs, stations), maps).reshape(users, -1)
    rates, differences, filters = _at_receivers(received, direct, V)

    shares = np.empty(users)
    for u in range(users):
        shares[u] = math.log(rates[u] / weights[u])
    value = soft_minimum(shares, sharpness)  # which leaves ∂f/∂log r in `shares`

    slopes = np.empty(users)
    for u in range(users):
        slopes[u] = shares[u] * (2.0 / rates[u])
        for i in range(differences.shape[1]):
            differences[u, i] *= slopes[u]
    prices = np.dot(maps, differences.ravel()).reshape(stations, -1)
    return value, _gradient(prices, direct, bs, V, slopes, filters)
