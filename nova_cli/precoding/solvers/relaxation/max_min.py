"""The highest level t at which the relaxation gives each user the quality weight · t.

Let γ(t) be the SINRs of those qualities. Each step of Dinkelbach's method maximises the smallest

    (signal_u − γ_u(t) · noise_u) / (t γ_u′(t) · noise_u at the last step).

Its X gives a lower bound on t, and its multipliers certify an upper bound. When a step at the lower
bound gains little, as with several cells at high SNR, the next one is taken midway between them.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.kernels.packing import unpack
from nova_cli.optim.deferred import scipy_optimize
from nova_cli.precoding.solvers.relaxation.bracket import TOLERANCE, Relaxation
from nova_cli.precoding.solvers.relaxation.certificates import most_power, surplus
from nova_cli.precoding.solvers.relaxation.margins import Margins

_MAX_STEPS = 60


class Scale(NamedTuple):
    """How a family's quality (a rate or an SINR) and the linear SINR determine each other."""

    sinr: Callable[[Real], Real]
    quality: Callable[[Real], Real]
    elasticity: Callable[[Real], Real]  # d log SINR / d log quality, at a quality


# From the users' weights, a rough X, and rough multipliers like those of `Margins.maximise`.
Guess = Callable[[Margins, Real, Scale], tuple[Complex, Real]]


class _Bounds:
    """The best X so far, its level, and the least level that has been ruled out."""

    def __init__(self, margins: Margins, weights: Real, scale: Scale) -> None:
        self.margins, self.weights, self.scale = margins, weights, scale
        self.X = margins.allowed(margins.problem.network.projectors)
        self.lower = self._level(margins.sinrs(self.X))
        # No user can beat having its sender to itself.
        power = most_power(margins.problem.limits)[margins.bs[margins.stream]]
        self.upper = self._level(np.linalg.eigvalsh(unpack(margins.direct))[:, -1] * power)

    def _level(self, sinrs: Real) -> float:
        return float(np.min(self.scale.quality(sinrs) / self.weights))

    @property
    def width(self) -> float:
        """The bounds' relative distance, log(upper / lower)."""
        return float(np.log(self.upper / self.lower))

    def tighten(self, X: Complex, multipliers: Real) -> None:
        """Raise the lower bound to what X attains, and lower the upper to what is certified."""

        def slack(t: float) -> float:
            return surplus(self.margins, multipliers, self.scale.sinr(t * self.weights))

        X = self.margins.allowed(X)
        if (level := self._level(self.margins.sinrs(X))) > self.lower:
            self.X, self.lower = X, level
        if not slack(self.upper) < 0:
            return
        if slack(self.lower) <= 0:
            self.upper = self.lower
        else:
            root = scipy_optimize().brentq(
                slack, self.lower, self.upper, xtol=1e-12 * self.lower, maxiter=500
            )
            self.upper = min(self.upper, root * (1 + 1e-11))


def highest_level(
    margins: Margins, weights: Real, scale: Scale, guess: Guess | None, enough: float = np.inf
) -> Relaxation:
    """Bracket t for the weights [user], or stop at an X that attains more than `enough`."""
    bounds, no_costs = _Bounds(margins, weights, scale), np.zeros(len(margins.bs))
    steps, newton_steps, bisecting, settled = 0, 0, False, False
    if guess:
        # A guess is a shortcut only, and at extreme SNRs rounding can make its systems singular.
        with suppress(np.linalg.LinAlgError):
            bounds.tighten(*guess(margins, weights, scale))
        settled = bounds.width <= TOLERANCE
    while not settled and steps < _MAX_STEPS and not bounds.lower > enough:
        before = bounds.width
        qualities = weights * (np.sqrt(bounds.lower * bounds.upper) if bisecting else bounds.lower)
        profile = scale.elasticity(qualities)
        optimum, multipliers = margins.maximise(
            bounds.X, scale.sinr(qualities), profile / profile.max(), no_costs
        )
        bounds.tighten(optimum.X, multipliers)
        steps, newton_steps = steps + 1, newton_steps + optimum.steps
        settled = bounds.width <= TOLERANCE or (bisecting and bounds.width > 0.99 * before)
        bisecting = bounds.width > 0.3 * before
    upper = max(bounds.upper, bounds.lower) * (1 + 1e-12)
    return Relaxation(bounds.X, bounds.lower, upper, steps, newton_steps)
