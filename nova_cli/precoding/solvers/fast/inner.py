"""One round of L-BFGS on the function F of `merit`. A family's kernel adds its rates r, as in

    state = begin(task)
    while True:
        trial_point(state)
        <set state.last.rates from state.last.V and state.last.noise_power>
        rate_slopes(state)
        if take_gradient(state, <Σ_u slopes_u ∇r_u>, <a real view of it>, <−2 ∂F/∂noise>):
            precondition(state, *<its curvature for curvature_slopes(state)>)
        if not advance(state):
            return result(state)

The family holds the loop because numba cannot cache a kernel that takes another as its argument.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import dot
from nova_cli.optim import lbfgs
from nova_cli.precoding.solvers.fast import curvature, merit, variables

_PERIOD = 15  # evaluations between updates of the multipliers

_VALUE, _EVALUATIONS, _LAST_UPDATE, _NEXT_METRIC, _ACCEPTED, _ENDED, _COST = range(7)

Task = tuple[Any, ...]  # the parts that `begin` names, as plain tuples
Result = tuple[Complex, Complex, Real, Real, float, float, int]  # see `result`


class Round(NamedTuple):
    """The settings of one run of L-BFGS on F."""

    sharpness: float  # β
    gradients: int  # the most evaluations
    # The metric is the curvature to the power −2 · this. In full, at 1/2, it ignores that receivers
    # can adapt, and so makes slow progress wherever interference must stay aligned.
    preconditioning: float = 0.25
    refining: bool = False  # whether F is the augmented Lagrangian, or else the soft minimum
    snr_offset_db: float = 0.0
    tolerance: float = 1e-10  # it ends once three steps in a row gain less than this
    refresh: int = 25  # evaluations between updates of the metric
    memory: int = 12  # pairs of L-BFGS

    def as_compiled(self) -> tuple[Any, ...]:
        """As a plain tuple with the declared types; numba would compile anew for any others."""
        return tuple(kind(value) for kind, value in zip(_ROUND_TYPES, self, strict=True))

    def sharpened(self) -> "Round":
        """This round with three times the β, up to where L-BFGS could no longer move."""
        return self._replace(sharpness=min(3 * self.sharpness, 1e5))


_ROUND_TYPES = tuple(Round.__annotations__.values())


class Evaluation(NamedTuple):
    """The latest evaluation of F."""

    y: Complex  # [stream, tx, rank]
    V: Complex  # the factors at y
    factors: Real  # those of `into_budgets`, [budget]
    noise_power: Real  # [user]
    rates: Real  # r in nats, [user]
    slopes: Real  # ∂F/∂r, [user]
    radial: Real  # ⟨∂F/∂v, v⟩, [budget]
    scalars: Real  # indexed by the constants above


class InnerState(NamedTuple):
    """The state of one round."""

    coefficients: merit.Coefficients
    caps: merit.Caps
    budgets: variables.Budgets
    smoothing: merit.Smoothing
    plan: Round
    ascent: lbfgs.State
    last: Evaluation


@kernel
def begin(task: Task) -> InnerState:
    """The first state. Its parts come as plain tuples, which numba takes faster than named ones."""
    coefficients, caps, budget_parts, weights, plan_parts, origin, multipliers = task
    plan, budgets = Round(*plan_parts), variables.Budgets(*budget_parts)
    y, V, factors, scalars = origin.copy(), origin.copy(), np.empty(budgets.total), np.zeros(7)
    F, (streams, tx, _) = merit.Coefficients(*coefficients), y.shape
    by_user = np.empty(len(F.scale)), np.empty(len(F.scale)), np.empty(len(F.scale))
    last = Evaluation(y, V, factors, *by_user, np.empty(budgets.total), scalars)
    by_row = multipliers.copy(), weights, np.empty(len(weights)), np.zeros(len(weights))
    has_metric = plan.preconditioning > 0 or len(budgets.projectors) > 0
    metric = np.empty((streams if has_metric else 0, tx, tx), np.complex128)
    ascent = lbfgs.begin(y, metric, 1 / (1 + plan.sharpness), plan.memory)
    smoothing = merit.Smoothing(
        plan.sharpness, plan.refining, *by_row, np.empty((3, len(F.linear)))
    )
    return InnerState(F, merit.Caps(*caps), budgets, smoothing, plan, ascent, last)


@lean_kernel
def trial_point(s: InnerState) -> None:
    """Set the next V, and the noise power with a robust design's errors."""
    last = s.last
    variables.into_budgets(s.budgets, last.y, last.V, last.factors)
    last.noise_power.fill(10 ** (-s.plan.snr_offset_db / 10))
    if len(s.caps.errors):
        merit.add_error_powers(s.caps, last.V, last.noise_power)


