"""The subproblem of eqs. (10) and (11), solved by `optim.semidefinite`.

`surrogate` states it, and `expansion` has its derivatives.
"""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.subproblem.expansion import Rows, Tangents, expand, row_values
from nova_cli.ibc.subproblem.surrogate import Surrogate
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.dense import add_gram, add_scaled, cholesky, identity, solve_lower
from nova_cli.kernels.packing import unpack_into
from nova_cli.kernels.real import add_multiple
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.semidefinite import Programme
from nova_cli.optim.semidefinite.stages import (
    ERROR,
    NO_STATE,
    STEPS,
    State,
    begin,
    improve,
    move_toward,
)

_ACCURATE = 1e-7  # a warm start that ends with a larger KKT error is repeated from cold
_USABLE_ERROR = 1e-4  # the loop still checks that such a step raises the objective
_SIMILAR = 5e-3  # after a larger change of the objective, a warm start costs steps
_CAP_SPREAD = 0.1
_NO_MAPS = np.empty((0, 0, 0))


@kernel
def _interior_start(rows: Rows, tangents: Tangents, spread: Array, scale: float) -> Array:
    """A positive definite point near Q₀, given how far each user's rate bound may move.

    The added power avoids directions that interfere much, load a cap or cost. A multiple of the
    identity would, at high SNR, throw the rate bounds far below zero.
    """
    anchor, bs, (stations, size, caps) = tangents.anchor, tangents.bs, rows.caps.shape
    (users, tx, _), largest = anchor.shape, 0.0
    shared, served = np.zeros((stations, size)), np.zeros(stations)
    for k in range(stations):
        for entry in range(size):
            for c in range(caps):
                shared[k, entry] += rows.caps[k, entry, c]
        for u in range(users):
            add_multiple(shared[k], 1.0 / (users * spread[u]), tangents.prices[u, k])
    for u in range(users):
        served[bs[u]] += 1.0
        for a in range(tx):
            largest = max(largest, anchor[u, a, a].real)
    start, harm = np.zeros(anchor.shape, np.complex128), np.empty((tx, tx), np.complex128)
    for u in range(users):
        packed, whitening, cost = shared[bs[u]].copy(), identity(tx), rows.power_costs[u] / scale
        add_multiple(packed, -1.0 / (users * spread[u]), tangents.refunds[u])
        unpack_into(harm, packed)
        floor = 0.0  # under the eigenvalues, against rounding
        for a in range(tx):
            floor += 1e-12 * abs(harm[a, a].real) + 1e-15 * shared[bs[u], a * tx + a]
        for a in range(tx):
            harm[a, a] += cost + floor
            start[u, a, a] = 1e-13 * largest
        cholesky(harm)
        solve_lower(harm, whitening)
        add_gram(start[u], 0.18 / (tx * served[bs[u]]), whitening)
        add_scaled(start[u], 0.8, anchor[u])
    return start


@kernel
def _rate_rows(profile: Array, logarithmic: Array, floors: Array) -> tuple[Array, Array]:
    """Each row's user, and its α, m and floor [3, row]. It has one of the three."""
    user, terms, count = np.empty(3 * len(floors), np.int64), np.zeros((3, 3 * len(floors))), 0
    for kind, by_user in enumerate((profile, logarithmic, floors)):
        for u in range(len(floors)):
            if by_user[u] > 0:
                user[count], terms[kind, count], count = u, by_user[u], count + 1
    return user[:count], terms


@kernel
def _solve(
    tangent_parts: tuple[Array, ...],
    form: tuple[Array, ...],
    limits: tuple[Array, Array, Array],
    numbers: tuple[float, float, float, float],
    near: tuple[Array, ...],
) -> tuple[Array, ...]:
    """The last `State`, for an `Epigraph`'s arrays. `near` is one to warm-start from, or empty."""
    tangents, (floors, caps, maps) = Tangents(*tangent_parts), limits
    (shares, linear, logarithmic, power_costs), (scale, tau, level, tau_level) = form, numbers
    (user, terms), users = _rate_rows(shares, logarithmic, floors), len(floors)
    rows, count = Rows(user, terms[2], caps, linear, power_costs, maps), len(user) + caps.shape[2]

    spread, spreads, mean = np.empty(users), np.full(count, _CAP_SPREAD), 0.0
    for u in range(users):
        mean += tangents.rates[u] / users
    for u in range(users):
        spread[u] = 0.2 * (tangents.rates[u] + mean) + 1e-30
    own, profile, log_weights = (
        np.zeros((len(user), caps.shape[1])),
        np.zeros(count),
        np.zeros(count),
    )
    for i, u in enumerate(user):
        add_multiple(own[i], 1.0, tangents.refunds[u])
        profile[i], log_weights[i], spreads[i] = terms[0, i], terms[1, i], spread[u]
    programme = Programme(
        tangents.bs, user, own, profile, log_weights, scale, tangents.anchor, tau, level, tau_level
    )

    start = _interior_start(rows, tangents, spread, scale)
    s = begin(programme, start, row_values(rows, tangents, start), spreads)
    if len(near[0]):
        move_toward(s, State(*near))
    while improve(programme, expand(rows, tangents, s.X, s.multipliers), s):
        pass
    return s.X, s.multipliers, s.slacks, s.G, s.spectrum, s.best_X, s.best_multipliers, s.numbers


class NativeSolver:
    """Solves a run's subproblems, each from the last one's optimum once they change little."""

    def __init__(self) -> None:
        self.last, self.last_scale = NO_STATE, np.inf

    def solve(self, surrogate: Surrogate) -> tuple[Array, int]:
        """The subproblem's maximiser Q, and the Newton steps that it took."""
        problem, maps, scale, steps = surrogate.problem, _NO_MAPS, surrogate.scale, 0
        if tau := surrogate.tau_received:
            maps = math.sqrt(2 * tau) * congruence_matrices(surrogate.received.channels)
        limits = surrogate.floors, problem.limits.packed_caps, maps
        numbers = scale, surrogate.tau_covariance, surrogate.level, float(surrogate.tau_level)
        posed = tuple(surrogate.tangents), tuple(problem.epigraph), limits, numbers
        similar = abs(scale - self.last_scale) < _SIMILAR * scale
        for near in (self.last, NO_STATE) if similar else (NO_STATE,):
            state = State(*_solve(*posed, tuple(near)))
            error, steps = state.numbers[ERROR], steps + int(state.numbers[STEPS])
            if error < _ACCURATE:
                break
        if not error < _USABLE_ERROR:
            raise SubproblemError(f"the subproblem's residual stayed at {error:.1e}")
        self.last, self.last_scale = state, scale
        return state.best_X, steps
