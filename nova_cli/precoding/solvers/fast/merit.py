"""The smooth function that `nova_fast` maximises, in terms of the users' rates r in nats:

    F = log Σ_p a_p L_p + Σ_p m_p log L_p − log Σ_j c_j ‖V_j‖² + Σ_i P_i(g_i).

Each objective has one of the first three terms, so that F is its logarithm, or minus that.
A *min-group* p holds users of whom only the weakest counts: all users for max-min, and else
a stream's. Its level L_p smooths the minimum of z_u = scale_u · r_u over its n users. With the
sharpness β,

    L_p = −(1/β) log(Σ_u exp(−β z_u) / n)                              while searching,
    L_p = min_μ μᵀz + (n/2β) ‖μ − λ‖²   over μ ≥ 0 with Σ μ = 1        while refining,

or the same with φ(L_p) and φ(z_u), where φ(z) = (1 + κ) log(z + κ) is linear below the knee κ. In
logarithms no round is too sharp, however far the rates must rise. The targets, and the caps besides
the budgets, are g_i ≥ 0:

    P_i = min_μ μ g_i + (μ − ν_i)² / (2β penalty_weight_i)   over μ ≥ 0.

The last two make F an augmented Lagrangian, which is exact at the right multipliers λ and ν for any
β that is large enough. The slopes μ are their next estimates.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from nova_cli.arrays import Complex, Integer, Real, adjoint
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.dense import abs2, squared_norm
from nova_cli.kernels.lapack import add_times_vector
from nova_cli.kernels.sized import products_into
from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.model.objectives import RateUtility
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.fast.variables import times_real

_NEGLIGIBLE = 25.0  # β times the lead over the weakest, beyond which a user has no share


class Coefficients(NamedTuple):
    """The constants of F."""

    min_group: Integer  # each user's p, [user]
    scale: Real  # z_u / r_u, [user]
    knee: float  # κ; infinite for φ(z) = z
    linear: Real  # a, [min-group]
    logarithmic: Real  # m, [min-group]
    targeted: Integer  # the users with a target, [target]
    min_rates: Real  # their targets in nats, [target]
    costs: Real  # c, [stream]; empty if power is free

    @classmethod
    def of(cls, problem: Problem, scale: Real, min_rates: Real, knee: float) -> Self:
        """From a problem's `Epigraph`. `min_rates` [user] are in nats, and 0 without a target."""
        form, targeted = problem.epigraph, np.flatnonzero(min_rates)
        if isinstance(problem.objective, RateUtility):
            group, a = problem.stream, form.linear
            m = form.logarithmic / (form.logarithmic.sum() or 1)
        else:
            group = np.zeros(len(problem.stream), np.int64)
            a, m = np.full(1, float(form.profile.any())), np.zeros(1)
        costs = form.power_costs if form.power_costs.any() else np.empty(0)
        return cls(group, scale, knee, a, m, targeted, min_rates[targeted], costs)

    @property
    def is_sum(self) -> bool:
        """Whether the objective adds up several levels, and so may give some of them up."""
        return len(self.linear) > 1 and bool(self.linear.any())


class Smoothing(NamedTuple):
    """How F is smoothed. Its arrays run over the users, then the targets, then the caps."""

    sharpness: float  # β
    refining: bool  # whether L_p has its second form
    multipliers: Real  # λ and ν
    penalty_weights: Real  # 1/n for the users
    slopes: Real  # μ, which an evaluation fills in
    margins: Real  # g, which an evaluation fills in for the targets and caps
    by_group: Real  # room for the levels and two sums, [3, min-group]


class Caps(NamedTuple):
    """The caps of `Limits` besides the budgets, in the form that the kernels take."""

    bs: Integer  # each stream's station, [stream]
    antenna_caps: Real  # the caps that weigh the antennas' powers, [cap, bs · tx]
    directions: Complex  # the rows of Gᴴ of its station's other caps, [stream, row, tx]
    row_cap: Integer  # the cap of each of those rows, [stream, row]
    total: int  # the number of caps of both kinds
    errors: Real  # the problem's `error_gains`, [user, bs · tx], which weigh the same powers

    @classmethod
    def of(cls, problem: Problem, limits: Limits) -> Self:
        """From a problem's limits, or from others that mean the same."""
        bs, (stations, tx, _) = problem.stream_bs, limits.projectors.shape
        antenna_caps = limits.antenna_caps[limits.budget_count :].reshape(-1, stations * tx)
        joined, caps = limits.directions_by_station
        directions = np.ascontiguousarray(adjoint(joined)[bs])
        row_cap, total = caps[bs] - limits.budget_count, limits.count - limits.budget_count
        errors = problem.error_gains.reshape(-1, stations * tx)
        return cls(bs, antenna_caps, directions, row_cap, total, errors)