@lean_kernel
def rate_slopes(s: InnerState) -> None:
    """Set ∂F/∂r [user], from the trial point's rates r in nats."""
    last = s.last
    last.scalars[_VALUE] = merit.rate_terms(s.coefficients, last.rates, s.smoothing, last.slopes)


@lean_kernel
def take_gradient(s: InnerState, gradient: Complex, flat: Real, noise_prices: Real) -> bool:
    """Finish the evaluation. Returns whether `precondition` is due."""
    last, scalars, plan = s.last, s.last.scalars, s.plan
    if len(s.caps.errors):
        merit.price_errors(s.caps, noise_prices, last.V, gradient)
    scalars[_COST] = merit.cost_term(s.coefficients.costs, last.V, gradient)
    scalars[_VALUE] -= math.log(scalars[_COST])
    if s.caps.total:
        scalars[_VALUE] += merit.cap_terms(s.caps, last.V, gradient, s.smoothing)
    variables.pull_back(s.budgets, gradient, last.V, last.factors, last.radial)
    count = scalars[_EVALUATIONS] = scalars[_EVALUATIONS] + 1
    scalars[_ACCEPTED] = not scalars[_ENDED] and lbfgs.tell(
        s.ascent, scalars[_VALUE], flat, plan.tolerance
    )
    due = count == 1 or scalars[_NEXT_METRIC] <= count <= plan.gradients - plan.refresh / 2
    return bool(due and scalars[_ACCEPTED] and len(s.ascent.metric))


@kernel
def curvature_slopes(s: InnerState) -> Real:
    """The slopes [user], each raised: a user who has none may be the weakest a few steps on."""
    rates, slopes = s.last.rates, s.last.slopes.copy()
    share, mean = dot(slopes, rates) / len(rates), rates.sum() / len(rates)
    for u in range(len(rates)):
        slopes[u] += share / max(rates[u], mean)
    return slopes


@kernel
def precondition(s: InnerState, matrices: Complex, noise_prices: Real) -> None:
    """Renew the metric from the family's curvature.

    `matrices` [stream, tx, tx] are about −∇²/2 of Σ_u slopes_u r_u in each stream's factor, and
    `noise_prices` [user] is what that sum loses per unit of each user's noise power.
    """
    last, budgets = s.last, s.budgets
    last.scalars[_NEXT_METRIC] = last.scalars[_EVALUATIONS] + s.plan.refresh
    curvature.add_budgets(matrices, budgets, last.radial, s.coefficients.costs, last.scalars[_COST])
    if s.caps.total or len(s.caps.errors):
        curvature.add_caps(matrices, s.caps, s.smoothing, noise_prices)
    curvature.set_metric(s.ascent.metric, matrices, last.V, s.plan.preconditioning)
    if len(budgets.projectors):
        curvature.project(s.ascent.metric, budgets.projectors)


@lean_kernel
def advance(s: InnerState) -> bool:
    """Move on to the next trial point. False at the end, when the last one was the best."""
    scalars, smoothing, limit = s.last.scalars, s.smoothing, s.plan.gradients
    if scalars[_ENDED]:
        return False
    count, users = scalars[_EVALUATIONS], len(s.last.rates)
    due = scalars[_LAST_UPDATE] + _PERIOD <= count <= limit - _PERIOD / 2
    of_users = smoothing.refining and users > len(s.coefficients.linear)
    if due and scalars[_ACCEPTED] and (of_users or len(smoothing.slopes) > users):
        lbfgs.copy_into(smoothing.multipliers, smoothing.slopes)
        lbfgs.reevaluate(s.ascent)
        scalars[_LAST_UPDATE] = count
        return True
    scalars[_ENDED] = not lbfgs.advance(s.ascent, count >= limit)
    return not (scalars[_ENDED] and scalars[_ACCEPTED])


@kernel
def result(s: InnerState) -> Result:
    """The fields of a `Candidate`, and the number of evaluations."""
    last, smoothing, residual = s.last, s.smoothing, 0.0
    value = last.scalars[_VALUE]
    for row in range(len(smoothing.slopes)):
        rho = smoothing.sharpness * smoothing.penalty_weights[row]
        miss = (smoothing.slopes[row] - smoothing.multipliers[row]) / rho
        residual = max(residual, abs(miss))
        if row >= len(last.rates):  # a multiplier that has overshot must earn no credit for slack
            value -= rho / 2 * miss**2 + smoothing.slopes[row] * max(smoothing.margins[row], 0.0)
    variables.leave_boundary(s.budgets, last.y, last.radial)
    count = int(last.scalars[_EVALUATIONS])
    return last.y, last.V, smoothing.slopes, last.rates, value, residual, count
