"""The smooth function that `nova_fast` maximises, in terms of the users' rates r in nats:

    F = log Σ_p a_p L_p + Σ_p m_p log L_p + (1 − Σ_j c_j ‖V_j‖²) + Σ_i P_i(g_i).

Each objective has one of the first three terms, so that F is its logarithm, at least to first
order. A *min-group* p holds users of whom only the weakest counts: all users for max-min, and else
a stream's. Its level L_p smooths the minimum of z_u = scale_u · r_u over its n users. With the
sharpness β,

    L_p = −(1/β) log(Σ_u exp(−β z_u) / n)                              while searching,
    L_p = min_μ μᵀz + (n/2β) ‖μ − λ‖²   over μ ≥ 0 with Σ μ = 1        while refining,

or the same with log L_p and log z_u. The targets, and the caps besides the budgets, are g_i ≥ 0:

    P_i = min_μ μ g_i + (μ − ν_i)² / (2β penalty_weight_i)   over μ ≥ 0.

The last two make F an augmented Lagrangian, which is exact at the right multipliers λ and ν for any
β that is large enough. The slopes μ are their next estimates.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from nova_cli.arrays import Complex, Integer, Real, adjoint
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.dense import abs2
from nova_cli.precoding.model.objectives import RateUtility
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.fast.variables import products, times_real

_NEGLIGIBLE = 25.0  # β times the lead over the weakest, beyond which a user has no share


class Coefficients(NamedTuple):
    """The constants of F."""

    min_group: Integer  # each user's p, [user]
    scale: Real  # z_u / r_u, [user]
    in_logarithms: bool  # whether the minimum is smoothed over log z_u
    linear: Real  # a, [min-group]
    logarithmic: Real  # m, [min-group]
    costs: Real  # c, [stream]; empty if power is free
    targeted: Integer  # the users with a target, [target]
    min_rates: Real  # their targets in nats, [target]

    @classmethod
    def of(cls, problem: Problem, scale: Real, min_rates: Real, in_logarithms: bool) -> Self:
        """From a problem's `Epigraph`. `min_rates` [user] are in nats, and 0 without a target."""
        form, targeted = problem.epigraph, np.flatnonzero(min_rates)
        if isinstance(problem.objective, RateUtility):
            group, a = problem.stream, form.linear
            m = form.logarithmic / (form.logarithmic.sum() or 1)
        else:
            group = np.zeros(len(problem.stream), np.int64)
            a, m = np.full(1, float(form.profile.any())), np.zeros(1)
        costs = form.power_costs if form.power_costs.any() else np.empty(0)
        return cls(group, scale, in_logarithms, a, m, costs, targeted, min_rates[targeted])


class Smoothing(NamedTuple):
    """How F is smoothed. Its arrays run over the users, then the targets, then the caps."""

    sharpness: float  # β
    refining: bool  # whether L_p has its second form
    multipliers: Real  # λ and ν
    penalty_weights: Real  # 1/n for the users
    slopes: Real  # μ, which an evaluation fills in
    margins: Real  # g, which an evaluation fills in for the targets and caps


class Caps(NamedTuple):
    """The caps of `Limits` besides the budgets, in the form that the kernels take."""

    bs: Integer  # each stream's station, [stream]
    antenna_caps: Real  # the caps that weigh the antennas' powers, [cap, bs · tx]
    directions: Complex  # the rows of Gᴴ of its station's other caps, [stream, row, tx]
    row_cap: Integer  # the cap of each of those rows, [stream, row]
    total: int  # the number of caps of both kinds
    errors: Real  # the problem's `error_gains`, [user, bs · tx], which weigh the same powers

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """From a problem's limits."""
        limits, bs = problem.limits, problem.stream_bs
        stations, tx, _ = limits.projectors.shape
        antenna_caps = limits.antenna_caps[limits.budget_count :].reshape(-1, stations * tx)
        joined, caps = limits.directions_by_station
        directions = np.ascontiguousarray(adjoint(joined)[bs])
        row_cap, total = caps[bs] - limits.budget_count, limits.count - limits.budget_count
        errors = problem.error_gains.reshape(-1, stations * tx)
        return cls(bs, antenna_caps, directions, row_cap, total, errors)


@kernel
def _soft_minima(min_group: Integer, z: Real, s: Smoothing, levels: Real) -> None:
    """Fill in each min-group's level L_p in its first form, and the slopes μ = ∂L/∂z."""
    totals, sizes = np.zeros(len(levels)), np.zeros(len(levels))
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


@kernel
def _proximal_minima(min_group: Integer, z: Real, s: Smoothing, levels: Real) -> None:
    """μ = max(λ + ρ (t − z), 0) with ρ = β/n. Dropping users until none is negative finds t."""
    rho, groups, dropped = s.sharpness * s.penalty_weights, len(levels), True
    s.slopes[: len(z)].fill(1.0)
    while dropped:
        offsets, gains, dropped = np.ones(groups), np.zeros(groups), False
        for u in range(len(z)):
            if s.slopes[u] > 0.0:
                offsets[min_group[u]] += rho[u] * z[u] - s.multipliers[u]
                gains[min_group[u]] += rho[u]
        for u in range(len(z)):
            if s.slopes[u] > 0.0:
                t = offsets[min_group[u]] / gains[min_group[u]]
                s.slopes[u] = max(s.multipliers[u] + rho[u] * (t - z[u]), 0.0)
                dropped |= s.slopes[u] == 0.0
    levels.fill(0.0)
    for u in range(len(z)):
        proximal = (s.slopes[u] - s.multipliers[u]) ** 2 / (2 * rho[u])
        levels[min_group[u]] += s.slopes[u] * z[u] + proximal


