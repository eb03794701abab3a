"""The smooth function that `nova_fast` climbs, in terms of the users' rates r in nats:

    F = log Σ_p a_p L_p + Σ_p m_p log L_p + (1 − Σ_j c_j ‖V_j‖²) + Σ_i P_i(g_i).

Each objective has one of the first three terms, so that F is its logarithm, at least to first
order. A *pool* p holds users of whom the weakest counts: all of them for max-min, and otherwise a
stream's. Its level smooths the minimum of z_u = scale_u · r_u over its n users, with sharpness β:

    L_p = −(1/β) log(Σ_u exp(−β z_u) / n)                              while searching,
    L_p = min_μ μᵀz + (n/2β) ‖μ − λ‖²   over μ ≥ 0 with Σ μ = 1        while refining,

or the same with log L_p and log z_u. The targets, and the caps besides the budgets, are g_i ≥ 0:

    P_i = min_μ μ g_i + (μ − ν_i)² / (2β stiffness_i)   over μ ≥ 0.

The last two make F an augmented Lagrangian, which is exact at the right multipliers λ and ν for any
β that is large enough. The slopes μ are their next estimates.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.dense import abs2
from nova_cli.precoding.solvers.fast.variables import products, times_real

_NEGLIGIBLE = 25.0  # β times the lead over the weakest, beyond which a user has no share


class Goal(NamedTuple):
    """The constants of F."""

    pool: Array  # [user]
    scale: Array  # [user]
    in_logarithms: bool
    linear: Array  # a, [pool]
    logarithmic: Array  # m, [pool]
    costs: Array  # c, [stream]; empty if power is free
    targeted: Array  # the users with a target, [target]
    floors: Array  # their least rates, [target]


class Smoothing(NamedTuple):
    """Arrays run over the users, then the targets, then the caps."""

    sharpness: float
    refining: bool
    multipliers: Array  # λ and ν
    stiffness: Array  # 1/n for the users
    slopes: Array  # μ, to be filled in
    margins: Array  # g, likewise; unused for the users


class Caps(NamedTuple):
    """The caps besides the budgets; see `Limits`."""

    bs: Array  # [stream]
    antenna_caps: Array  # [cap, bs · tx]
    directions: Array  # Gᴴ of all the others together, [stream, row, tx]
    row_cap: Array  # [row]
    total: int
    errors: Array  # the problem's `error_gains`, [user, bs · tx], which weigh the same powers


@kernel
def _soft_minima(pool: Array, z: Array, s: Smoothing, levels: Array) -> None:
    totals, sizes = np.zeros(len(levels)), np.zeros(len(levels))
    levels.fill(np.inf)
    for u in range(len(z)):
        levels[pool[u]] = min(levels[pool[u]], z[u]) if z[u] == z[u] else -np.inf
    for u in range(len(z)):
        lead = s.sharpness * (z[u] - levels[pool[u]])
        s.slopes[u] = math.exp(-lead) if lead < _NEGLIGIBLE else 0.0
        totals[pool[u]] += s.slopes[u]
        sizes[pool[u]] += 1.0
    for p in range(len(levels)):
        levels[p] -= math.log(totals[p] / sizes[p]) / s.sharpness
    for u in range(len(z)):
        s.slopes[u] /= totals[pool[u]]


@kernel
def _proximal_minima(pool: Array, z: Array, s: Smoothing, levels: Array) -> None:
    """μ = max(λ + ρ (t − z), 0) with ρ = β/n. Dropping users until none is negative finds t."""
    rho, pools, dropped = s.sharpness * s.stiffness, len(levels), True
    s.slopes[: len(z)].fill(1.0)
    while dropped:
        offsets, gains, dropped = np.ones(pools), np.zeros(pools), False
        for u in range(len(z)):
            if s.slopes[u] > 0.0:
                offsets[pool[u]] += rho[u] * z[u] - s.multipliers[u]
                gains[pool[u]] += rho[u]
        for u in range(len(z)):
            if s.slopes[u] > 0.0:
                t = offsets[pool[u]] / gains[pool[u]]
                s.slopes[u] = max(s.multipliers[u] + rho[u] * (t - z[u]), 0.0)
                dropped |= s.slopes[u] == 0.0
    levels.fill(0.0)
    for u in range(len(z)):
        levels[pool[u]] += s.slopes[u] * z[u] + (s.slopes[u] - s.multipliers[u]) ** 2 / (2 * rho[u])


@lean_kernel
def _penalty(s: Smoothing, row: int, margin: float) -> float:
    rho, multiplier = s.sharpness * s.stiffness[row], s.multipliers[row]
    s.margins[row], s.slopes[row] = margin, max(multiplier - rho * margin, 0.0)
    return s.slopes[row] * margin + (s.slopes[row] - multiplier) ** 2 / (2 * rho)


@kernel
def rate_terms(goal: Goal, rates: Array, s: Smoothing) -> tuple[float, Array]:
    """F's terms in the rates, and their gradient. A target's margin is log(rate / floor)."""
    z, levels = np.empty(len(rates)), np.empty(len(goal.linear))
    for u in range(len(rates)):
        z[u] = (
            math.log(goal.scale[u] * rates[u]) if goal.in_logarithms else goal.scale[u] * rates[u]
        )
    if s.refining:
        _proximal_minima(goal.pool, z, s, levels)
    else:
        _soft_minima(goal.pool, z, s, levels)
    value, total, gradient = 0.0, 0.0, z  # reusing its memory
    for p in range(len(levels)):
        levels[p] = math.exp(levels[p]) if goal.in_logarithms else levels[p]
        total += goal.linear[p] * levels[p]
        value += goal.logarithmic[p] * math.log(levels[p]) if goal.logarithmic[p] else 0.0
    value += math.log(total) if goal.linear[0] else 0.0
    for u in range(len(rates)):
        p = goal.pool[u]
        by_level = goal.linear[p] / total if goal.linear[p] else 0.0
        by_level += goal.logarithmic[p] / levels[p] if goal.logarithmic[p] else 0.0
        by_rate = levels[p] / rates[u] if goal.in_logarithms else goal.scale[u]
        gradient[u] = by_level * s.slopes[u] * by_rate
    for i in range(len(goal.targeted)):
        u, row = goal.targeted[i], len(rates) + i
        value += _penalty(s, row, math.log(rates[u] / goal.floors[i]))
        gradient[u] += s.slopes[row] / rates[u]
    return value, gradient


@kernel
def cost_term(costs: Array, V: Array, gradient: Array) -> float:
    """F's term in the streams' powers. Adds to the gradient."""
    value = 1.0 if len(costs) else 0.0
    for j in range(len(costs)):
        for a in range(V.shape[1]):
            for r in range(V.shape[2]):
                value -= costs[j] * abs2(V[j, a, r])
                gradient[j, a, r] -= times_real(V[j, a, r], 2.0 * costs[j])
    return value


@kernel
def antenna_powers(caps: Caps, V: Array) -> Array:
    """[bs · tx]."""
    (streams, tx, rank), powers = V.shape, np.zeros(caps.antenna_caps.shape[1])
    for j in range(streams):
        for a in range(tx):
            for r in range(rank):
                powers[caps.bs[j] * tx + a] += abs2(V[j, a, r])
    return powers


@lean_kernel
def charge_antennas(caps: Caps, prices: Array, V: Array, gradient: Array) -> None:
    """Take the gradient of pricesᵀ `antenna_powers` / 2 from `gradient`."""
    streams, tx, rank = V.shape
    for j in range(streams):
        for a in range(tx):
            for r in range(rank):
                gradient[j, a, r] -= times_real(V[j, a, r], prices[caps.bs[j] * tx + a])


@kernel
def _loads(caps: Caps, V: Array, radiated: Array) -> Array:
    loads, powers = np.full(caps.total, 1e-300), antenna_powers(caps, V)
    for j in range(len(V)):
        for row in range(len(caps.row_cap)):
            for r in range(V.shape[2]):
                loads[caps.row_cap[row]] += abs2(radiated[j, row, r])
    for c in range(len(caps.antenna_caps)):
        loads[c] += np.dot(caps.antenna_caps[c], powers)
    return loads


@kernel
def cap_terms(caps: Caps, V: Array, gradient: Array, s: Smoothing) -> float:
    """The caps' terms, whose margins are −log(load). Adds to the gradient."""
    if not caps.total:
        return 0.0
    (streams, tx, rank), value = V.shape, 0.0
    radiated = products(caps.directions, V) if len(caps.row_cap) else V
    prices, antenna_prices = _loads(caps, V, radiated), np.zeros(caps.antenna_caps.shape[1])
    for c in range(caps.total):
        row = len(s.slopes) - caps.total + c
        value += _penalty(s, row, -math.log(prices[c]))
        prices[c] = 2.0 * s.slopes[row] / prices[c]
    for c in range(len(caps.antenna_caps)):
        for i in range(len(antenna_prices)):
            antenna_prices[i] += prices[c] * caps.antenna_caps[c, i]
    charge_antennas(caps, antenna_prices, V, gradient)
    for j in range(streams):
        for r in range(rank):
            for row in range(len(caps.row_cap)):
                charged = times_real(radiated[j, row, r], prices[caps.row_cap[row]])
                for a in range(tx):
                    gradient[j, a, r] -= caps.directions[j, row, a].conjugate() * charged
    return value
