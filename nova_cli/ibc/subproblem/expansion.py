"""The subproblem's rows and objective to second order, with the users side by side in `stacks`.

Each Q_u is a block. The gradient of r̃_u in Q_j is H_ujᴴ Y_u⁻¹ H_uj − Π_uj, plus Π_uu if j = u, so
all of a cell's blocks share it but for that one term. The Hessian is −J Jᵀ, where Jᵀ maps the
cells' sums S_k to Y_u^(−1/2) (Σ_k H_uk S_k H_ukᴴ) Y_u^(−1/2). A robust design adds the errors'
power to each Y_u, and so to both.

Everything is whitened by Y_u(Q₀) and computed from Q − Q₀, so that r̃_u keeps its digits where it
is tiny beside log det Y_u.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.congruences import congruence_entry
from nova_cli.kernels.dense import (
    abs2,
    add_congruence,
    add_gram,
    add_scaled,
    assign,
    assign_identity,
    cholesky,
    solve_lower,
)
from nova_cli.kernels.lanes import WIDTH, complex_lanes, lane, real_lanes
from nova_cli.kernels.lapack import add_times_vector, add_vector_times
from nova_cli.kernels.packing import unpack_into
from nova_cli.kernels.real import add_multiple, dot
from nova_cli.kernels.stacks import complex_stack, real_stack, stacked_rows
from nova_cli.optim.semidefinite import Expansion


class Tangents(NamedTuple):
    """The rate bounds of one subproblem; see `Surrogate`. L₀ L₀ᴴ = Y(Q₀)."""

    anchor: Array  # Q₀
    bs: Array  # [user]
    rates: Array  # at Q₀, [user]
    prices: Array  # packed, [user, bs, tx²]
    refunds: Array  # packed, [user, tx²]
    errors: Array  # E, [user · bs · tx]; empty unless the design is robust
    channels: Array  # L₀⁻¹ H, stacked: [group, bs · rx, tx, 8]
    noise: Array  # L₀⁻¹ L₀⁻ᴴ, stacked


class Rows(NamedTuple):
    """The rows are rate bounds, and then the caps."""

    user: Array  # [rate bound]
    floors: Array  # [rate bound]
    caps: Array  # packed, [bs, tx², cap]
    rate_weights: Array  # in the objective, [user]
    power_costs: Array  # likewise
    maps: Array  # √(2 τ_Y) times the maps to the whitened Y, [bs, tx², any]; none without τ_Y


class Received(NamedTuple):
    """What the users receive, seen through L Lᴴ = Y. The last three are stacks."""

    bounds: Array  # r̃, [user]
    moves: Array  # the stations' sums of Q − Q₀, packed: [bs, tx²]
    channels: Array  # L⁻¹ H, [group · bs, rx, tx]
    noise: Array  # L⁻¹ L⁻ᴴ, [group, rx, rx]; zero unless the design is robust
    errors: Array  # [group, bs · tx]


@kernel
def _moves_and_charges(tangents: Tangents, Q: Array) -> tuple[Array, Array]:
    """The change of each station's sum, packed, and Σ_j ⟨Π_uj, Q_j − Q₀_j⟩ [user].

    A user's own move is left out of its station's, not refunded: that could dwarf the rest.
    """
    (users, stations, size), tx, bs = tangents.prices.shape, Q.shape[1], tangents.bs
    charges = np.zeros(users)
    own, sums, others = np.empty((users, size)), np.zeros((stations, size)), np.empty(size)
    for u in range(users):
        for a in range(tx):
            for b in range(tx):
                move = Q[u, a, b] - tangents.anchor[u, a, b]
                own[u, a * tx + b] = move.real + move.imag
        add_multiple(sums[bs[u]], 1.0, own[u])
    for u in range(users):
        others.fill(0.0)
        for j in range(users):
            if j != u and bs[j] == bs[u]:
                add_multiple(others, 1.0, own[j])
        for k in range(stations):
            charges[u] += dot(tangents.prices[u, k], others if k == bs[u] else sums[k])
        for i in range(size if len(tangents.errors) else 0):
            charges[u] += (tangents.prices[u, bs[u], i] - tangents.refunds[u, i]) * own[u, i]
    return sums, charges


@kernel
def _factorise_change(L: Array, log_dets: Array) -> None:
    """Overwrite M with the Cholesky factor of I + M. Add each lane's log det, or else NaN."""
    pivots = real_stack(1, len(L))[0]  # less 1
    for m in range(len(L)):
        pivots[m] = L[m, m].real
        L[m, m] += 1.0
    definite = cholesky(L)
    for m in range(len(L)):
        for n in range(m):
            pivots[m] -= abs2(L[m, n])
        for i in range(WIDTH):
            log_dets[i] += math.log1p(lane(pivots[m], i)) if definite else np.nan


