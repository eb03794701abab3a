"""The subproblem's rows and objective to second order, with the users side by side in `stacks`.

Each Q_u is a block. The gradient of r̃_u in Q_j is H_ujᴴ Y_u⁻¹ H_uj − Π_uj. All of a cell's blocks
share it, but for the `own_stream_gradient` at j = u. The Hessian is −J Jᵀ, where Jᵀ maps the
cells' sums S_k to Y_u^(−1/2) (Σ_k H_uk S_k H_ukᴴ) Y_u^(−1/2). A robust design adds the errors'
power to each Y_u, and so to both.

Everything is whitened by Y_u(Q₀) and computed from Q − Q₀, so that r̃_u keeps its digits where it
is tiny beside log det Y_u.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.congruences import congruence_entry, sum_congruences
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

_MANY_STATIONS = 4  # with fewer, a Newton step is seldom quicker from J Jᵀ than from J


class Linearisation(NamedTuple):
    """The rate bounds of one subproblem; see `Surrogate`. L₀ L₀ᴴ = Y(Q₀)."""

    anchor: Complex  # Q₀
    bs: Integer  # each user's station, [user]
    rates: Real  # at Q₀ in nats, [user]
    prices: Real  # the gradient of log det N_u in each station's sum, packed: [user, bs, tx²]
    own_stream_gradient: Real  # Π_uu is prices[u, bs_u] less this, packed: [user, tx²]
    errors: Real  # E, [user · bs · tx]; empty unless the design is robust
    channels: Real  # L₀⁻¹ H, stacked: [group, bs · rx, tx, 8]
    noise: Real  # L₀⁻¹ L₀⁻ᴴ, stacked


class Rows(NamedTuple):
    """The subproblem's constraints, which are rate bounds and then the caps, and its objective."""

    user: Integer  # whose rate it bounds, [rate bound]
    min_rates: Real  # subtracted from it, in nats: [rate bound]
    caps: Real  # packed, [bs, tx², cap]
    rate_weights: Real  # in the objective, [user]
    power_costs: Real  # in the objective, [user]
    maps: Real  # √(2 τ_Y) times the maps to the whitened Y, [bs, tx², any]; none without τ_Y


class Received(NamedTuple):
    """What the users receive, seen through L Lᴴ = Y. The last three are stacks."""

    bounds: Real  # r̃, [user]
    moves: Real  # the stations' sums of Q − Q₀, packed: [bs, tx²]
    channels: Array  # L⁻¹ H, [group · bs, rx, tx]
    noise: Array  # L⁻¹ L⁻ᴴ, [group, rx, rx]; zero unless the design is robust
    errors: Array  # [group, bs · tx]


@kernel
def _moves_and_costs(at: Linearisation, Q: Complex) -> tuple[Real, Real]:
    """The change of each station's sum, packed, and Σ_j ⟨Π_uj, Q_j − Q₀_j⟩ [user].

    A user's own move is left out of its station's sum, not subtracted: it could dwarf the rest.
    """
    (users, stations, size), tx, bs = at.prices.shape, Q.shape[1], at.bs
    costs = np.zeros(users)
    own, sums, others = np.empty((users, size)), np.zeros((stations, size)), np.empty(size)
    for u in range(users):
        for a in range(tx):
            for b in range(tx):
                move = Q[u, a, b] - at.anchor[u, a, b]
                own[u, a * tx + b] = move.real + move.imag
        add_multiple(sums[bs[u]], 1.0, own[u])
    for u in range(users):
        others.fill(0.0)
        for j in range(users):
            if j != u and bs[j] == bs[u]:
                add_multiple(others, 1.0, own[j])
        for k in range(stations):
            costs[u] += dot(at.prices[u, k], others if k == bs[u] else sums[k])
        for i in range(size if len(at.errors) else 0):
            costs[u] += (at.prices[u, bs[u], i] - at.own_stream_gradient[u, i]) * own[u, i]
    return sums, costs


