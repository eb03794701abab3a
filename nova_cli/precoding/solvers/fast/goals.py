"""The constants of `merit` for each kind of objective, and for a problem's limits."""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.precoding.model.objectives import GeometricMean, MaxMin, MinPower, Objective, SumRate
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.fast.merit import Caps, Goal

_NONE = np.empty(0)


def _one_pool(problem: Problem) -> tuple[Array, Array, Array, Array]:
    return np.zeros(len(problem.stream), np.int64), np.ones(1), np.zeros(1), _NONE


def _stream_pools(problem: Problem) -> tuple[Array, Array, Array, Array]:
    form = problem.epigraph
    logarithmic = form.logarithmic / (form.logarithmic.sum() or 1)
    return problem.stream, form.linear.astype(float), logarithmic, _NONE


def _power_alone(problem: Problem) -> tuple[Array, Array, Array, Array]:
    pool = np.zeros(len(problem.stream), np.int64)
    return pool, np.zeros(1), np.zeros(1), problem.epigraph.power_costs


# Each gives the users' pools, then a, m and c.
POOLS: dict[type[Objective], Callable[[Problem], tuple[Array, Array, Array, Array]]] = {
    MaxMin: _one_pool,
    SumRate: _stream_pools,
    GeometricMean: _stream_pools,
    MinPower: _power_alone,
}


def goal_of(problem: Problem, scale: Array, floors: Array, in_logarithms: bool) -> Goal:
    """`scale` [user] turns rates into z, and `floors` [user] are the targets as rates."""
    pool, linear, logarithmic, costs = problem.objective.entry_in(POOLS)(problem)
    targeted = np.flatnonzero(floors)
    return Goal(pool, scale, in_logarithms, linear, logarithmic, costs, targeted, floors[targeted])


def caps_of(problem: Problem) -> Caps:
    """Those besides the budgets."""
    limits, bs = problem.limits, problem.stream_bs
    stations, tx, _ = limits.projectors.shape
    antenna_caps = limits.antenna_caps[limits.budget_count :].reshape(-1, stations * tx)
    directions = np.concatenate([np.empty((stations, tx, 0), complex), *limits.directions], axis=2)
    widths = [G.shape[2] for G in limits.directions]
    row_cap = len(antenna_caps) + np.repeat(np.arange(len(widths)), widths)
    total = limits.count - limits.budget_count
    return Caps(
        bs,
        antenna_caps,
        np.ascontiguousarray(adjoint(directions)[bs]),
        row_cap,
        total,
        problem.error_gains.reshape(-1, stations * tx),
    )
