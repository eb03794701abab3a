"""`sdr_g` (Karipidis, Sidiropoulos and Luo, 2008): Gaussian randomisation with power control."""

import math
from typing import Annotated

import numpy as np

from nova_cli.arrays import Complex, Integer, Real, complex_normal, leading_factors
from nova_cli.compilation.jit import kernel
from nova_cli.interface.context import Context
from nova_cli.interface.method import ORANGE, Look
from nova_cli.multicast.problem import MulticastProblem, received_powers
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.solvers.relaxation.least_power import SHORTFALL, least_powers
from nova_cli.precoding.solvers.relaxation.method import RelaxedMethod
from nova_cli.validation import Index, Section, between

_MAX_POWER_UPDATES = 5000


@kernel
def power_control(
    gains: Real, group: Integer, weights: Real, loads: Real, to_beat: float
) -> tuple[Real, float]:
    """The groups' powers p that maximise the smallest weighted SINR, and that SINR.

    `gains` [user, group] are received powers and `loads` [cap, group] the caps' loads at p = 1.
    Let T(p) be the power that each group needs for weighted SINR 1. The optimum is the eigenvector
    p = t T(p) that just meets the caps, and min p/T ≤ t ≤ max p/T for any p that does. The search
    ends early once that shows t ≤ `to_beat`.
    """
    groups = gains.shape[1]
    p, needed = np.ones(groups), np.ones(groups)
    low = 0.0
    for _ in range(_MAX_POWER_UPDATES):
        for g in range(groups):
            p[g] = math.sqrt(p[g] * needed[g])  # a full step would swing between two groups
        tightest = 0.0
        for c in range(len(loads)):
            load = 0.0
            for g in range(groups):
                load += loads[c, g] * p[g]
            tightest = max(tightest, load)
        for g in range(groups):
            p[g], needed[g] = p[g] / tightest, 0.0
        for u in range(len(group)):
            noise = 1.0
            for g in range(groups):
                if g != group[u]:
                    noise += gains[u, g] * p[g]
            needed[group[u]] = max(needed[group[u]], weights[u] * noise / gains[u, group[u]])
        low, high = np.inf, 0.0
        for g in range(groups):
            low, high = min(low, p[g] / needed[g]), max(high, p[g] / needed[g])
        if not low > 0.0 or high <= to_beat or high - low <= 1e-10 * high:
            break
    return p, low


def _candidates(X: Complex, samples: int, rng: np.random.Generator) -> Complex:
    """The principal components, and then CN(0, X) draws: [1 + samples, group, tx]."""
    groups, tx, _ = X.shape
    factors = leading_factors(X, tx)
    draws = (factors @ complex_normal(rng, samples, groups, tx, 1))[..., 0]
    return np.concatenate([[factors[:, :, 0]], draws])


def _gains_and_loads(problem: MulticastProblem, W: Complex) -> tuple[Real, Real]:
    """The received powers [user, group] and the caps' loads [cap, group] of W [group, tx]."""
    caps = problem.limits.caps[:, problem.stream_bs]
    loads = np.ascontiguousarray(np.vecdot(W, (caps @ W[:, :, None])[..., 0]).real)
    return received_powers(problem.channels, W, problem.stream_bs), loads


def _fairest(problem: MulticastProblem, candidates: Complex) -> Complex:
    """The candidate with the highest smallest weighted SINR, at its best powers."""
    best, best_level = candidates[0], 0.0
    for W in candidates:
        gains, loads = _gains_and_loads(problem, W)
        powers, level = power_control(gains, problem.stream, problem.weights, loads, best_level)
        if level > best_level:
            best, best_level = problem.scaled(W, powers), level
    return best


def _cheapest(problem: MulticastProblem, candidates: Complex) -> Complex | None:
    """The candidate that meets the targets within the caps at the least power, if any does."""
    best, least, users = None, np.inf, np.flatnonzero(problem.targets)
    for W in candidates:
        gains, loads = _gains_and_loads(problem, W)
        powers = least_powers(gains[users], problem.stream[users], problem.targets[users])
        if powers is None or not (loads @ powers <= 1 + SHORTFALL).all():
            continue
        if (cost := problem.epigraph.power_costs @ (powers * np.vecdot(W, W).real)) < least:
            best, least = problem.scaled(W, powers), cost
    return best


class SdrOptions(Section):
    """Options of `sdr_g`."""

    samples: Annotated[Index, between(0, 100_000)] = 300
    """Gaussian samples, tried besides the principal components."""


class SdrG(RelaxedMethod[MulticastProblem, SdrOptions]):
    """Beamformers drawn from the relaxation's solution."""

    name = "sdr_g"
    summary = "Semidefinite relaxation, Gaussian randomisation and power control"
    look = Look("SDR-G", ORANGE, "D", "-.")
    options = SdrOptions
    revision = 2

    def run(self, problem: MulticastProblem, context: Context, options: SdrOptions) -> Outcome:
        relaxation, outcome = self.relaxed(problem, context)
        candidates = _candidates(relaxation.X, options.samples, context.generator())
        best = (_cheapest if problem.objective.needs_targets else _fairest)(problem, candidates)
        outcome.point = problem.within_limits(candidates[0] if best is None else best)
        if best is None and not relaxation.refusal:
            outcome.status = Status.INFEASIBLE
            outcome.message = (
                f"no powers let any of {options.samples} samples meet the targets; "
                "try more `samples`, or nova1"
            )
        return outcome