@kernel
def _received(tangents: Tangents, Q: Array) -> Received:
    (users, stations, _), H = tangents.prices.shape, complex_lanes(tangents.channels)
    groups, rx, tx = len(H), H.shape[1] // stations, H.shape[2]
    (packed, bounds), log_dets = _moves_and_charges(tangents, Q), np.zeros((groups, WIDTH))
    moves = np.empty((stations, tx, tx), np.complex128)
    for k in range(stations):
        unpack_into(moves[k], packed[k])
    errors, first_noise = stacked_rows(tangents.errors, users), complex_lanes(tangents.noise)
    whitened, noise = complex_stack(groups * stations, rx, tx), complex_stack(groups, rx, rx)
    factors, inverse = complex_stack(groups, rx, rx), complex_stack(1, rx, rx)[0]
    for g in range(groups):
        L = factors[g]
        for k in range(stations):
            assign(whitened[g * stations + k], H[g, k * rx : (k + 1) * rx])
            add_congruence(L, whitened[g * stations + k], moves[k])
        for i in range(errors.shape[1]):
            add_scaled(L, errors[g, i] * moves[i // tx, i % tx, i % tx].real, first_noise[g])
        _factorise_change(L, log_dets[g])
        for k in range(stations):
            solve_lower(L, whitened[g * stations + k])
        if errors.shape[1]:
            assign_identity(inverse)
            solve_lower(L, inverse)
            add_congruence(noise[g], inverse, first_noise[g])
    for u in range(users):
        bounds[u] = tangents.rates[u] + (log_dets[u // WIDTH, u % WIDTH] - bounds[u])
    return Received(bounds, packed, whitened, noise, errors)


@kernel
def rate_bounds(tangent_parts: tuple[Array, ...], Q: Array) -> Array:
    """r̃(Q), [user]. Named tuples come as plain ones, which numba takes faster from Python."""
    return _received(Tangents(*tangent_parts), Q).bounds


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
def _values(rows: Rows, bs: Array, Q: Array, bounds: Array) -> Array:
    (users, tx, _), bounded, caps = Q.shape, len(rows.user), rows.caps.shape[2]
    values = np.full(bounded + caps, 1.0)
    for i in range(bounded):
        values[i] = bounds[rows.user[i]] - rows.floors[i]
    for u in range(users):
        for a in range(tx):
            for b in range(tx):
                entry = Q[u, a, b].real + Q[u, a, b].imag
                for c in range(caps):
                    values[bounded + c] -= rows.caps[bs[u], a * tx + b, c] * entry
    return values


@kernel
def row_values(rows: Rows, tangents: Tangents, Q: Array) -> Array:
    """The rows' values alone."""
    return _values(rows, tangents.bs, Q, _received(tangents, Q).bounds)


@kernel
def _with_received_term(curvature: Array, by_cell: Array, maps: Array, moves: Array) -> Array:
    """J with the slack form's proximal term, whose gradient is added to `by_cell`."""
    (stations, size, first), columns = curvature.shape, maps.shape[2]
    matrix, change = maps.reshape(stations * size, columns), np.zeros(columns)
    add_vector_times(change, moves.ravel(), matrix)
    for i in range(columns):
        change[i] = -change[i]
    add_times_vector(by_cell.ravel(), matrix, change)
    J = np.empty((stations, size, first + columns))
    for k in range(stations):
        for entry in range(size):
            for i in range(first + columns):
                J[k, entry, i] = curvature[k, entry, i] if i < first else maps[k, entry, i - first]
    return J


@kernel
def expand(rows: Rows, tangents: Tangents, Q: Array, multipliers: Array) -> Expansion:
    """The expansion at Q."""
    (users, tx, _), (stations, size, caps), bounded = Q.shape, rows.caps.shape, len(rows.user)
    received, bs = _received(tangents, Q), tangents.bs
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
    gradient, weights = np.empty((users, size)), np.zeros((len(tangents.channels), WIDTH))
    for u in range(users):
        weights[u // WIDTH, u % WIDTH] = rows.rate_weights[u]
    for i in range(bounded):
        weights[rows.user[i] // WIDTH, rows.user[i] % WIDTH] += multipliers[i]
    curvature = _curvature(received, weights)
    if rows.maps.size:
        curvature = _with_received_term(curvature, by_cell, rows.maps, received.moves)
    for u in range(users):
        for entry in range(size):
            own = rows.rate_weights[u] * tangents.refunds[u, entry]
            gradient[u, entry] = by_cell[bs[u], entry] + own
        for a in range(tx):
            gradient[u, a * tx + a] -= rows.power_costs[u]
    return Expansion(_values(rows, bs, Q, received.bounds), shared, gradient, curvature)
