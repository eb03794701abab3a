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
def _invert_in_place(matrix: Array) -> float:
    """Invert a positive definite matrix in place, by Gauss-Jordan. Returns its log det."""
    log_det = 0.0
    for k in range(len(matrix)):
        scale = 1.0 / matrix[k, k].real
        log_det -= math.log(scale)
        matrix[k, k] = 1.0
        for j in range(len(matrix)):
            matrix[k, j] = complex(matrix[k, j].real * scale, matrix[k, j].imag * scale)
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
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
def _covariances(Y: Array, N: Array, received: Array, G: Array) -> None:
    """Fill in one user's Y and N, from its packed Y − I and its G."""
    unpack_into(Y, received)
    for a in range(len(G)):
        Y[a, a] += 1.0
        for b in range(a + 1):
            N[a, b] = Y[a, b] - _outer_entry(G, a, b)
            N[b, a] = N[a, b].conjugate()


@kernel
def _at_receivers(received: Array, direct: Array, V: Array) -> tuple[Array, Array, Array]:
    """Per user: the rate, the packed Y⁻¹ − N⁻¹, and the receive filter N⁻¹ G."""
    (users, rx, _), rank = direct.shape, V.shape[2]
    rates, differences = np.empty(users), np.empty(received.shape)
    filters, G = np.empty((users, rx, rank), np.complex128), np.empty((rx, rank), np.complex128)
    Y, N = np.empty((rx, rx), np.complex128), np.empty((rx, rx), np.complex128)
    for u in range(users):
        multiply(G, direct[u], V[u])
        _covariances(Y, N, received[u], G)
        rates[u] = _invert_in_place(Y) - _invert_in_place(N)
        Y_inverse, N_inverse = Y, N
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

    log_rates = np.empty(users)
    for u in range(users):
        log_rates[u] = math.log(rates[u] / weights[u])
    value, shares = soft_minimum(log_rates, sharpness)  # ∂f/∂log r

    slopes = np.empty(users)
    for u in range(users):
        slopes[u] = shares[u] * (2.0 / rates[u])
        for i in range(differences.shape[1]):
            differences[u, i] *= slopes[u]
    prices = np.dot(maps, differences.ravel()).reshape(stations, -1)
    return value, _gradient(prices, direct, bs, V, slopes, filters)