@lean_kernel
def _soft_minima(min_group: Integer, z: Real, s: Smoothing, levels: Real) -> None:
    """Fill in each min-group's level L_p in its first form, and the slopes μ = ∂L/∂z."""
    totals, sizes = s.by_group[1], s.by_group[2]
    s.by_group.fill(0.0)
    levels.fill(np.inf)
    for u in range(len(z)):
        levels[min_group[u]] = min(levels[min_group[u]], z[u]) if z[u] == z[u] else -np.inf
    for u in range(len(z)):
        lead = s.sharpness * (z[u] - levels[min_group[u]])
        s.slopes[u] = math.exp(-lead) if lead < _NEGLIGIBLE else 0.0
        totals[min_group[u]] += s.slopes[u]
        sizes[min_group[u]] += 1.0
    for p in range(len(levels)):
        levels[p] -= math.log(totals[p] / sizes[p]) / s.sharpness
    for u in range(len(z)):
        s.slopes[u] /= totals[min_group[u]]


@lean_kernel
def _proximal_minima(min_group: Integer, z: Real, s: Smoothing, levels: Real) -> None:
    """μ = max(λ + ρ (t − z), 0) with ρ = β/n. Dropping users until none is negative finds t."""
    offsets, gains, dropped = s.by_group[1], s.by_group[2], True
    s.slopes[: len(z)].fill(1.0)
    while dropped:
        offsets.fill(1.0)
        gains.fill(0.0)
        dropped = False
        for u in range(len(z)):
            if s.slopes[u] > 0.0:
                rho = s.sharpness * s.penalty_weights[u]
                offsets[min_group[u]] += rho * z[u] - s.multipliers[u]
                gains[min_group[u]] += rho
        for u in range(len(z)):
            if s.slopes[u] > 0.0:
                t, rho = (
                    offsets[min_group[u]] / gains[min_group[u]],
                    s.sharpness * s.penalty_weights[u],
                )
                s.slopes[u] = max(s.multipliers[u] + rho * (t - z[u]), 0.0)
                dropped |= s.slopes[u] == 0.0
    levels.fill(0.0)
    for u in range(len(z)):
        proximal = (s.slopes[u] - s.multipliers[u]) ** 2 / (2 * s.sharpness * s.penalty_weights[u])
        levels[min_group[u]] += s.slopes[u] * z[u] + proximal


@lean_kernel
def _penalty(s: Smoothing, row: int, margin: float) -> float:
    """P_i at the margin g_i of one row. Fills in that row's margin and slope."""
    rho, multiplier = s.sharpness * s.penalty_weights[row], s.multipliers[row]
    s.margins[row], s.slopes[row] = margin, max(multiplier - rho * margin, 0.0)
    return s.slopes[row] * margin + (s.slopes[row] - multiplier) ** 2 / (2 * rho)


@lean_kernel
def rate_terms(F: Coefficients, rates: Real, s: Smoothing, gradient: Real) -> float:
    """F's terms in the rates [user]. Sets their gradient. A target's margin is log(r / target)."""
    z, levels, knee, linear = gradient, s.by_group[0], F.knee, F.knee == np.inf
    for u in range(len(rates)):
        z[u] = F.scale[u] * rates[u]
        z[u] = z[u] if linear else (1 + knee) * math.log(z[u] + knee)
    if s.refining:
        _proximal_minima(F.min_group, z, s, levels)
    else:
        _soft_minima(F.min_group, z, s, levels)
    value = total = 0.0
    for p in range(len(levels)):
        levels[p] = levels[p] if linear else math.exp(levels[p] / (1 + knee)) - knee
        total += F.linear[p] * levels[p]
        value += F.logarithmic[p] * math.log(levels[p]) if F.logarithmic[p] else 0.0
    value += math.log(total) if F.linear[0] else 0.0
    for u in range(len(rates)):
        p = F.min_group[u]
        by_level = F.linear[p] / total if F.linear[p] else 0.0
        by_level += F.logarithmic[p] / levels[p] if F.logarithmic[p] else 0.0
        by_rate = 1.0 if linear else (levels[p] + knee) / (F.scale[u] * rates[u] + knee)
        gradient[u] = by_level * s.slopes[u] * by_rate * F.scale[u]
    for i in range(len(F.targeted)):
        u, row = F.targeted[i], len(rates) + i
        value += _penalty(s, row, math.log(rates[u] / F.min_rates[i]))
        gradient[u] += s.slopes[row] / rates[u]
    return value


