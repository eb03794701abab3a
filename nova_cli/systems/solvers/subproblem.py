"""NOVA's convex subproblem, eq. (2), with quadratic bounds in one metric B, solved in its dual.

    maximise s   subject to   c_i + J_i d − κ_i dᵀB d / 2 ≥ s · [row i is the objective's].

Dividing each row by its κ leaves one quadratic term for all. A given s can then be reached exactly
if the following concave, falling function of s is not negative, with G = J B⁻¹ Jᵀ:

    ψ(s) = min of (c − s·w)ᵀz + zᵀG z / 2 over z ≥ 0 with Σ z = 1,    d = B⁻¹ Jᵀ z,

where c and J are the divided ones, and w is 1 / κ for the objective's rows and 0 for the others.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from nova_cli.arrays import Real
from nova_cli.optim.loop import SubproblemError

_RIDGE = 1e-12  # rows may outnumber the coordinates, or repeat one another
_MOST_NEWTON_STEPS = 50


def _on_support(gram: Real, costs: Real) -> Real:
    """The minimiser of costsᵀz + zᵀ gram z / 2 subject to Σ z = 1 alone."""
    sides = np.ones((len(costs), 2))
    sides[:, 0] = costs.min() - costs
    # Adding a constant to every entry changes no minimiser, and makes the matrix definite.
    _, solved, failed = dposv(gram + gram.diagonal().min(), sides)
    if failed:
        raise SubproblemError("the subproblem is too badly conditioned to solve")
    for_costs, for_sum = solved.T
    return for_costs + for_sum * (1 - for_costs.sum()) / for_sum.sum()


def simplex_minimiser(gram: Real, costs: Real, z: Real, accuracy: float) -> Real:
    """Of costsᵀz + zᵀ gram z / 2 over z ≥ 0 with Σ z = 1, by an active-set method from z."""
    z, support = z.copy(), z > 0
    for _ in range(10 * len(z)):
        (used,) = support.nonzero()
        target = _on_support(gram[used][:, used], costs[used])
        if (leaving := target < 0).any():
            shares = z[used][leaving] / (z[used] - target)[leaving]
            z[used] = np.maximum(z[used] + shares.min() * (target - z[used]), 0)
            first = used[leaving][shares.argmin()]
            z[first], support[first] = 0, False
            if not shares.min():  # the row that has just come in: its gain was rounding
                break
            continue
        z[used] = target
        slopes = costs + gram @ z
        if slopes[steepest := np.where(support, np.inf, slopes).argmin()] >= slopes @ z - accuracy:
            break
        if support.all():
            break
        support[steepest] = True
    return z


class Solved(NamedTuple):
    """The subproblem's optimum."""

    gain: float  # s
    weights: Real  # of the rows, such that d = B⁻¹ Jᵀ weights for the undivided J, [row]
    slopes: Real  # J d, [row]
    square: float  # dᵀB d


def solve_subproblem(gram: Real, levels: Real, kappa: Real, count: int, guess: Real) -> Solved:
    """From the undivided G and c ≥ 0. The first `count` rows are the objective's.

    `guess` are the weights of a similar subproblem, or zeros.
    """
    costs, w = levels / kappa, (np.arange(len(levels)) < count) / kappa
    divided = gram / kappa / kappa[:, None]
    # What each row of the objective could gain alone. ψ is not positive at the least of them.
    alone = (levels + gram.diagonal() / (2 * kappa))[:count]
    gain = alone.min()
    divided[np.diag_indices_from(divided)] += _RIDGE * divided.diagonal() + 1e-300
    z = guess * kappa if guess[:count].any() else 1.0 * (np.arange(len(levels)) == alone.argmin())
    z /= z.sum()
    for step in range(_MOST_NEWTON_STEPS):
        # Each z bounds the gain from above, and the minimiser of ψ makes that Newton's step.
        if not w @ z > 0:
            break
        earlier, gain = gain, min(gain, (costs @ z + z @ divided @ z / 2) / (w @ z))
        if step and earlier - gain <= 1e-3 * gain:
            break
        z = simplex_minimiser(divided, costs - gain * w, z, 1e-6 * gain * w.min())
    weights = z / kappa
    slopes = gram @ weights
    return Solved(gain, weights, slopes, float(weights @ slopes))
