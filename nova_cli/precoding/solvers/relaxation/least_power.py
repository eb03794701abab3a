"""The least weighted power Σ_g c_g tr X_g at which the relaxation meets the users' targets.

The max-min relaxation first finds an X that meets them, or proves that there is none. The least
power can be any tiny share of the budgets, so it is solved for again in units of the last answer.
"""

import numpy as np

from nova_cli.arrays import Complex, Integer, Real, traces
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.solvers.relaxation.bracket import TOLERANCE, Relaxation
from nova_cli.precoding.solvers.relaxation.certificates import least_cost
from nova_cli.precoding.solvers.relaxation.margins import Margins
from nova_cli.precoding.solvers.relaxation.max_min import Guess, Scale, highest_level

_MAX_SOLVES = 6
_MAX_POLICIES = 100
SHORTFALL = 2e-7  # of an SINR or a cap: above the solver's error, below what scoring lets pass


def least_powers(gains: Real, stream: Integer, targets: Real) -> Real | None:
    """The least powers p [stream] that give each user its target SINR, or None if none do.

    `gains` [user, stream] are received powers at p = 1. Each round solves for the powers at which
    each stream's bottleneck user just meets its target. They only rise, and end below every other
    solution in each entry, so they are the best for any costs and caps.
    """
    own = stream[:, None] == np.arange(gains.shape[1])
    alone = targets / gains[own]
    coupling, served = alone[:, None] * gains * ~own, own.any(axis=0)
    p = np.zeros(gains.shape[1])
    for _ in range(_MAX_POLICIES):
        needed = alone + coupling @ p
        if (needed <= p[stream] * (1 + 1e-10)).all():
            break
        bottleneck = np.argmax(own * needed[:, None], axis=0)[served]
        # In units of the need, as the powers may be orders of magnitude apart.
        unit = needed[bottleneck]
        matrix = np.eye(len(unit)) - coupling[bottleneck][:, served] * unit / unit[:, None]
        try:
            p[served] = unit * np.linalg.solve(matrix, alone[bottleneck] / unit)
        except np.linalg.LinAlgError:
            return None
        if not (p[served] > 0).all():
            return None
    return p if np.isfinite(p).all() else None


def _meeting(margins: Margins, X: Complex, targets: Real) -> Complex | None:
    """X within the limits, at the least powers that meet the target SINRs; None if none do."""
    X = margins.allowed(X)
    p = least_powers(margins.powers(X), margins.stream, targets)
    candidates = [X] if p is None else [margins.allowed(X * p[:, None, None]), X]
    return next(
        (Y for Y in candidates if (margins.sinrs(Y) >= targets * (1 - SHORTFALL)).all()), None
    )


def least_power(problem: Problem, scale: Scale, guess: Guess | None) -> Relaxation:
    """Bound the least weighted power from both sides, or certify that no X meets the targets."""
    users, costs = np.flatnonzero(problem.targets), problem.epigraph.power_costs
    if not users.size:
        return Relaxation(0 * problem.network.projectors, 0.0, 0.0, 0, 0)
    margins, targets = Margins(problem, users), scale.sinr(problem.targets[users])
    search = highest_level(margins, problem.targets[users], scale, guess, enough=1.0)
    if search.bound < 1 - SHORTFALL:
        share = np.floor(1e4 * search.attained) / 1e4
        return search._replace(
            refusal=f"certified: no design meets the targets; the relaxation reaches {share:.2%}"
        )
    X, attained, bound, newton_steps = search.X, np.inf, 0.0, search.newton_steps
    if (first := _meeting(margins, X, targets)) is not None:
        X, attained = first, float(costs @ traces(first))
    for solves in range(1, _MAX_SOLVES + 1):  # noqa: B007
        optimum, prices = margins.maximise(X, targets, 0 * targets, costs / (costs @ traces(X)))
        newton_steps += optimum.steps
        bound = max(bound, least_cost(margins, prices, targets, costs))
        candidate = _meeting(margins, optimum.X, targets)
        if candidate is None or not costs @ traces(candidate) < attained:
            break
        X, attained = candidate, float(costs @ traces(candidate))
        if bound >= (1 - TOLERANCE) * attained:
            break
    return Relaxation(
        X, attained, min(bound, attained) * (1 - 1e-12), search.steps + solves, newton_steps
    )
