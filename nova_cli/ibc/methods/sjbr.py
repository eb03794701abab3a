"""`sjbr` (Scutari, Facchinei, Song, Palomar and Pang, 2014), which `gsjbr` builds on.

All users respond at once. Each keeps its own term of the objective and linearises the others'
into a price P, so its best response is a water-filling on the channel whitened by P + ξI, where
the multiplier ξ enforces its station's budget.
"""

import math

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.compilation.jit import kernel
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, rates_given, whiten
from nova_cli.interface.method import SKY, Look
from nova_cli.kernels.dense import (
    add_spectral,
    adjoint_of,
    cholesky,
    orthogonalise,
    solve_lower,
    solve_upper,
    squared_norm,
)
from nova_cli.optim.loop import run_nova
from nova_cli.optim.options import StepDecay, StopRule
from nova_cli.optim.result import Outcome
from nova_cli.precoding.model.objectives import MaxMin, Objective, SumRate
from nova_cli.precoding.solvers.approximation import ProblemApproximation
from nova_cli.precoding.solvers.iterative import LocalMethod


class SjbrOptions(StopRule):
    """Options of `sjbr` and `gsjbr`."""

    step_decay: StepDecay = 1e-3
    """ε in the step rule γ ← γ(1 − εγ)."""
    line_search: bool = True
    """Halve a step until it raises the objective. Without this, the users' responses can cycle."""


@kernel
def _fair_water_level(singular_values: Real, weight: float) -> float:
    """The water level ν with ν · rate(ν) = weight, where rate(ν) = Σ max(0, log(ν σ²)).

    The left side is convex and increasing, so Newton's method falls to the root from above.
    """
    strongest = 1e-150
    for value in singular_values:
        strongest = max(strongest, value * value)
    nu = weight + 1.0 / strongest
    for _ in range(100):
        rate, modes = 0.0, 0
        for value in singular_values:
            if nu * value * value > 1.0:
                rate, modes = rate + math.log(nu * value * value), modes + 1
        if nu * rate <= weight * (1.0 + 1e-12):
            break
        nu -= (nu * rate - weight) / (rate + modes)
    return nu


@kernel
def _respond(
    Q: Complex, direct: Complex, prices: Complex, weights: Real, multiplier: float, fair: bool
) -> float:
    """Fill Q with one station's best responses at that multiplier. Returns their total power."""
    Q.fill(0.0)
    power = 0.0
    for u in range(len(Q)):
        factor = prices[u].copy()
        for a in range(len(factor)):
            factor[a, a] += multiplier
        if not cholesky(factor):
            return np.inf
        modes = adjoint_of(direct[u])
        solve_lower(factor, modes)
        values = np.empty(modes.shape[1])
        orthogonalise(modes, modes[:0], values)
        solve_upper(factor, modes)
        nu = _fair_water_level(values, weights[u]) if fair else weights[u]
        for i in range(len(values)):
            gain = values[i] * values[i]
            values[i] = (nu - 1.0 / gain) / gain if nu * gain > 1.0 else 0.0
        add_spectral(Q[u], modes, values)
        for a in range(len(factor)):
            power += Q[u, a, a].real
    return power


@kernel
def _station_response(
    direct: Complex, prices: Complex, weights: Real, fair: bool, guess: float
) -> tuple[Complex, float]:
    """One station's covariances and log ξ: bracketed from a guess, then by false position."""
    Q = np.empty(prices.shape, np.complex128)
    size = 0.0
    for u in range(len(Q)):
        size += weights[u] + math.sqrt(squared_norm(prices[u]))
    least = math.log(1e-14 * size)  # stands for ξ = 0, which could leave P + ξI singular
    low = high = at_low = at_high = np.nan
    trial, stride, last = max(guess, least), 0.01, 0.0
    for _ in range(200):
        excess = 1.0 - 2.0 / (1.0 + _respond(Q, direct, prices, weights, math.exp(trial), fair))
        if abs(excess) < 1e-10 or high - low < 1e-14 or (excess < 0.0 and trial == least):
            break
        repeated = 0.5 if excess * last > 0.0 else 1.0  # the Illinois rule
        if excess > 0.0:
            low, at_low, at_high = trial, excess, at_high * repeated
        else:
            high, at_high, at_low = trial, excess, at_low * repeated
        if math.isnan(high - low):
            trial, stride = max(trial + math.copysign(stride, excess), least), 5.0 * stride
        else:
            trial = (low * at_high - high * at_low) / (at_high - at_low)
        last = excess
    return Q, trial


class _PricingApproximation(ProblemApproximation[IbcProblem]):
    def __init__(self, problem: IbcProblem, line_search: bool, fair: bool) -> None:
        super().__init__(problem)
        self.fair = fair
        self.monotone = self.backtracks = line_search
        self.log_multipliers = np.zeros(len(problem.power))

    def solve(self, point: Complex) -> Complex:
        problem, fair = self.problem, self.fair
        H, bs, users = problem.channels, problem.serving_bs, np.arange(len(point))
        interference = noise_factors(H, point, bs, False)
        whitened = whiten(H, interference)
        rate_losses = grams(whitened) - grams(whiten(H, noise_factors(H, point, bs, True)))
        slopes = problem.weights
        if fair:
            slopes = slopes / np.maximum(rates_given(H, point, bs, interference), 1e-30)
        others = slopes * (users[:, None] != users)
        response = np.empty_like(point)
        for k in range(len(problem.power)):
            served = bs == k
            flat = others[served] @ rate_losses[:, k].reshape(len(H), -1)
            prices = flat.reshape(-1, *point.shape[1:])
            weights = problem.weights[served]
            response[served], self.log_multipliers[k] = _station_response(
                whitened[served, k], prices, weights, fair, self.log_multipliers[k]
            )
        return problem.within_limits(response)


class Sjbr(LocalMethod[IbcProblem, SjbrOptions]):
    """Maximises the weighted sum rate Σ_u w_u r_u."""

    name = "sjbr"
    summary = "Pricing best response; maximises the sum rate, also as a max_min baseline"
    look = Look("SJBR", SKY, "x", ":")
    options = SjbrOptions
    objectives: tuple[type[Objective], ...] = (MaxMin, SumRate)
    aim: type[Objective] = SumRate
    fair = False  # whether each user's term is w log r instead of w r

    def solve(self, problem: IbcProblem, start: Complex, options: SjbrOptions) -> Outcome:
        approximation = _PricingApproximation(problem, options.line_search, self.fair)
        return run_nova(approximation, start, options, options.step_decay)
