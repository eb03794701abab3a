"""One run of L-BFGS on `merit`, around a family's rates. A family's kernel is the loop

    climb = begin_climb(...)
    while True:
        V = factors_to_try(climb)
        slopes = weigh_rates(climb, <the rates at V, given noise_at(climb, V)>)
        if not step(climb, V, <Σ_u slopes_u ∇r_u>, <its prices of noise>): return reading(climb)

which is inside out for the same reason as `optim.lbfgs`.
"""

from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.real import add_multiple
from nova_cli.optim.lbfgs import Search, begin, is_at_base, reconsider, tell
from nova_cli.precoding.solvers.fast.merit import (
    Caps,
    Goal,
    Smoothing,
    antenna_powers,
    cap_terms,
    charge_antennas,
    cost_term,
    rate_terms,
)
from nova_cli.precoding.solvers.fast.variables import (
    Budgets,
    gradient_in_x,
    into_budgets,
    moved,
    pull_back,
)

_MEMORY = 12
_PERIOD = 15  # evaluations between updates of the multipliers
_STILL = 1e-10  # a gain in F that is no progress


class Reading(NamedTuple):
    """The latest evaluation."""

    y: Array
    V: Array
    rates: Array
    slopes: Array  # ∂F/∂r
    multipliers: Array  # their next estimates, as in `Smoothing`
    margins: Array  # likewise
    radial: Array  # ⟨∂F/∂v, v⟩ of each budget
    numbers: Array  # F, the evaluations so far, and those up to the last update of the multipliers


class Climb(NamedTuple):
    """The state of one run."""

    goal: Goal
    caps: Caps
    budgets: Budgets
    origin: Array
    bases: Array
    adjoint_bases: Array
    smoothing: Smoothing
    limit: int
    search: Search
    factors: Array  # those of `into_budgets`
    last: Reading
    ended: Array


@kernel
def _copy(out: Array, given: Array) -> None:
    target, source = out.ravel(), given.ravel()
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def begin_climb(task: tuple[Any, ...]) -> Climb:
    """From the plain tuples that `Landscape.climb` passes; named ones are slow to hand over."""
    goal, caps, budgets, y, bases, adjoint_bases, smoothing, limit = task
    sharpness, refining, multipliers, stiffness = smoothing
    users, count, rows = len(goal[0]), budgets[2], len(multipliers)
    last = Reading(
        y.copy(),
        y.copy(),
        np.empty(users),
        np.empty(users),
        np.empty(rows),
        np.zeros(rows),
        np.empty(count),
        np.zeros(3),
    )
    return Climb(
        Goal(*goal),
        Caps(*caps),
        Budgets(*budgets),
        y,
        bases,
        adjoint_bases,
        Smoothing(sharpness, refining, multipliers, stiffness, last.multipliers, last.margins),
        limit,
        begin(np.zeros(2 * y.size), 1 / (1 + sharpness), _MEMORY),
        np.empty(count),
        last,
        np.zeros(1),
    )


@kernel
def factors_to_try(c: Climb) -> Array:
    """V [stream, tx, rank]."""
    y = moved(c.origin, c.bases, c.search.x)
    V, factors = into_budgets(c.budgets, y)
    _copy(c.factors, factors)
    if c.ended[0] or not c.limit:
        _copy(c.last.y, y)
        _copy(c.last.V, V)
    return V


@kernel
def noise_at(c: Climb, V: Array, thermal: float) -> Array:
    """Each user's noise power, with what the errors of a robust problem let through."""
    noise = np.full(len(c.last.rates), thermal)
    if len(c.caps.errors):
        add_multiple(noise, 1.0, np.dot(c.caps.errors, antenna_powers(c.caps, V)))
    return noise


@kernel
def weigh_rates(c: Climb, rates: Array) -> Array:
    """∂F/∂r [user]."""
    last = c.last
    last.numbers[0], slopes = rate_terms(c.goal, rates, c.smoothing)
    _copy(last.rates, rates)
    _copy(last.slopes, slopes)
    return slopes


@kernel
def step(c: Climb, V: Array, gradient: Array, noise_prices: Array) -> bool:
    """Whether to go on, given also −2 ∂F/∂noise. The last evaluation is at the best point."""
    last = c.last
    if len(c.caps.errors):
        charge_antennas(c.caps, np.dot(noise_prices, c.caps.errors), V, gradient)
    last.numbers[0] += cost_term(c.goal.costs, V, gradient) + cap_terms(
        c.caps, V, gradient, c.smoothing
    )
    last.numbers[1] += 1
    _copy(last.radial, pull_back(c.budgets, gradient, V, c.factors))
    if c.ended[0] or not c.limit:
        return False
    flat = gradient_in_x(c.adjoint_bases, gradient)
    c.ended[0] = not tell(c.search, last.numbers[0], flat, _STILL, last.numbers[1] >= c.limit)
    due = last.numbers[2] + _PERIOD <= last.numbers[1] <= c.limit - _PERIOD / 2
    pooled = c.smoothing.refining and len(last.rates) > len(c.goal.linear)
    if (
        due
        and (pooled or len(last.multipliers) > len(last.rates))
        and is_at_base(c.search, last.numbers[0])
    ):
        _copy(c.smoothing.multipliers, last.multipliers)
        reconsider(c.search)
        last.numbers[2], c.ended[0] = last.numbers[1], False
    return True


@kernel
def reading(c: Climb) -> tuple[Array, ...]:
    """The fields of the last `Reading`."""
    r = c.last
    return r.y, r.V, r.rates, r.slopes, r.multipliers, r.margins, r.radial, r.numbers
