"""What the subproblem maximises, but for its proximal terms: the objective's relative gain.

In y = (v, x), with the rates r_g = log(1 + t₀_g (1 + x_g)) and the `Epigraph`'s a, m and c, it is

    x                                                     for a common level,
    Σ_g (a_g r_g + m_g log r_g) / Σ_g (a_g r₀_g + m_g)    for group levels,
    −Σ_g c_g ‖v_g‖² / Σ_g c_g ‖v₀_g‖²                     without levels.

Each is concave, and has a diagonal Hessian.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.multicast.problem import MulticastProblem

# A sum of rates may shut a group off, but the surrogates need t > 0. So a group's level keeps a
# share of itself in each step, and stops falling at a least value.
KEPT_SHARE, LEAST_LEVEL = 0.1, 1e-8


class Terms(NamedTuple):
    """The coefficients of the objective's `Epigraph`. Those that it lacks are empty."""

    linear: Real  # a, [group]
    logarithmic: Real  # m, [group]
    costs: Real  # c, [len(v)]


class Gain(NamedTuple):
    """The gain around one anchor, and its derivatives at the last `expand`."""

    terms: Terms
    levels: Real  # t₀
    unit: float  # the denominator
    gradient: Real  # in y, [len(y)]
    curvature: Real  # the Hessian's diagonal, negated


def terms_of(problem: MulticastProblem) -> Terms:
    """The coefficients of a problem's objective, with the costs repeated for each entry of v."""
    form, none = problem.epigraph, np.empty(0)
    rates = np.array([form.linear, form.logarithmic], float)
    costs = np.repeat(form.power_costs, 2 * problem.H.shape[3]).astype(float)
    linear, logarithmic = rates if rates.any() else (none, none)
    return Terms(linear, logarithmic, costs if costs.any() else none)


@kernel
def min_changes(levels: Real) -> Real:
    """The least relative change x of each of the groups' levels t₀, [group]."""
    least = np.empty(len(levels))
    for g in range(len(levels)):
        least[g] = min(max(LEAST_LEVEL / levels[g], KEPT_SHARE), 1.0) - 1.0
    return least


@kernel
def gain_at(terms: Terms, levels: Real, anchor: Real) -> Gain:
    """The gain around the levels t₀ [level] and the flat beamformers v₀."""
    unit, size = 0.0, len(anchor) + len(levels)
    for g in range(len(terms.linear)):
        unit += terms.linear[g] * math.log1p(levels[g]) + terms.logarithmic[g]
    for i in range(len(terms.costs)):
        unit += terms.costs[i] * anchor[i] ** 2
    gradient = np.zeros(size)
    gradient[len(anchor) :].fill(1.0)  # as it stays for a common level
    return Gain(terms, levels, unit, gradient, np.zeros(size))


@lean_kernel
def expand(gain: Gain, y: Real, step: Real, length: float) -> float:
    """Update the derivatives at y, which is `length` times `step` from the last point.

    Returns how far the gradient is from what the last derivatives predicted, per relative change
    of the levels. A Newton step leaves that much in the dual residual.
    """
    terms, first, missed = gain.terms, len(y) - len(gain.levels), 0.0
    for i in range(len(terms.costs)):
        gain.curvature[i] = 2.0 * terms.costs[i] / gain.unit
        gain.gradient[i] = -gain.curvature[i] * y[i]
    for g in range(len(terms.linear)):
        i, m = first + g, terms.logarithmic[g] / gain.unit
        predicted = gain.gradient[i] - gain.curvature[i] * length * step[i]
        sinr = gain.levels[g] * (1.0 + y[i])
        rate, slope = math.log1p(sinr), gain.levels[g] / (1.0 + sinr)  # r and ∂r/∂x
        gain.gradient[i] = (terms.linear[g] / gain.unit + m / rate) * slope
        gain.curvature[i] = gain.gradient[i] * slope + m * (slope / rate) ** 2
        missed += abs(gain.gradient[i] - predicted) * (1.0 + y[i])
    return missed
