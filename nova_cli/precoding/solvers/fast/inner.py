"""One run of L-BFGS on the function F of `merit`. A family's kernel adds its rates r, as in

    state = begin(task)
    while True:
        V, noise_power = trial_point(state)
        slopes = rate_slopes(state, <r at V, with that noise>)
        if not step(state, V, <Σ_u slopes_u ∇r_u>, <−2 ∂F/∂noise>): return state.last[:]

The family holds the loop because numba cannot cache a kernel that takes another as its argument.
"""

from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels.real import add_multiple
from nova_cli.optim import lbfgs
from nova_cli.precoding.solvers.fast import merit, variables

_MEMORY = 12
_PERIOD = 15  # evaluations between updates of the multipliers
_NO_PROGRESS = 1e-10  # a gain in F that counts as none

VALUE, EVALUATIONS, _LAST_UPDATE, _ENDED = range(4)

Task = tuple[tuple[Any, ...], ...]  # the parts that `begin` names, each as a plain tuple


class Run(NamedTuple):
    """Where one run starts, in which variables and for how long. `variables` defines y and B."""

    origin: Complex  # y₀, [stream, tx, rank]
    bases: Complex  # B, [stream, tx, tx]; empty for B = I
    adjoint_bases: Complex  # Bᴴ
    limit: int  # the most evaluations; with 0, F is evaluated at y₀ alone
    noise_power: float  # above 1 for a run at a lower SNR


class Evaluation(NamedTuple):
    """The latest evaluation of F."""

    y: Complex  # [stream, tx, rank]
    V: Complex  # the factors at y
    rates: Real  # r in nats, [user]
    slopes: Real  # ∂F/∂r, [user]
    multipliers: Real  # their next estimates, which are `Smoothing.slopes`
    margins: Real  # `Smoothing.margins`
    radial: Real  # ⟨∂F/∂v, v⟩, [budget]
    scalars: Real  # F; the evaluations so far, and at the multipliers' last update; 1 once ended


class InnerState(NamedTuple):
    """The state of one run of L-BFGS."""

    coefficients: merit.Coefficients
    caps: merit.Caps
    budgets: variables.Budgets
    smoothing: merit.Smoothing
    run: Run
    ascent: lbfgs.State
    factors: Real  # those of `into_budgets`, [budget]
    last: Evaluation


@kernel
def _copy(out: Array, given: Array) -> None:
    target, source = out.ravel(), given.ravel()
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def begin(task: Task) -> InnerState:
    """The first state. Its parts come as plain tuples, which numba takes faster than named ones."""
    coefficients, caps, budget_parts, (sharpness, refining, multipliers, weights), run_parts = task
    F, run = merit.Coefficients(*coefficients), Run(*run_parts)
    budgets = variables.Budgets(*budget_parts)
    y, rates, slopes = run.origin, np.empty(len(F.scale)), np.empty(len(F.scale))
    estimates, margins = np.empty(len(weights)), np.zeros(len(weights))
    radial, factors = np.empty(budgets.total), np.empty(budgets.total)
    last = Evaluation(y.copy(), y.copy(), rates, slopes, estimates, margins, radial, np.zeros(4))
    smoothing = merit.Smoothing(sharpness, refining, multipliers, weights, estimates, margins)
    ascent = lbfgs.begin(np.zeros(2 * y.size), 1 / (1 + sharpness), _MEMORY)
    return InnerState(F, merit.Caps(*caps), budgets, smoothing, run, ascent, factors, last)


@kernel
def trial_point(s: InnerState) -> tuple[Complex, Real]:
    """The next V [stream, tx, rank], and the noise power [user] with a robust design's errors."""
    y = variables.moved(s.run.origin, s.run.bases, s.ascent.x)
    V, factors = variables.into_budgets(s.budgets, y)
    _copy(s.factors, factors)
    if s.last.scalars[_ENDED] or not s.run.limit:
        _copy(s.last.y, y)
        _copy(s.last.V, V)
    noise_power = np.full(len(s.last.rates), s.run.noise_power)
    if len(s.caps.errors):
        add_multiple(noise_power, 1.0, np.dot(s.caps.errors, merit.antenna_powers(s.caps, V)))
    return V, noise_power


@kernel
def rate_slopes(s: InnerState, rates: Real) -> Real:
    """∂F/∂r [user], at the trial point's rates r in nats."""
    s.last.scalars[VALUE], slopes = merit.rate_terms(s.coefficients, rates, s.smoothing)
    _copy(s.last.rates, rates)
    _copy(s.last.slopes, slopes)
    return slopes


@kernel
def step(s: InnerState, V: Complex, gradient: Complex, noise_prices: Real) -> bool:
    """Finish the evaluation at V and move on. False at the end, when V is the best point."""
    last, scalars, limit = s.last, s.last.scalars, s.run.limit
    if len(s.caps.errors):
        merit.price_antennas(s.caps, np.dot(noise_prices, s.caps.errors), V, gradient)
    of_costs = merit.cost_term(s.coefficients.costs, V, gradient)
    scalars[VALUE] += of_costs + merit.cap_terms(s.caps, V, gradient, s.smoothing)
    scalars[EVALUATIONS] += 1
    _copy(last.radial, variables.pull_back(s.budgets, gradient, V, s.factors))
    if scalars[_ENDED] or not limit:
        return False
    value, count = scalars[VALUE], scalars[EVALUATIONS]
    flat = variables.gradient_in_x(s.run.adjoint_bases, gradient)
    scalars[_ENDED] = not lbfgs.tell(s.ascent, value, flat, _NO_PROGRESS, count >= limit)
    due = scalars[_LAST_UPDATE] + _PERIOD <= count <= limit - _PERIOD / 2
    of_users = s.smoothing.refining and len(last.rates) > len(s.coefficients.linear)
    has_multipliers = of_users or len(last.multipliers) > len(last.rates)
    if due and has_multipliers and lbfgs.was_accepted(s.ascent, value):
        _copy(s.smoothing.multipliers, last.multipliers)
        lbfgs.reevaluate(s.ascent)
        scalars[_LAST_UPDATE], scalars[_ENDED] = count, False
    return True