@lean_kernel
def _penalty(s: Smoothing, row: int, margin: float) -> float:
    """P_i at the margin g_i of one row. Fills in that row's margin and slope."""
    rho, multiplier = s.sharpness * s.penalty_weights[row], s.multipliers[row]
    s.margins[row], s.slopes[row] = margin, max(multiplier - rho * margin, 0.0)
    return s.slopes[row] * margin + (s.slopes[row] - multiplier) ** 2 / (2 * rho)


@kernel
def rate_terms(F: Coefficients, rates: Real, s: Smoothing) -> tuple[float, Real]:
    """F's terms in the rates [user], and their gradient. A target's margin is log(r / target)."""
    z, levels = np.empty(len(rates)), np.empty(len(F.linear))
    for u in range(len(rates)):
        z[u] = math.log(F.scale[u] * rates[u]) if F.in_logarithms else F.scale[u] * rates[u]
    if s.refining:
        _proximal_minima(F.min_group, z, s, levels)
    else:
        _soft_minima(F.min_group, z, s, levels)
    value, total, gradient = 0.0, 0.0, z  # reusing its memory
    for p in range(len(levels)):
        levels[p] = math.exp(levels[p]) if F.in_logarithms else levels[p]
        total += F.linear[p] * levels[p]
        value += F.logarithmic[p] * math.log(levels[p]) if F.logarithmic[p] else 0.0
    value += math.log(total) if F.linear[0] else 0.0
    for u in range(len(rates)):
        p = F.min_group[u]
        by_level = F.linear[p] / total if F.linear[p] else 0.0
        by_level += F.logarithmic[p] / levels[p] if F.logarithmic[p] else 0.0
        by_rate = levels[p] / rates[u] if F.in_logarithms else F.scale[u]
        gradient[u] = by_level * s.slopes[u] * by_rate
    for i in range(len(F.targeted)):
        u, row = F.targeted[i], len(rates) + i
        value += _penalty(s, row, math.log(rates[u] / F.min_rates[i]))
        gradient[u] += s.slopes[row] / rates[u]
    return value, gradient


@kernel
def cost_term(costs: Real, V: Complex, gradient: Complex) -> float:
    """F's term 1 − Σ_j c_j ‖V_j‖², or 0 without costs. Adds its gradient to `gradient`."""
    value = 1.0 if len(costs) else 0.0
    for j in range(len(costs)):
        for a in range(V.shape[1]):
            for r in range(V.shape[2]):
                value -= costs[j] * abs2(V[j, a, r])
                gradient[j, a, r] -= times_real(V[j, a, r], 2.0 * costs[j])
    return value


@kernel
def antenna_powers(caps: Caps, V: Complex) -> Real:
    """The power that V puts on each antenna, as a share of the budget: [bs · tx]."""
    (streams, tx, rank), powers = V.shape, np.zeros(caps.antenna_caps.shape[1])
    for j in range(streams):
        for a in range(tx):
            for r in range(rank):
                powers[caps.bs[j] * tx + a] += abs2(V[j, a, r])
    return powers


@lean_kernel
def price_antennas(caps: Caps, prices: Real, V: Complex, gradient: Complex) -> None:
    """Subtract the gradient of pricesᵀ `antenna_powers` / 2 from `gradient`."""
    streams, tx, rank = V.shape
    for j in range(streams):
        for a in range(tx):
            for r in range(rank):
                gradient[j, a, r] -= times_real(V[j, a, r], prices[caps.bs[j] * tx + a])


@kernel
def _loads(caps: Caps, V: Complex, radiated: Complex) -> Real:
    loads, powers = np.full(caps.total, 1e-300), antenna_powers(caps, V)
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
    if not caps.total:
        return 0.0
    (streams, tx, rank), value = V.shape, 0.0
    radiated = products(caps.directions, V) if caps.row_cap.size else V
    prices, antenna_prices = _loads(caps, V, radiated), np.zeros(caps.antenna_caps.shape[1])
    for c in range(caps.total):
        row = len(s.slopes) - caps.total + c
        value += _penalty(s, row, -math.log(prices[c]))
        prices[c] = 2.0 * s.slopes[row] / prices[c]
    for c in range(len(caps.antenna_caps)):
        for i in range(len(antenna_prices)):
            antenna_prices[i] += prices[c] * caps.antenna_caps[c, i]
    price_antennas(caps, antenna_prices, V, gradient)
    for j in range(streams):
        for r in range(rank):
            for row in range(caps.row_cap.shape[1]):
                priced = times_real(radiated[j, row, r], prices[caps.row_cap[j, row]])
                for a in range(tx):
                    gradient[j, a, r] -= caps.directions[j, row, a].conjugate() * priced
    return value
