"""The subproblem of eqs. (10) and (11), solved by `optim.semidefinite`.

`surrogate` states it, and `expansion` has its derivatives.
"""

import math

import numpy as np

from nova_cli.arrays import Array, Complex, Integer, Real
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.subproblem.expansion import Linearisation, Rows, expand, rate_bounds, row_values
from nova_cli.ibc.subproblem.surrogate import Surrogate
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.dense import add_gram, add_scaled, cholesky, identity, solve_lower
from nova_cli.kernels.packing import unpack_into
from nova_cli.kernels.real import add_multiple
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.semidefinite import Programme, stages
from nova_cli.optim.semidefinite.stages import ERROR, NO_STATE, STEPS, State
from nova_cli.precoding.model.objectives import Epigraph

_ACCURATE = 1e-7  # a warm start that ends with a larger KKT error is also tried from cold
_USABLE_ERROR = 1e-4  # the loop still checks that such a step raises the objective
_SIMILAR = 5e-3  # after a larger change of the objective, a warm start costs steps
_CAP_SPREAD = 0.1
_NO_MAPS = np.empty((0, 0, 0))


@kernel
def _interior_start(rows: Rows, at: Linearisation, spread: Real, scale: float) -> Complex:
    """A positive definite point near Q₀, given how far each user's rate bound may move.

    The added power avoids directions that interfere much, load a cap or cost. A multiple of the
    identity would, at high SNR, throw the rate bounds far below zero.
    """
    anchor, bs, (stations, size, caps) = at.anchor, at.bs, rows.caps.shape
    (users, tx, _), largest = anchor.shape, 0.0
    shared, served = np.zeros((stations, size)), np.zeros(stations)
    for k in range(stations):
        for entry in range(size):
            for c in range(caps):
                shared[k, entry] += rows.caps[k, entry, c]
        for u in range(users):
            add_multiple(shared[k], 1.0 / (users * spread[u]), at.prices[u, k])
    for u in range(users):
        served[bs[u]] += 1.0
        for a in range(tx):
            largest = max(largest, anchor[u, a, a].real)
    start, price = np.zeros(anchor.shape, np.complex128), np.empty((tx, tx), np.complex128)
    for u in range(users):
        packed, whitening, cost = shared[bs[u]].copy(), identity(tx), rows.power_costs[u] / scale
        add_multiple(packed, -1.0 / (users * spread[u]), at.own_stream_gradient[u])
        unpack_into(price, packed)
        ridge = 0.0  # added to the eigenvalues, against rounding
        for a in range(tx):
            ridge += 1e-12 * abs(price[a, a].real) + 1e-15 * shared[bs[u], a * tx + a]
        for a in range(tx):
            price[a, a] += cost + ridge
            start[u, a, a] = 1e-13 * largest
        cholesky(price)
        solve_lower(price, whitening)
        add_gram(start[u], 0.18 / (tx * served[bs[u]]), whitening)
        add_scaled(start[u], 0.8, anchor[u])
    return start


@kernel
def _rate_rows(form: Epigraph, min_rates: Real, caps: int) -> tuple[Integer, Real, Real, Real]:
    """The rate rows' users, and all rows' α, m and minimum rate. A rate row has one of those."""
    users, count = len(min_rates), 0
    user, terms = np.empty(3 * users, np.int64), np.zeros((3, 3 * users + caps))
    for kind, by_user in enumerate((form.profile, form.logarithmic, min_rates)):
        for u in range(users):
            if by_user[u] > 0:
                user[count], terms[kind, count], count = u, by_user[u], count + 1
    return user[:count], terms[0][: count + caps], terms[1][: count + caps], terms[2]


@kernel
def _solve(
    parts: tuple[Array, ...],
    form_parts: tuple[Array, ...],
    limits: tuple[Real, Real, Real],
    constants: tuple[float, float, float, float],
    near_parts: tuple[Array, ...],
) -> tuple[Array, ...]:
    """The last `State`'s fields. `near` is a state to warm-start from, or `NO_STATE`."""
    at, form, near = Linearisation(*parts), Epigraph(*form_parts), State(*near_parts)
    (min_rates, caps, maps), (scale, tau, level, tau_level) = limits, constants
    user, profile, log_weights, row_minima = _rate_rows(form, min_rates, caps.shape[2])
    rows, users = Rows(user, row_minima, caps, form.linear, form.power_costs, maps), len(at.rates)

    spread, spreads, mean = np.empty(users), np.full(len(profile), _CAP_SPREAD), 0.0
    for u in range(users):
        mean += at.rates[u] / users
    for u in range(users):
        spread[u] = 0.2 * (at.rates[u] + mean) + 1e-30
    own = np.zeros((len(user), caps.shape[1]))
    for i, u in enumerate(user):
        add_multiple(own[i], 1.0, at.own_stream_gradient[u])
        spreads[i] = spread[u]
    programme = Programme(
        at.bs, user, own, profile, log_weights, scale, at.anchor, tau, level, tau_level
    )

    start = _interior_start(rows, at, spread, scale)
    values = row_values(rows, at.bs, start, rate_bounds(at, start))
    s = stages.begin(programme, start, values, spreads)
    if len(near.X):
        stages.move_toward(s, near)
    while stages.improve(programme, expand(rows, at, s.X, s.multipliers), s):
        pass
    return s[:]


class NativeSolver:
    """Solves a run's subproblems, each from the last one's optimum once they change little."""

    def __init__(self) -> None:
        self.last, self.last_scale = NO_STATE, np.inf

    def solve(self, surrogate: Surrogate) -> tuple[Complex, int]:
        """The subproblem's maximiser Q, and the Newton steps that it took."""
        problem, maps, scale = surrogate.problem, _NO_MAPS, surrogate.scale
        if tau := surrogate.tau_received:
            maps = math.sqrt(2 * tau) * congruence_matrices(surrogate.whitened_channels)
        limits = surrogate.min_rates, problem.limits.packed_caps, maps
        constants = scale, surrogate.tau_covariance, surrogate.level, float(surrogate.tau_level)
        posed = tuple(surrogate.linearisation), tuple(problem.epigraph), limits, constants
        similar = abs(scale - self.last_scale) < _SIMILAR * scale
        tried = [State(*_solve(*posed, tuple(self.last if similar else NO_STATE)))]
        if similar and not tried[0].scalars[ERROR] < _ACCURATE:
            tried.append(State(*_solve(*posed, tuple(NO_STATE))))
        state = min(tried, key=lambda each: each.scalars[ERROR])
        if not (error := state.scalars[ERROR]) < _USABLE_ERROR:
            raise SubproblemError(f"the subproblem's residual stayed at {error:.1e}")
        self.last, self.last_scale = state, scale
        return state.best_X, sum(int(each.scalars[STEPS]) for each in tried)
