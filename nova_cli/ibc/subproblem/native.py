"""The subproblem of eqs. (10) and (11), posed for `optim.semidefinite`.

`surrogate` states it, and `expansion` has its derivatives.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from nova_cli.arrays import Array
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.subproblem.expansion import Rows, expand
from nova_cli.ibc.subproblem.surrogate import Surrogate
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.dense import add_gram, add_scaled, cholesky, identity, solve_lower
from nova_cli.kernels.jit import kernel
from nova_cli.kernels.packing import pack
from nova_cli.model.limits import station_sums
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.semidefinite import Expansion, Optimum, Programme, maximise

_ACCURATE = 1e-7  # a warm start that ends with a larger KKT error is repeated from cold
_USABLE_ERROR = 1e-4  # the loop still checks that such a step raises the objective
_SIMILAR = 5e-3  # after a larger change of the objective, a warm start costs steps
_CAP_SPREAD = 0.1

Expander = Callable[[Array, Array], tuple[Array, ...]]


@kernel
def _interior_start(
    anchor: Array,
    prices: Array,
    refunds: Array,
    caps: Array,
    costs: Array,
    bs: Array,
    spread: Array,
) -> Array:
    """A positive definite point near Q₀, given how far each user's rate bound may move.

    The added power avoids directions that interfere much, load the `caps` [bs, tx, tx] or cost. A
    multiple of the identity would, at high SNR, throw the rate bounds far below zero.
    """
    users, tx, _ = anchor.shape
    shared, served, largest = caps.copy(), np.zeros(len(caps)), 0.0
    for u in range(users):
        served[bs[u]] += 1.0
        for k in range(len(caps)):
            add_scaled(shared[k], 1.0 / (users * spread[u]), prices[u, k])
        for a in range(tx):
            largest = max(largest, anchor[u, a, a].real)
    start = np.zeros(anchor.shape, np.complex128)
    for u in range(users):
        harm, whitening, rounding = shared[bs[u]].copy(), identity(tx), 0.0
        for a in range(tx):
            rounding += 1e-15 * harm[a, a].real
        add_scaled(harm, -1.0 / (users * spread[u]), refunds[u])
        top = costs[u]
        for a in range(tx):
            top = max(top, harm[a, a].real)
        for a in range(tx):
            harm[a, a] += costs[u] + 1e-12 * top + rounding
            start[u, a, a] = 1e-13 * largest
        cholesky(harm)
        solve_lower(harm, whitening)
        add_gram(start[u], 0.18 / (tx * served[bs[u]]), whitening)
        add_scaled(start[u], 0.8, anchor[u])
    return start


def _with_received_term(plain: Expander, surrogate: Surrogate) -> Expander:
    """Adds the slack form's proximal term on the received covariances."""
    bs = surrogate.problem.serving_bs
    maps = np.sqrt(2 * surrogate.tau_received) * congruence_matrices(surrogate.received.channels)

    def expanded(Q: Array, multipliers: Array) -> Expansion:
        local = Expansion(*plain(Q, multipliers))
        moves = station_sums(pack(Q - surrogate.anchor), bs, len(maps)).ravel()
        return local._replace(
            gradient=local.gradient - (maps @ (moves @ maps.reshape(len(moves), -1)))[bs],
            curvature=np.concatenate([local.curvature, maps], axis=2),
        )

    return expanded


class _Model:
    """A problem's rows: those of the level, of the logarithms and of the targets, then the caps."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.problem: IbcProblem = surrogate.problem
        problem, form = self.problem, self.problem.epigraph
        kinds = np.array([form.profile, form.logarithmic, surrogate.floors])
        kind, user = kinds.nonzero()
        by_kind = np.zeros((3, len(user) + problem.limits.count))
        by_kind[kind, np.arange(len(user))] = kinds[kind, user]
        self.profile, self.log_weights, floors = by_kind
        self.rows = Rows(
            user=user.copy(),
            floors=floors[: len(user)],
            caps=problem.limits.packed_caps,
            rate_weights=form.linear.astype(float),
            power_costs=form.power_costs.astype(float),
        )
        self.all_caps = problem.limits.solver_caps.sum(axis=0)

    def posed(self, surrogate: Surrogate) -> tuple[Programme, Expander, Array, Array]:
        """The arguments of `maximise`."""
        rows, tangents, anchor = self.rows, surrogate.tangents, surrogate.anchor
        programme = Programme(
            cell=tangents.bs,
            owner=rows.user,
            own=tangents.refunds[rows.user],
            profile=self.profile,
            log_weights=self.log_weights,
            scale=surrogate.scale,
            anchor=anchor,
            tau=surrogate.tau_covariance,
            anchor_level=surrogate.level,
            tau_level=surrogate.tau_level,
        )
        expander: Expander = partial(expand, tuple(rows), tuple(tangents))
        if surrogate.tau_received:
            expander = _with_received_term(expander, surrogate)
        spread = 0.2 * (surrogate.rates + surrogate.rates.sum() / len(anchor)) + 1e-30
        costs = rows.power_costs / surrogate.scale
        start = _interior_start(
            anchor, surrogate.prices, surrogate.refunds, self.all_caps, costs, tangents.bs, spread
        )
        spreads = np.full(len(self.profile), _CAP_SPREAD)
        spreads[: len(rows.user)] = spread[rows.user]
        return programme, expander, start, spreads


class NativeSolver:
    """Solves a run's subproblems, each from the last one's optimum once they change little."""

    def __init__(self) -> None:
        self.model: _Model | None = None
        self.last: Optimum | None = None
        self.last_scale = np.inf

    def solve(self, surrogate: Surrogate) -> tuple[Array, int]:
        """The subproblem's maximiser Q, and the Newton steps that it took."""
        if self.model is None or self.model.problem is not surrogate.problem:
            self.model = _Model(surrogate)
        posed, steps = self.model.posed(surrogate), 0
        similar = abs(surrogate.scale - self.last_scale) < _SIMILAR * surrogate.scale
        for near in (self.last, None) if similar else (None,):
            optimum = maximise(*posed, near)
            steps += optimum.steps
            if optimum.error < _ACCURATE:
                break
        if not optimum.error < _USABLE_ERROR:
            raise SubproblemError(f"the subproblem's residual stayed at {optimum.error:.1e}")
        self.last, self.last_scale = optimum, surrogate.scale
        return optimum.X, steps
