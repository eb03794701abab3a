"""The subproblem's rows and objective to second order, with the users side by side in `stacks`.

Each Q_u is a block. The gradient of r̃_u in Q_j is H_ujᴴ Y_u⁻¹ H_uj − Π_uj, plus Π_uu if j = u, so
all of a cell's blocks share it but for that one term. The Hessian is −J Jᵀ, where Jᵀ maps the
cells' sums S_k to Y_u^(−1/2) (Σ_k H_uk S_k H_ukᴴ) Y_u^(−1/2). A robust design adds the errors'
power to each Y_u, and so to both.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.congruences import congruence_entry
from nova_cli.kernels.dense import (
    add_congruence,
    add_gram,
    add_scaled,
    assign,
    assign_adjoint,
    assign_identity,
    cholesky,
    solve_lower,
)
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.lanes import WIDTH, complex_lanes, lane, real_lanes
from nova_cli.kernels.stacks import complex_stack, stacked_rows


class Rows(NamedTuple):
    """What all of a problem's subproblems share. The rows are rate bounds, and then the caps."""

    channels: Array  # H, stacked: [group, bs, rx, tx, 8]
    errors: Array  # E, [user · bs · tx]; empty unless the design is robust
    bs: Array  # [user]
    user: Array  # [rate bound]
    floors: Array  # [rate bound]
    caps: Array  # packed, [bs, tx², cap]
    rate_weights: Array  # in the objective, [user]
    power_costs: Array  # likewise


class Tangents(NamedTuple):
    """The linearised log det N_u of one subproblem; see `Surrogate`."""

    anchor: Array
    log_dets: Array  # [user]
    prices: Array  # packed, [user, bs, tx²]
    refunds: Array  # packed, [user, tx²]


class Received(NamedTuple):
    """What the users receive, seen through L Lᴴ = Y. All but the first are stacks."""

    log_dets: Array  # [user]
    channels: Array  # L⁻¹ H, [group · bs, rx, tx]
    noise: Array  # L⁻¹ L⁻ᴴ, [group, rx, rx]; zero unless the design is robust
    errors: Array  # [group, bs · tx]