@lean_kernel
def cost_term(costs: Real, V: Complex, gradient: Complex) -> float:
    """The cost Σ_j c_j ‖V_j‖², or 1 without any. Adds the gradient of its −log to `gradient`."""
    cost = 0.0 if len(costs) else 1.0
    for j in range(len(costs)):
        cost += costs[j] * squared_norm(V[j])
    for j in range(len(costs)):
        for a in range(V.shape[1]):
            for r in range(V.shape[2]):
                gradient[j, a, r] -= times_real(V[j, a, r], 2.0 * costs[j] / cost)
    return cost


@kernel
def _antenna_powers(caps: Caps, V: Complex) -> Real:
    """The power that V puts on each antenna, as a share of the budget: [bs · tx]."""
    (streams, tx, rank), powers = V.shape, np.zeros(caps.antenna_caps.shape[1])
    for j in range(streams):
        for a in range(tx):
            for r in range(rank):
                powers[caps.bs[j] * tx + a] += abs2(V[j, a, r])
    return powers


@lean_kernel
def _price_antennas(caps: Caps, prices: Real, V: Complex, gradient: Complex) -> None:
    """Subtract the gradient of pricesᵀ `_antenna_powers` / 2 from `gradient`."""
    streams, tx, rank = V.shape
    for j in range(streams):
        for a in range(tx):
            for r in range(rank):
                gradient[j, a, r] -= times_real(V[j, a, r], prices[caps.bs[j] * tx + a])


@kernel
def add_error_powers(caps: Caps, V: Complex, noise_power: Real) -> None:
    """Add to each user's noise power what the errors of the estimates let through."""
    add_times_vector(noise_power, caps.errors, _antenna_powers(caps, V))


@kernel
def price_errors(caps: Caps, noise_prices: Real, V: Complex, gradient: Complex) -> None:
    """Add to `gradient` the effect of that noise, whose prices [user] are −2 ∂F/∂noise."""
    _price_antennas(caps, np.dot(noise_prices, caps.errors), V, gradient)


@kernel
def _loads(caps: Caps, V: Complex, radiated: Complex) -> Real:
    loads, powers = np.full(caps.total, 1e-300), _antenna_powers(caps, V)
    for j in range(len(V)):
        for row in range(caps.row_cap.shape[1]):
            for r in range(V.shape[2]):
                loads[caps.row_cap[j, row]] += abs2(radiated[j, row, r])
    for c in range(len(caps.antenna_caps)):
        loads[c] += np.dot(caps.antenna_caps[c], powers)
    return loads


@kernel
def cap_terms(caps: Caps, V: Complex, gradient: Complex, s: Smoothing) -> float:
    """The sum of the caps' P_i, whose margins are −log(load). Adds its gradient to `gradient`."""
    (streams, tx, rank), value = V.shape, 0.0
    radiated = np.empty((streams, caps.row_cap.shape[1], rank), np.complex128)
    products_into(radiated, caps.directions, V)
    prices, antenna_prices = _loads(caps, V, radiated), np.zeros(caps.antenna_caps.shape[1])
    for c in range(caps.total):
        row = len(s.slopes) - caps.total + c
        value += _penalty(s, row, -math.log(prices[c]))
        prices[c] = 2.0 * s.slopes[row] / prices[c]
    for c in range(len(caps.antenna_caps)):
        for i in range(len(antenna_prices)):
            antenna_prices[i] += prices[c] * caps.antenna_caps[c, i]
    _price_antennas(caps, antenna_prices, V, gradient)
    for j in range(streams):
        for r in range(rank):
            for row in range(caps.row_cap.shape[1]):
                priced = times_real(radiated[j, row, r], prices[caps.row_cap[j, row]])
                for a in range(tx):
                    gradient[j, a, r] -= caps.directions[j, row, a].conjugate() * priced
    return value
