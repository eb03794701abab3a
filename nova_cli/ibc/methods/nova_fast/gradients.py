"""The rates of eq. (5) in nats and their gradients, in the factors of Q_j = V_j V_jᴴ:

    r_u = log det(I + G_uᴴ N_u⁻¹ G_u),     G_u = H_uu V_u,     N_u = σ² I + Σ_{j≠u} H_uj Q_j H_ujᴴ.

With Y_u = N_u + G_u G_uᴴ and D_u = 2 c_u (Y_u⁻¹ − N_u⁻¹), the gradient of Σ_u c_u r_u in V_j is

    Σ_u H_ujᴴ D_u H_uj V_j + 2 c_j H_jjᴴ N_j⁻¹ G_j.

Small arrays reach N and that first sum through each station's Σ Q_j, where each is one real
matrix-vector product in packed coordinates. Large ones go through the amplitudes H_uj V_j.
What concerns one user alone is done in `stacks`.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real, adjoint
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.ibc.problem import IbcProblem
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.dense import add_scaled, adjoint_of, assign, multiply
from nova_cli.kernels.lanes import WIDTH, Lanes, anywhere, complex_lanes, lane, real_lanes
from nova_cli.kernels.lapack import add_times_vector, add_vector_times
from nova_cli.kernels.packing import unpacked_entry
from nova_cli.kernels.sized import matmul, products_into
from nova_cli.kernels.stacks import complex_stack, stacked, stacked_rows, unstacked
from nova_cli.optim.lbfgs import copy_into
from nova_cli.precoding.solvers.fast import inner

_GREATEST_GAIN_BY_SUMS = 1e8  # the sums hold a user's own signal too, whose rounding adds noise


class Links(NamedTuple):
    """The channels, in the forms that the kernels need. Either `maps` or `transposed` is empty."""

    bs: Integer  # each user's station, [user]
    direct: Real  # H_uu, stacked: [group, rx, tx, 8]
    adjoint_direct: Real  # H_uuᴴ, stacked: [group, tx, rx, 8]
    maps: Real  # from the stations' packed sums to Y − σ² I, [bs · tx², group · rx² · lane]
    transposed: Complex  # Hᵀ, [bs, tx, rx · user]
    order: Integer  # the users, station by station
    starts: Integer  # where each station's users begin in that order, [bs + 1]
    by_station: Complex  # H, [bs, user, rx, tx]


def links_of(problem: IbcProblem) -> Links:
    """A problem's channels, for whichever of the two ways is less work."""
    H, bs = problem.channels, problem.stream_bs
    users, stations, rx, tx = H.shape
    maps, transposed = np.empty((0, 0)), np.empty((0, 0, 0), complex)
    sums_are_cheaper = stations * rx * tx**2 < users * problem.rank * (tx + 4 * rx)
    if sums_are_cheaper and np.abs(H).max() ** 2 < _GREATEST_GAIN_BY_SUMS:
        in_lanes = np.minimum(np.arange(users + -users % WIDTH), users - 1)
        by_user = congruence_matrices(H[in_lanes]).reshape(stations * tx**2, -1, WIDTH, rx**2)
        maps = np.ascontiguousarray(by_user.swapaxes(2, 3)).reshape(len(by_user), -1)
    else:
        transposed = np.ascontiguousarray(H.transpose(1, 3, 2, 0)).reshape(stations, tx, -1)
    direct, order = H[np.arange(users), bs], np.argsort(bs, kind="stable")
    starts = np.searchsorted(bs[order], np.arange(stations + 1))
    by_station = np.ascontiguousarray(H.swapaxes(0, 1))
    adjoints = stacked(np.ascontiguousarray(adjoint(direct)))
    return Links(bs, stacked(direct), adjoints, maps, transposed, order, starts, by_station)


@lean_kernel
def _outer_entry(A: Array, g: int, a: int, b: int) -> Lanes:
    """Entry (a, b) of A_g A_gᴴ."""
    total = A[g, a, 0] * A[g, b, 0].conjugate()
    for r in range(1, A.shape[2]):
        total += A[g, a, r] * A[g, b, r].conjugate()
    return total


@kernel
def _interference_by_sums(links: Links, V: Array, G: Array) -> Array:
    """The lower triangle of each N − σ² I, through the stations' Σ Q_j."""
    (groups, tx, _), rx, bs = V.shape, G.shape[1], links.bs
    sums = np.zeros(len(links.maps))
    for g in range(groups):
        for a in range(tx):
            for b in range(a + 1):
                entry = _outer_entry(V, g, a, b)
                below = entry.real + entry.imag
                above = (entry.real - entry.imag) * (0.0 if a == b else 1.0)
                for j in range(WIDTH * g, min(WIDTH * (g + 1), len(bs))):
                    sums[(bs[j] * tx + a) * tx + b] += lane(below, j - WIDTH * g)
                    sums[(bs[j] * tx + b) * tx + a] += lane(above, j - WIDTH * g)
    floats, N = np.zeros((groups, rx, rx, WIDTH)), complex_stack(groups, rx, rx)
    add_vector_times(floats.ravel(), sums, links.maps)
    received = real_lanes(floats)
    for g in range(groups):
        for a in range(rx):
            for b in range(a + 1):
                whole = unpacked_entry(received[g, a, b], received[g, b, a])
                N[g, a, b] = whole - _outer_entry(G, g, a, b)
    return N


