"""What multipliers λ ≥ 0 of the margins and μ ≥ 0 of the caps C prove.

Any X within the caps that meets the targets γ has

    0 ≤ Σ_u λ_u (signal_u − γ_u noise_u) + Σ_c μ_c (1 − load_c) = Σ_g tr(M_g X_g) − (λᵀγ − Σμ),
    M_g = Σ_{u∈g} λ_u R_ug − Σ_{u∉g} λ_u γ_u R_ug − Σ_c μ_c C_cg.
"""

import numpy as np

from nova_cli.arrays import Real
from nova_cli.kernels.packing import unpack
from nova_cli.precoding.model.limits import Limits
from nova_cli.precoding.solvers.relaxation.margins import Margins

_ROUNDING = 1e-15  # of an eigenvalue, as a share of the largest in size


def _largest_eigenvalues(margins: Margins, multipliers: Real, targets: Real) -> tuple[Real, float]:
    """λ_max(M_g) [stream], rounded up, and λᵀγ − Σμ."""
    prices, cap_prices = np.split(multipliers, [len(targets)])
    M = margins.priced(prices[:, None] * np.where(margins.own, 1, -targets[:, None]))
    M -= (margins.problem.limits.packed_caps @ cap_prices)[margins.bs]
    values = np.linalg.eigvalsh(unpack(M))
    largest = values[:, -1] + _ROUNDING * np.abs(values).max(axis=1)
    return largest, float(prices @ targets - cap_prices.sum())


def budget_prices(limits: Limits, needed: Real) -> Real:
    """δ [budget] such that Σ_c δ_c C_ck ⪰ needed_k I at each sender k, and so for any larger δ.

    Budgets may cover parts of a sender and be shared between senders. It is enough that each
    sender's budgets sum to a positive diagonal.
    """
    budgets = limits.antenna_caps[: limits.budget_count]
    cover = budgets.sum(axis=0)
    each = (needed[:, None] / cover).max(axis=1)
    return np.where(budgets.any(axis=2), each, -np.inf).max(axis=1)


def most_power(limits: Limits) -> Real:
    """An upper bound on the trace of all that each sender sends, [bs]."""
    budgets = limits.antenna_caps[: limits.budget_count]
    return budgets.any(axis=2).sum(axis=0) / budgets.sum(axis=0).min(axis=1)


def surplus(margins: Margins, multipliers: Real, targets: Real) -> float:
    """A certificate, which is negative only if no X meets the target SINRs [user].

    It is Σμ − λᵀγ, after moving the budgets' multipliers, up or down, until every M_g ⪯ 0.
    """
    limits = margins.problem.limits
    largest, value = _largest_eigenvalues(margins, multipliers, targets)
    needed = np.full(len(limits.projectors), -np.inf)
    np.maximum.at(needed, margins.bs, largest)
    present = multipliers[len(targets) :][: limits.budget_count]
    return float(np.maximum(budget_prices(limits, needed), -present).sum() - value)


def least_cost(margins: Margins, multipliers: Real, targets: Real, costs: Real) -> float:
    """A lower bound on Σ_g costs_g tr X_g: λᵀγ − Σμ, scaled so that every M_g ⪯ costs_g I."""
    largest, value = _largest_eigenvalues(margins, multipliers, targets)
    excess = float((largest / costs).max())
    return value / excess if value > 0 and excess > 0 else 0.0
