"""The four built-in objectives. Below, w are the problem's weights."""

import numpy as np

from nova_cli.arrays import Array, traces
from nova_cli.precoding.model.objectives.base import (
    Concave,
    Epigraph,
    Quality,
    RateUtility,
    Streams,
)


def _no_terms(problem: Streams) -> Epigraph:
    none = np.zeros(len(problem.stream_bs))
    return Epigraph(np.zeros(len(problem.stream)), none, none, none)


class MaxMin(Concave):
    """min_u quality_u / w_u: the paper's problem P for the IBC, and eq. (21) for multicast."""

    name = "max_min"
    weighs_users = True

    def value(self, problem: Streams, point: Array, qualities: Array) -> float:
        return float((qualities / problem.weights).min())

    def epigraph(self, problem: Streams) -> Epigraph:
        return _no_terms(problem)._replace(profile=problem.weights)

    def label(self, quality: Quality, weighted: bool) -> str:
        return f"minimum {'weighted ' * weighted}{quality.name}"

    def unit(self, quality: Quality) -> str:
        return quality.unit


class SumRate(RateUtility, Concave):
    """Σ_s w_s r_s."""

    name = "sum_rate"

    def utility(self, rates: Array, weights: Array) -> float:
        return float(weights @ rates)

    def gradient(self, rates: Array, weights: Array) -> Array:
        return weights

    def epigraph(self, problem: Streams) -> Epigraph:
        return _no_terms(problem)._replace(linear=problem.weights)

    def label(self, quality: Quality, weighted: bool) -> str:
        return f"{'weighted ' * weighted}sum rate"


class GeometricMean(RateUtility, Concave):
    """Π_s r_s^(w_s / Σw), whose maximisers are those of Σ_s w_s log r_s."""

    name = "geometric_mean"

    def utility(self, rates: Array, weights: Array) -> float:
        return float(np.prod(np.maximum(rates, 0) ** (weights / weights.sum())))

    def gradient(self, rates: Array, weights: Array) -> Array:
        return self.utility(rates, weights) * (weights / weights.sum()) / rates

    def epigraph(self, problem: Streams) -> Epigraph:
        return _no_terms(problem)._replace(logarithmic=problem.weights)

    def label(self, quality: Quality, weighted: bool) -> str:
        return f"{'weighted ' * weighted}geometric mean rate"


class MinPower(Concave):
    """Σ_s w_s · (stream s's power over the noise power), subject to the users' targets."""

    name = "min_power"
    sense = -1
    needs_targets = True

    def value(self, problem: Streams, point: Array, qualities: Array) -> float:
        return float(self._costs(problem) @ traces(problem.covariances(point)))

    def epigraph(self, problem: Streams) -> Epigraph:
        return _no_terms(problem)._replace(power_costs=self._costs(problem))

    def _costs(self, problem: Streams) -> Array:
        return problem.weights * problem.power[problem.stream_bs]

    def label(self, quality: Quality, weighted: bool) -> str:
        return f"{'weighted ' * weighted}transmit power / noise power"

    def unit(self, quality: Quality) -> str:
        return ""
