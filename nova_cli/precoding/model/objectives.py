"""What an objective can offer to solvers, and the built-in ones. Below, w are the weights."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from nova_cli.arrays import Array, traces

Entry = TypeVar("Entry")


class Quality(NamedTuple):
    """What a family measures for each user, such as a rate in bit/s/Hz."""

    name: str
    unit: str


class Streams(Protocol):
    """What an objective reads of a `Problem`, which describes these."""

    @property
    def weights(self) -> Array: ...
    @property
    def power(self) -> Array: ...
    @property
    def stream(self) -> Array: ...
    @property
    def stream_bs(self) -> Array: ...
    def stream_rates(self, qualities: Array) -> Array: ...
    def covariances(self, point: Array) -> Array: ...


class Objective(ABC):
    """A design goal. With a value alone it can score answers, and plug-ins can pursue it."""

    name: ClassVar[str]
    sense: ClassVar[int] = 1  # +1 to maximise, −1 to minimise
    weighs_users: ClassVar[bool] = False  # one weight per user; otherwise one per stream
    needs_targets: ClassVar[bool] = False

    @abstractmethod
    def value(self, problem: Streams, point: Array, qualities: Array) -> float:
        """The objective of a point that gives the users these qualities, in its `unit`."""

    @abstractmethod
    def label(self, quality: Quality, weighted: bool) -> str:
        """What it is called in a figure, starting in lower case and without the unit."""

    def unit(self, quality: Quality) -> str:
        """Empty for a ratio that the label spells out."""
        return "bit/s/Hz"

    def entry_in(self, table: "Mapping[type[Objective], Entry]") -> Entry:
        """Its entry in a solver's table by kind of objective. There is no default."""
        for kind, entry in table.items():
            if isinstance(self, kind):
                return entry
        raise TypeError(f"this solver has not opted in to the objective {self.name}")


class RateUtility(Objective):
    """A smooth, increasing function U(r) of the streams' rates r in bit/s/Hz."""

    @abstractmethod
    def utility(self, rates: Array, weights: Array) -> float:
        """U(r), for rates and weights [stream]."""

    @abstractmethod
    def gradient(self, rates: Array, weights: Array) -> Array:
        """∂U/∂r [stream], at positive rates."""

    def value(self, problem: Streams, point: Array, qualities: Array) -> float:
        return self.utility(problem.stream_rates(qualities), problem.weights)


class Epigraph(NamedTuple):
    """An objective with the same maximisers as

        maximise  R + Σ_s a_s r_s + Σ_s m_s log r_s − Σ_s c_s tr Q_s   subject to  q_u ≥ α_u R,

    for the streams' rates r in nats, their unit-budget covariances Q, and the users' qualities q (a
    rate is in nats here too). All coefficients are nonnegative, and R is absent when α = 0. With α
    alone it is the paper's P_s.
    """

    profile: Array  # α, [user]
    linear: Array  # a, [stream]
    logarithmic: Array  # m, [stream]
    power_costs: Array  # c, [stream]


class Concave(Objective):
    """An objective with an `Epigraph` form, which stays concave under concave rate bounds."""

    @abstractmethod
    def epigraph(self, problem: Streams) -> Epigraph:
        """The form's coefficients for a problem."""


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


OBJECTIVES: dict[str, Objective] = {
    objective.name: objective for objective in (MaxMin(), SumRate(), GeometricMean(), MinPower())
}