@kernel
def _factorise_change(L: Array, log_dets: Real) -> None:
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
def _received(at: Linearisation, Q: Complex) -> Received:
    (users, stations, _), H = at.prices.shape, complex_lanes(at.channels)
    groups, rx, tx = len(H), H.shape[1] // stations, H.shape[2]
    (packed, bounds), log_dets = _moves_and_costs(at, Q), np.zeros((groups, WIDTH))
    moves = np.empty((stations, tx, tx), np.complex128)
    for k in range(stations):
        unpack_into(moves[k], packed[k])
    errors, first_noise = stacked_rows(at.errors, users), complex_lanes(at.noise)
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
        bounds[u] = at.rates[u] + (log_dets[u // WIDTH, u % WIDTH] - bounds[u])
    return Received(bounds, packed, whitened, noise, errors)


@kernel
def rate_bounds(parts: tuple[Array, ...], Q: Complex) -> Real:
    """r̃(Q) of eq. (8) in nats [user], from the fields of a `Linearisation`."""
    return _received(Linearisation(*parts), Q).bounds


@kernel
def _slopes(received: Received, prices: Real) -> Real:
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
def _curvature(received: Received, weights: Real) -> Real:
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
def _curvature_matrix(received: Received, weights: Real) -> Real:
    """J Jᵀ for the users' weights [group, 4] and a design that is not robust, without forming J.

    A user adds the map S_j -> M S_j Mᴴ to the block (k, j), where M = H_ukᴴ Y_u⁻¹ H_uj.
    """
    (links, rx, tx), groups, H = received.channels.shape, len(weights), received.channels
    stations, by_user = links // groups, real_lanes(weights)
    C, M = np.empty((stations, stations, tx * tx, tx * tx)), complex_stack(tx, tx, groups)
    for k in range(stations):
        for j in range(k, stations):
            for g in range(groups):
                left, right, root = g * stations + k, g * stations + j, math.sqrt(by_user[g])
                for a in range(tx):
                    for c in range(tx):
                        entry = 0j
                        for m in range(rx):
                            entry += H[left, m, a].conjugate() * H[right, m, c]
                        M[a, c, g] = root * entry
            sum_congruences(C[k, j], M)
    return C


@kernel
def row_values(rows: Rows, bs: Integer, Q: Complex, bounds: Real) -> Real:
    """Each of the rate `bounds` r̃(Q) less its minimum, then each cap's slack, [row]."""
    (users, tx, _), bounded, caps = Q.shape, len(rows.user), rows.caps.shape[2]
    values = np.full(bounded + caps, 1.0)
    for i in range(bounded):
        values[i] = bounds[rows.user[i]] - rows.min_rates[i]
    for u in range(users):
        for a in range(tx):
            for b in range(tx):
                entry = Q[u, a, b].real + Q[u, a, b].imag
                for c in range(caps):
                    values[bounded + c] -= rows.caps[bs[u], a * tx + b, c] * entry
    return values


@kernel
def _with_received_term(curvature: Real, by_cell: Real, maps: Real, moves: Real) -> Real:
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
def expand(rows: Rows, at: Linearisation, Q: Complex, multipliers: Real) -> Expansion:
    """The rows and the objective to second order at Q, for the rows' multipliers [row]."""
    (users, tx, _), (stations, size, caps), bounded = Q.shape, rows.caps.shape, len(rows.user)
    received, bs = _received(at, Q), at.bs
    slopes = _slopes(received, at.prices)

    shared, by_cell = np.empty((stations, size, bounded + caps)), np.zeros((stations, size))
    for k in range(stations):
        for entry in range(size):
            for i in range(bounded):
                shared[k, entry, i] = slopes[k, entry, rows.user[i]]
            for c in range(caps):
                shared[k, entry, bounded + c] = -rows.caps[k, entry, c]
            for u in range(users):
                by_cell[k, entry] += rows.rate_weights[u] * slopes[k, entry, u]
    gradient, weights = np.empty((users, size)), np.zeros((len(at.channels), WIDTH))
    for u in range(users):
        weights[u // WIDTH, u % WIDTH] = rows.rate_weights[u]
    for i in range(bounded):
        weights[rows.user[i] // WIDTH, rows.user[i] % WIDTH] += multipliers[i]
    J, C = np.empty((stations, size, 0)), np.empty((0, 0, 0, 0))
    wide = users * received.channels.shape[1] ** 2 > stations * size
    if wide and stations >= _MANY_STATIONS and not (rows.maps.size or len(at.errors)):
        C = _curvature_matrix(received, weights)
    else:
        J = _curvature(received, weights)
        if rows.maps.size:
            J = _with_received_term(J, by_cell, rows.maps, received.moves)
    for u in range(users):
        for entry in range(size):
            own = rows.rate_weights[u] * at.own_stream_gradient[u, entry]
            gradient[u, entry] = by_cell[bs[u], entry] + own
        for a in range(tx):
            gradient[u, a * tx + a] -= rows.power_costs[u]
    return Expansion(row_values(rows, bs, Q, received.bounds), shared, gradient, J, C)
