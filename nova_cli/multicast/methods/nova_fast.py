"""`nova_fast`, which is not from the paper. See `methods.fast`. For multicast it climbs

    f(w) = softmin_u log(1 + signal_u / (weight_u · noise_u)),

where noise_u includes the interference. Unlike the log of the SINR, this lets a user pass through
a null, so there are fewer local optima. With c_u = 2 (∂f/∂log) / (signal_u + weight_u · noise_u),
the gradient in w_g sums c_u H_ugᴴ H_ug w_g over g's members, and −SINR_u times that over the rest.
"""

import math

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel
from nova_cli.methods.fast import FastMethod, SmoothedSearch, Stage
from nova_cli.methods.smoothing import NEGLIGIBLE, into_budgets, pull_back, soft_minimum
from nova_cli.multicast.methods.nova1 import Nova1, NovaOptions
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.optim.lbfgs import begin, tell
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome
from nova_cli.spelling import Count


@kernel
def _logarithms(signal: Array, noise: Array, weights: Array, sharpness: float) -> Array:
    """The terms of the soft minimum; infinite where it would ignore them, which saves the log."""
    terms, least = np.empty(len(signal)), np.inf
    for u in range(len(terms)):
        terms[u] = 1.0 + signal[u] / (weights[u] * noise[u])
    for u in range(len(terms)):
        least = min(least, terms[u])
    cutoff = least * math.exp(min(NEGLIGIBLE / sharpness, 500.0))
    for u in range(len(terms)):
        terms[u] = math.log(terms[u]) if terms[u] < cutoff else np.inf
    return terms


@kernel
def soft_rate(
    F: Array, own: Array, weights: Array, v: Array, sharpness: float
) -> tuple[float, Array]:
    """The soft minimum and its gradient in v [group, 2 tx].

    F is `real_channels` as [group, 2 tx, 2 rank · user]; `own` [group, user] marks the members.
    """
    groups, users = own.shape
    z, signal, noise = np.empty((groups, F.shape[2])), np.zeros(users), np.ones(users)
    amplitudes = z.reshape(groups, -1, users)
    for g in range(groups):
        np.dot(v[g], F[g], z[g])
        for r in range(amplitudes.shape[1]):
            for u in range(users):
                power = amplitudes[g, r, u] ** 2
                signal[u] += own[g, u] * power
                noise[u] += (1.0 - own[g, u]) * power
    value, shares = soft_minimum(_logarithms(signal, noise, weights, sharpness), sharpness)

    gradient, slopes, sinrs = np.empty(v.shape), shares, signal  # reusing their memory
    for u in range(users):
        slopes[u] *= 2.0 / (signal[u] + weights[u] * noise[u])
        sinrs[u] /= noise[u]
    for g in range(groups):
        for r in range(amplitudes.shape[1]):
            for u in range(users):
                amplitudes[g, r, u] *= slopes[u] * (own[g, u] - (1.0 - own[g, u]) * sinrs[u])
        np.dot(F[g], z[g], gradient[g])
    return value, gradient


@kernel
def _ascend(
    F: Array,
    own: Array,
    bs: Array,
    weights: Array,
    x: Array,
    sharpness: float,
    tolerance: float,
    limit: int,
) -> tuple[float, int]:
    """Improve x (see `into_budgets`) in place. Returns the value and the gradients evaluated."""
    search, best = begin(x), -np.inf
    for count in range(1, limit + 1):
        v, factors = into_budgets(x, bs, bs.max() + 1)
        value, gradient = soft_rate(F, own, weights, v, sharpness)
        best = max(best, value)
        if not tell(search, value, pull_back(gradient, v, factors, bs), tolerance, count == limit):
            break
    return best, count


class FastOptions(StopRule):
    """Options of `nova_fast`."""

    max_iterations: Count = 200
    """NOVA1 steps allowed after the search."""


class SinrSearch(SmoothedSearch[MulticastProblem, FastOptions]):
    """Sharpness is in units of a typical user's rate under isotropic transmission."""

    stages = tuple(Stage(3.0**power, 100) for power in range(1, 8))

    def __init__(self, problem: MulticastProblem) -> None:
        super().__init__(problem)
        F, bs = problem.real_channels, problem.stream_bs
        own = problem.stream == np.arange(len(F))[:, None]
        self.network = F.reshape(*F.shape[:2], -1), own.astype(float), bs, problem.weights
        powers = (F**2).sum(axis=(1, 2)) / (F.shape[1] * np.bincount(bs)[bs, None])
        sinrs = (powers * own).sum(axis=0) / (1 + (powers * ~own).sum(axis=0))
        self.unit = float(np.log1p(sinrs / problem.weights).mean())

    def factors(self, point: Array) -> Array:
        return point[:, :, None]

    def ascend(self, y: Array, stage: Stage) -> tuple[float, int]:
        x, sharpness = y.ravel().view(float), stage.sharpness / self.unit
        return _ascend(*self.network, x, sharpness, 1e-5 * self.unit, stage.gradients)

    def finish(self, point: Array, rule: FastOptions) -> Outcome:
        return Nova1().solve(self.problem, point, NovaOptions(**rule.model_dump()))


class NovaFast(FastMethod[MulticastProblem, FastOptions]):
    """L-BFGS on a soft minimum of the rates, finished by `nova1`."""

    options = FastOptions
    search = SinrSearch
