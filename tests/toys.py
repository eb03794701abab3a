"""An objective and a method that the package has never heard of. Workers import them from here."""

import numpy as np

from nova_cli.interface.method import Look
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.objectives import Concave, Epigraph, Objective, RateUtility
from nova_cli.validation import Positive, Section


class HarmonicMean(RateUtility):
    """Offers a gradient, but no concave form."""

    name = "harmonic_mean"

    def utility(self, rates, weights):
        return float(weights.sum() / (weights / rates).sum())

    def gradient(self, rates, weights):
        return self.utility(rates, weights) ** 2 * weights / (weights.sum() * rates**2)

    def label(self, quality, weighted):
        return "harmonic mean rate"


class PricedRate(Concave):
    """The sum rate in nats less the power: a concave form that mixes terms, and no gradient."""

    name = "priced_rate"

    def value(self, problem, point, qualities):
        return np.log(2) * qualities.sum() - np.einsum("uii->", problem.to_physical(point)).real

    def epigraph(self, problem):
        none = np.zeros(len(problem.stream))
        return Epigraph(none, none + 1, none, problem.power[problem.stream_bs])

    def label(self, quality, weighted):
        return "priced rate"


class IsotropicOptions(Section):
    share: Positive = 1.0
    """Of the budget."""


class Isotropic(PrecodingMethod):
    name = "isotropic"
    summary = "Equal power in every direction"
    look = Look("Isotropic", "#123456", "8", ":")
    options = IsotropicOptions
    objectives = (Objective,)

    def run(self, problem, context, options):
        users, tx, _ = problem.point_shape
        full = problem.within_limits(np.tile(np.eye(tx, dtype=complex), (users, 1, 1)))
        return Outcome(options.share * full, Status.CONVERGED)