@kernel
def _received(rows: Rows, sums: Array) -> Received:
    H, users = complex_lanes(rows.channels), len(rows.bs)
    (groups, stations, rx, tx), errors = H.shape, stacked_rows(rows.errors, users)
    log_dets, whitened = np.zeros(WIDTH * groups), complex_stack(groups * stations, rx, tx)
    noise, work = complex_stack(groups, rx, rx), complex_stack(3, rx, rx)
    L, inverse, adjoint = work[0], work[1], work[2]
    for g in range(groups):
        assign_identity(L)
        for k in range(stations):
            add_congruence(L, H[g, k], sums[k])
        for i in range(errors.shape[1]):
            for m in range(rx):
                L[m, m] += errors[g, i] * sums[i // tx, i % tx, i % tx].real
        definite = cholesky(L)
        for i in range(WIDTH):
            for m in range(rx):
                log_dets[WIDTH * g + i] += 2.0 * math.log(lane(L[m, m].real, i) * definite)
        for k in range(stations):
            assign(whitened[g * stations + k], H[g, k])
            solve_lower(L, whitened[g * stations + k])
        if errors.shape[1]:
            assign_identity(inverse)
            solve_lower(L, inverse)
            assign_adjoint(adjoint, inverse)
            add_gram(noise[g], 1.0, adjoint)
    return Received(log_dets[:users], whitened, noise, errors)


@kernel
def _slopes(received: Received, prices: Array) -> Array:
    """The shared part of each r̃_u's gradient, packed: [bs, tx², user]."""
    (users, stations, size), (_, rx, tx) = prices.shape, received.channels.shape
    slopes, gram = np.empty((stations, size, users)), complex_stack(len(received.channels), tx, tx)
    for link in range(len(gram)):
        g, k = link // stations, link % stations
        add_gram(gram[link], 1.0, received.channels[link])
        for a in range(tx):
            for m in range(rx if received.errors.shape[1] else 0):
                gram[link, a, a] += received.noise[g, m, m].real * received.errors[g, k * tx + a]
            for b in range(tx):
                entry = gram[link, a, b].real + gram[link, a, b].imag
                for u in range(WIDTH * g, min(WIDTH * (g + 1), users)):
                    slopes[k, a * tx + b, u] = lane(entry, u % WIDTH) - prices[u, k, a * tx + b]
    return slopes


@kernel
def _curvature(received: Received, weights: Array) -> Array:
    """J for the users' weights [group, 4]. Its columns run over [group, rx², lane]."""
    (links, rx, tx), groups = received.channels.shape, len(weights)
    stations = links // groups
    floats = np.empty((stations, tx * tx, groups * rx * rx, WIDTH))
    J, robust = real_lanes(floats), received.errors.shape[1] > 0
    for link in range(links):
        g, k, H = link // stations, link % stations, received.channels[link]
        root = math.sqrt(real_lanes(weights)[g])
        for a in range(tx):
            for b in range(tx):
                for m in range(rx):
                    for n in range(rx):
                        entry = congruence_entry(H, m, n, a, b)
                        if robust and a == b:
                            noise = received.noise[g, m, n]
                            entry += (noise.real + noise.imag) * received.errors[g, k * tx + a]
                        J[k, a * tx + b, (g * rx + m) * rx + n] = root * entry
    return floats.reshape(stations, tx * tx, -1)


@kernel
def _values(rows: Rows, tangents: Tangents, Q: Array, log_dets: Array) -> Array:
    (users, tx, _), (stations, size, caps) = Q.shape, rows.caps.shape
    bounds, moves, values = (
        log_dets.copy(),
        np.zeros((stations, size)),
        np.empty(len(rows.user) + caps),
    )
    slack = values[len(rows.user) :]
    slack.fill(1.0)
    for u in range(users):
        for a in range(tx):
            for b in range(tx):
                entry, move = a * tx + b, Q[u, a, b] - tangents.anchor[u, a, b]
                moves[rows.bs[u], entry] += move.real + move.imag
                bounds[u] += tangents.refunds[u, entry] * (move.real + move.imag)
                for c in range(caps):
                    slack[c] -= rows.caps[rows.bs[u], entry, c] * (
                        Q[u, a, b].real + Q[u, a, b].imag
                    )
    for i in range(len(rows.user)):
        u, charge = rows.user[i], 0.0
        for k in range(stations):
            for entry in range(size):
                charge += tangents.prices[u, k, entry] * moves[k, entry]
        values[i] = bounds[u] - charge - tangents.log_dets[u] - rows.floors[i]
    return values


@kernel
def expand(
    row_parts: tuple[Array, ...], tangent_parts: tuple[Array, ...], Q: Array, multipliers: Array
) -> tuple[Array, Array, Array, Array]:
    """The fields of the `Expansion` at Q, without proximal terms. Named tuples come as plain ones."""
    rows, tangents = Rows(*row_parts), Tangents(*tangent_parts)
    (users, tx, _), (stations, size, caps), bounded = Q.shape, rows.caps.shape, len(rows.user)
    sums = np.zeros((stations, tx, tx), np.complex128)
    for u in range(users):
        add_scaled(sums[rows.bs[u]], 1.0, Q[u])
    received = _received(rows, sums)
    slopes = _slopes(received, tangents.prices)

    shared, by_cell = np.empty((stations, size, bounded + caps)), np.zeros((stations, size))
    for k in range(stations):
        for entry in range(size):
            for i in range(bounded):
                shared[k, entry, i] = slopes[k, entry, rows.user[i]]
            for c in range(caps):
                shared[k, entry, bounded + c] = -rows.caps[k, entry, c]
            for u in range(users):
                by_cell[k, entry] += rows.rate_weights[u] * slopes[k, entry, u]
    gradient, weights = np.empty((users, size)), np.zeros((len(rows.channels), WIDTH))
    for u in range(users):
        weights[u // WIDTH, u % WIDTH] = weight = rows.rate_weights[u]
        for entry in range(size):
            gradient[u, entry] = by_cell[rows.bs[u], entry] + weight * tangents.refunds[u, entry]
        for a in range(tx):
            gradient[u, a * tx + a] -= rows.power_costs[u]
    for i in range(bounded):
        weights[rows.user[i] // WIDTH, rows.user[i] % WIDTH] += multipliers[i]
    values = _values(rows, tangents, Q, received.log_dets)
    return values, shared, gradient, _curvature(received, weights)
