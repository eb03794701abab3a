"""`nova_fast`'s search for the IBC: preconditioned L-BFGS on `soft_rate`, in stages."""

import math

import numpy as np

from nova_cli.arrays import Array, adjoint, leading_factors
from nova_cli.ibc.methods.nova import Nova, NovaOptions
from nova_cli.ibc.methods.nova_fast.soft_rate import soft_rate
from nova_cli.ibc.problem import IbcProblem
from nova_cli.ibc.rates import grams, noise_factors, rates_given, whiten
from nova_cli.kernels.cones import congruence_matrices
from nova_cli.kernels.dense import multiply
from nova_cli.kernels.jit import kernel
from nova_cli.methods.fast import SmoothedSearch, Stage
from nova_cli.methods.smoothing import into_budgets, pull_back, soft_minimum
from nova_cli.optim.lbfgs import begin, tell
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome
from nova_cli.spelling import Count

_REFINEMENT, _MAX_REFINEMENTS = Stage(640, 400), 60
_FINISHING_FLOPS = 2e10  # per Newton step of a subproblem, summed over the subproblems


@kernel
def _ascend(
    maps: Array,
    direct: Array,
    bs: Array,
    weights: Array,
    x: Array,
    bases: Array,
    sharpness: float,
    tolerance: float,
    limit: int,
) -> tuple[float, int]:
    """Improve x in place, where y_j = bases_j x_j (see `into_budgets`) and each basis is Hermitian.

    Returns the value and the gradients evaluated.
    """
    users, _, tx = direct.shape
    X = x.view(np.complex128).reshape(users, tx, -1)
    search, best, mapped = begin(x), -np.inf, np.empty(X.shape, np.complex128)
    flat = mapped.ravel().view(np.float64)
    for count in range(1, limit + 1):
        for j in range(users):
            multiply(mapped[j], bases[j], X[j])
        v, factors = into_budgets(flat, bs, len(maps) // tx**2)
        value, gradient = soft_rate(
            maps, direct, bs, weights, v.view(np.complex128).reshape(X.shape), sharpness
        )
        pull_back(gradient.reshape(users, -1).view(np.float64), v, factors, bs)
        for j in range(users):
            multiply(mapped[j], bases[j], gradient[j])
        best = max(best, value)
        if not tell(search, value, flat, tolerance, count == limit):
            break
    return best, count


class FastOptions(StopRule):
    """Options of `nova_fast`."""

    finishing_steps: Count | None = None
    """NOVA steps allowed after the search. By default from 10 for large networks to 5000."""


class RateSearch(SmoothedSearch[IbcProblem, FastOptions]):
    """The first stages run at a lower SNR, where the landscape is simpler."""

    stages = (
        Stage(1, 100, -15),
        Stage(3, 150, -7),
        Stage(20, 150),
        Stage(40, 150),
        Stage(160, 150),
        Stage(640, 100),
    )

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem)
        H, self.own = problem.channels, (np.arange(len(problem.stream)), problem.serving_bs)
        maps = congruence_matrices(H, np.ones(len(H)))
        self.maps, self.direct = maps.reshape(-1, maps.shape[2]), H[self.own]
        self.weights = problem.weights

    def factors(self, point: Array) -> Array:
        return leading_factors(point, self.problem.rank)

    def _preconditioners(self, y: Array, gain: float) -> Array:
        """Each user's curvature, as in WMMSE, to the power −1/4 (−1/2 ends in worse optima)."""
        H, bs, Q = self.problem.channels, self.problem.serving_bs, gain * self.point(y)
        interference = noise_factors(H, Q, bs, False)
        prices, received = (
            grams(whiten(H, L)[0]) for L in (interference, noise_factors(H, Q, bs, True))
        )
        slopes = gain / np.maximum(rates_given(H, Q, bs, interference), 1e-30)
        to_others = np.tensordot(slopes, prices - received, axes=1)[bs]
        own = slopes[:, None, None] * (2 * received[self.own] - prices[self.own])
        values, vectors = np.linalg.eigh(np.nan_to_num(to_others + own))
        return (vectors * (np.maximum(values, 0) + 1)[:, None] ** -0.25) @ adjoint(vectors)

    def ascend(self, y: Array, stage: Stage) -> tuple[float, int]:
        gain = 10 ** (stage.snr_offset_db / 10)
        bases = self._preconditioners(y, gain)
        x = np.linalg.solve(bases, y)
        network = (
            gain * self.maps,
            math.sqrt(gain) * self.direct,
            self.problem.serving_bs,
            self.weights,
        )
        result = _ascend(
            *network, x.ravel().view(float), bases, float(stage.sharpness), 1e-9, stage.gradients
        )
        y[:] = bases @ x
        return result

    def refine(self, y: Array, rule: FastOptions) -> int:
        """The exponential method of multipliers: weights shift until the rates are level."""
        problem, gradients, last = self.problem, 0, self.problem.evaluate(self.point(y))
        for _ in range(_MAX_REFINEMENTS):
            rates = problem.qualities(self.point(y))
            _, shares = soft_minimum(np.log(rates / self.weights), _REFINEMENT.sharpness)
            level = float(np.exp(shares @ np.log(rates / problem.weights)))
            if not abs(level - last) > 10 * rule.threshold(level):
                break
            self.weights = problem.weights * (shares + 1e-6) ** (1 / _REFINEMENT.sharpness)
            gradients, last = gradients + self.ascend(y, _REFINEMENT)[1], level
        return gradients

    def finish(self, point: Array, rule: FastOptions) -> Outcome:
        users, _, rx, tx = self.problem.H.shape
        rows = users * (1 + rx**2)
        affordable = max(10, int(_FINISHING_FLOPS / (users * tx**2 * rows * (rows + 12 * tx))))
        limit = {"max_iterations": min(rule.finishing_steps or affordable, rule.max_iterations)}
        options = NovaOptions.model_validate(rule.model_dump(exclude={"finishing_steps"}) | limit)
        return Nova().solve(self.problem, point, options)
