"""`sdr_g` (Karipidis, Sidiropoulos and Luo, 2008): Gaussian randomisation with power control."""

import math
from typing import Annotated

import numpy as np

from nova_cli.arrays import Array, complex_normal, leading_factors
from nova_cli.kernels.jit import kernel
from nova_cli.methods.context import Context
from nova_cli.methods.method import ORANGE, Look
from nova_cli.multicast.problem import MulticastProblem, received_powers
from nova_cli.multicast.relaxation import RelaxedMethod
from nova_cli.optim.result import Outcome
from nova_cli.spelling import Index, Section, between

_MAX_POWER_UPDATES = 5000


@kernel
def power_control(
    gains: Array, group: Array, weights: Array, loads: Array, to_beat: float
) -> tuple[Array, float]:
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


def randomise(problem: MulticastProblem, X: Array, samples: int, rng: np.random.Generator) -> Array:
    """The best of the principal components and `samples` CN(0, X) draws, powers optimised."""
    groups, tx, _ = X.shape
    factors, caps = leading_factors(X, tx), problem.limits.caps[:, problem.stream_bs]
    draws = (factors @ complex_normal(rng, samples, groups, tx, 1))[..., 0]
    best, best_level = factors[:, :, 0], 0.0
    for W in np.concatenate([[best], draws]):
        gains = received_powers(problem.channels, W, problem.stream_bs)
        loads = np.ascontiguousarray(np.vecdot(W, (caps @ W[:, :, None])[..., 0]).real)
        powers, level = power_control(gains, problem.stream, problem.weights, loads, best_level)
        if level > best_level:
            best, best_level = problem.scaled(W, powers), level
    return problem.within_limits(best)


class SdrOptions(Section):
    """Options of `sdr_g`."""

    samples: Annotated[Index, between(0, 100_000)] = 300
    """Gaussian samples, tried besides the principal components."""


class SdrG(RelaxedMethod[SdrOptions]):
    """Beamformers drawn from the relaxation's solution."""

    name = "sdr_g"
    summary = "Semidefinite relaxation, Gaussian randomisation and power control"
    look = Look("SDR-G", ORANGE, "D", "-.")
    options = SdrOptions

    def run(self, problem: MulticastProblem, context: Context, options: SdrOptions) -> Outcome:
        relaxation, outcome = self.relaxed(problem, context)
        outcome.point = randomise(problem, relaxation.X, options.samples, context.generator())
        return outcome