@kernel
def _add_cross_terms_by_sums(gradient: Array, links: Links, V: Array, D: Array) -> None:
    """Add the gradient's first term, Σ_u H_ujᴴ D_u H_uj V_j, through one sum per station."""
    (groups, tx, rank), rx, bs = V.shape, D.shape[1], links.bs
    floats, sums = np.empty((groups, rx, rx, WIDTH)), np.zeros(len(links.maps))
    packed = real_lanes(floats)
    for g in range(groups):
        for a in range(rx):
            for b in range(rx):
                packed[g, a, b] = D[g, a, b].real + D[g, a, b].imag
    add_times_vector(sums, links.maps, floats.ravel())
    floats = np.empty((groups, tx, tx, WIDTH))
    for j in range(WIDTH * groups):
        first = bs[min(j, len(bs) - 1)] * tx * tx
        for a in range(tx):
            for b in range(tx):
                floats[j // WIDTH, a, b, j % WIDTH] = sums[first + a * tx + b]
    prices = real_lanes(floats)
    for g in range(groups):
        for a in range(tx):
            for b in range(tx):
                price = unpacked_entry(prices[g, a, b], prices[g, b, a])
                for r in range(rank):
                    gradient[g, a, r] += price * V[g, b, r]


@kernel
def _amplitudes(links: Links, V: Complex) -> Complex:
    """What each beam, in the stations' order, leaves at each antenna: [beam, rx, user]."""
    users, tx, rank = V.shape
    beams = np.empty((users * rank, tx), np.complex128)
    for i in range(users):
        for r in range(rank):
            for a in range(tx):
                beams[i * rank + r, a] = V[links.order[i], a, r]
    amplitudes = np.empty((users * rank, links.transposed.shape[2]), np.complex128)
    for k in range(len(links.transposed)):
        own = slice(rank * links.starts[k], rank * links.starts[k + 1])
        if own.stop > own.start:
            np.dot(beams[own], links.transposed[k], amplitudes[own])
    return amplitudes.reshape(users * rank, -1, users)


@kernel
def _transposed(A: Complex) -> Complex:
    out = np.empty((A.shape[1], len(A)), np.complex128)
    for i in range(len(A)):
        for j in range(len(out)):
            out[j, i] = A[i, j]
    return out


@kernel
def _interference_by_beams(links: Links, amplitudes: Complex) -> Array:
    """The lower triangle of each N − σ² I, through the amplitudes."""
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
    return complex_lanes(stacked(_transposed(N.reshape(-1, users)).reshape(users, rx, rx)))


@kernel
def _add_cross_terms_by_beams(
    gradient: Complex, links: Links, amplitudes: Complex, stack: Array
) -> None:
    """Add the gradient's first term, through the amplitudes. `stack` holds D."""
    (users, tx, rank), rx = gradient.shape, stack.shape[1]
    D = _transposed(unstacked(stack, users).reshape(users, -1))
    weighted = np.zeros(amplitudes.shape, np.complex128)  # conjugated, so that `transposed` serves
    for i in range(len(amplitudes)):
        for a in range(rx):
            for b in range(rx):
                for u in range(users):
                    weighted[i, a, u] += (D[a * rx + b, u] * amplitudes[i, b, u]).conjugate()
    flat, beams = weighted.reshape(users * rank, -1), np.empty((users * rank, tx), np.complex128)
    for k in range(len(links.transposed)):
        own = slice(rank * links.starts[k], rank * links.starts[k + 1])
        if own.stop > own.start:
            np.dot(flat[own], links.transposed[k].T, beams[own])
    for i in range(users):
        for r in range(rank):
            for a in range(tx):
                gradient[links.order[i], a, r] += beams[i * rank + r, a].conjugate()


@lean_kernel
def _eliminate(A: Array, g: int, k: int) -> None:
    """Step k of inverting A_g in place, by Gauss-Jordan."""
    n = A.shape[1]
    scale, A[g, k, k] = 1.0 / A[g, k, k].real, 1.0
    for j in range(n):
        A[g, k, j] *= scale
    for i in range(n):
        if i != k:
            factor, A[g, i, k] = A[g, i, k], 0.0
            for j in range(n):
                A[g, i, j] -= factor * A[g, k, j]


@kernel
def _at_receivers(N: Array, noise: Real, G: Array) -> tuple[Real, Array]:
    """The rates in nats [user] and Y⁻¹. Turns N, the lower triangle of N − σ² I, into N⁻¹."""
    (groups, rx, _), noise_power = G.shape, stacked_rows(noise, len(noise))
    rates, Y = np.zeros(WIDTH * groups), complex_stack(groups, rx, rx)
    for g in range(groups):
        for a in range(rx):
            N[g, a, a] += noise_power[g, 0]
            for b in range(a + 1):
                Y[g, a, b] = N[g, a, b] + _outer_entry(G, g, a, b)
                N[g, b, a], Y[g, b, a] = N[g, a, b].conjugate(), Y[g, a, b].conjugate()
        ratio = one = 0.0 * noise_power[g, 0] + 1.0
        for k in range(rx):
            ratio *= Y[g, k, k].real / N[g, k, k].real
            if k == rx - 1 or anywhere(ratio > 1e100):
                for i in range(WIDTH):
                    rates[WIDTH * g + i] += math.log(lane(ratio, i))
                ratio = one
            _eliminate(N, g, k)
            _eliminate(Y, g, k)
    return rates[: len(noise)], Y


@kernel
def _own_terms(
    links: Links, G: Array, N_inverse: Array, Y_inverse: Array, slopes: Real
) -> tuple[Array, Array, Real]:
    """The gradient's second term, D, and −tr D_u [user]."""
    (groups, rx, rank), adjoints = G.shape, complex_lanes(links.adjoint_direct)
    floats, traces = np.zeros((groups, WIDTH)), np.zeros((groups, WIDTH))
    for u in range(len(slopes)):
        floats[u // WIDTH, u % WIDTH] = 2.0 * slopes[u]
    weights, noise_prices = real_lanes(floats), real_lanes(traces)
    own, D = complex_stack(groups, adjoints.shape[1], rank), complex_stack(groups, rx, rx)
    filtered = complex_stack(1, rx, rank)[0]
    for g in range(groups):
        multiply(filtered, N_inverse[g], G[g])
        for a in range(rx):
            for r in range(rank):
                filtered[a, r] *= weights[g]
            for b in range(rx):
                D[g, a, b] = weights[g] * (Y_inverse[g, a, b] - N_inverse[g, a, b])
            noise_prices[g] -= D[g, a, a].real
        multiply(own[g], adjoints[g], filtered)
    return own, D, traces.ravel()[: len(slopes)]


@kernel
def _curvature(links: Links, N_inverse: Array, Y_inverse: Array, c: Real) -> tuple[Complex, Real]:
    """Σ_{u≠j} c_u H_ujᴴ (N_u⁻¹ − Y_u⁻¹) H_uj + c_j H_jjᴴ Y_j⁻¹ H_jj, as `precondition` takes it."""
    stations, users, rx, tx = links.by_station.shape
    losses, own = unstacked(N_inverse, users), unstacked(Y_inverse, users)
    traces, C = np.zeros(users), np.empty((users, tx, tx), np.complex128)
    for u in range(users):
        for a in range(rx):
            for b in range(rx):
                losses[u, a, b] = c[u] * (losses[u, a, b] - own[u, a, b])
                own[u, a, b] = c[u] * own[u, a, b] - losses[u, a, b]
            traces[u] += losses[u, a, a].real
    weighted = np.empty((users, rx, tx), np.complex128)
    for k in range(stations):
        H = links.by_station[k]
        products_into(weighted, losses, H)
        shared = matmul(adjoint_of(H.reshape(-1, tx)), weighted.reshape(-1, tx))
        for j in links.order[links.starts[k] : links.starts[k + 1]]:
            assign(C[j], matmul(adjoint_of(H[j]), matmul(own[j], H[j])))
            add_scaled(C[j], 1.0, shared)
    return C, traces


@kernel
def run_round(task: inner.Task, link_parts: tuple[Array, ...]) -> inner.Result:
    """The loop of `inner`."""
    state, links = inner.begin(task), Links(*link_parts)
    direct, users, by_sums = complex_lanes(links.direct), len(links.bs), len(links.maps) > 0
    last, V = state.last, state.last.V
    G = complex_stack(len(direct), direct.shape[1], V.shape[2])
    while True:
        inner.trial_point(state)
        stack, amplitudes = complex_lanes(stacked(V)), V  # the latter only to fix its type
        for g in range(len(G)):
            multiply(G[g], direct[g], stack[g])
        if by_sums:
            N = _interference_by_sums(links, stack, G)
        else:
            amplitudes = _amplitudes(links, V)
            N = _interference_by_beams(links, amplitudes)
        rates, Y = _at_receivers(N, last.noise_power, G)
        copy_into(last.rates, rates)
        inner.rate_slopes(state)
        terms, D, noise_prices = _own_terms(links, G, N, Y, last.slopes)
        if by_sums:
            _add_cross_terms_by_sums(terms, links, stack, D)
        gradient = unstacked(terms, users)
        if not by_sums:
            _add_cross_terms_by_beams(gradient, links, amplitudes, D)
        if inner.take_gradient(state, gradient, gradient.ravel().view(np.float64), noise_prices):
            inner.precondition(state, *_curvature(links, N, Y, inner.curvature_slopes(state)))
        if not inner.advance(state):
            return inner.result(state)
