"""A network of base stations and users with an objective: the base of both design problems."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from nova_cli.arrays import Array, complex_normal, gram, traces
from nova_cli.downlink.limits import Limits, station_sums

Objective = Literal["max_min", "sum_rate", "geometric_mean", "min_power"]
NATS_PER_BIT = float(np.log(2))


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """One channel realisation, with noise power 1 at every antenna.

    A stream is what a station shapes on its own: a user's signal (IBC) or a group's (multicast).
    A point holds all streams' covariances or beamformers for unit budgets; `to_physical` converts.
    A user's quality is its rate in bit/s/Hz (IBC) or its linear SINR (multicast).
    """

    kind: ClassVar[str]
    variable: ClassVar[str]  # the name of the answer in saved solutions

    H: Array  # [user, bs, rx, tx], y = H x; absent antennas are zero
    power: Array  # budgets over the noise power, [bs]
    serving_bs: Array  # [user]
    stream: Array  # the stream that each user decodes, [user]
    limits: Limits
    objective: Objective
    weights: Array  # [user] for max_min, else [stream]
    targets: Array  # least quality, [user]; 0 for none
    constraint_keys: tuple[str, ...] = ()  # the scenario keys behind `limits` and `targets`
    goal: float = np.inf  # a value of the objective at which a method may stop

    @cached_property
    def unit_channels(self) -> Array:
        """H for unit budgets."""
        return np.ascontiguousarray(self.H * np.sqrt(self.power)[:, None, None])

    @cached_property
    def channels(self) -> Array:
        """`unit_channels` without the forbidden directions: what solvers work on."""
        return self.unit_channels @ self.limits.projectors

    @cached_property
    def stream_bs(self) -> Array:
        """The station that sends each stream."""
        stations = np.zeros(self.stream.max() + 1, dtype=np.int64)
        stations[self.stream] = self.serving_bs
        return stations

    @cached_property
    def power_costs(self) -> Array:
        """For min_power, the objective per unit of each stream's trace."""
        return self.weights * self.power[self.stream_bs]

    @cached_property
    def workspace(self) -> dict[Any, Any]:
        """Where a method keeps what all its starts can share."""
        return {}

    @property
    @abstractmethod
    def rank(self) -> int:
        """The most columns that a stream's factor can put to use."""

    @property
    @abstractmethod
    def suits_native_solver(self) -> bool:
        """Whether NOVA's compiled subproblem solver takes this objective and these constraints."""

    @abstractmethod
    def from_factors(self, factors: Array) -> Array:
        """The point whose covariances are V Vᴴ, for V [stream, tx, rank]."""

    @abstractmethod
    def covariances(self, point: Array) -> Array:
        """[stream, tx, tx]."""

    @abstractmethod
    def qualities(self, point: Array) -> Array:
        """[user]."""

    @abstractmethod
    def stream_rates(self, qualities: Array) -> Array:
        """The rate of each stream in bit/s/Hz."""

    @abstractmethod
    def scaled(self, point: Array, gains: Array) -> Array:
        """The point with each stream's power multiplied by its gain."""

    @abstractmethod
    def projected(self, point: Array) -> Array:
        """The point without its forbidden directions."""

    @abstractmethod
    def metrics(self, qualities: Array) -> dict[str, float]:
        """This problem's own columns of trials.csv."""

    def to_physical(self, point: Array) -> Array:
        """The point in units of the noise power."""
        return self.scaled(point, self.power[self.stream_bs])

    def from_physical(self, answer: Array) -> Array:
        """The inverse of `to_physical`."""
        return self.scaled(answer, 1 / self.power[self.stream_bs])

    def within_limits(self, point: Array) -> Array:
        """The point, projected and scaled down as far as the limits require."""
        point = self.projected(point)
        return self.scaled(point, self.limits.shrinkage(self.covariances(point), self.stream_bs))

    def random_start(self, rng: np.random.Generator) -> Array:
        """Gaussian factors, scaled so that each station spends all that its limits allow."""
        bs, tx = self.stream_bs, self.H.shape[3]
        factors = self.limits.projectors[bs] @ complex_normal(rng, len(bs), tx, self.rank)
        spent = station_sums(traces(gram(factors)), bs, len(self.power))
        return self.within_limits(self.scaled(self.from_factors(factors), 1 / spent[bs]))

    def evaluate(self, point: Array) -> float:
        """The objective, in the units that users see."""
        return self.objective_of(point, self.qualities(point))

    def objective_of(self, point: Array, qualities: Array) -> float:
        """The objective of a point that gives the users these qualities."""
        if self.objective == "min_power":
            return float(self.power_costs @ traces(self.covariances(point)))
        if self.objective == "max_min":
            return float((qualities / self.weights).min())
        rates = self.stream_rates(qualities)
        if self.objective == "sum_rate":
            return float(self.weights @ rates)
        return float(np.prod(np.maximum(rates, 0) ** (self.weights / self.weights.sum())))

    def merit(self, point: Array) -> float:
        """The objective, signed so that more is better."""
        return -self.evaluate(point) if self.objective == "min_power" else self.evaluate(point)

    def attainment(self, point: Array) -> float:
        """The smallest share of its target that a user reaches; infinite without targets."""
        bound = self.targets > 0
        if not bound.any():
            return np.inf
        return float((self.qualities(point)[bound] / self.targets[bound]).min())

    def violation(self, point: Array) -> float:
        """The largest relative violation of a limit or a target."""
        excess = self.limits.violation(self.covariances(point), self.stream_bs)
        return max(excess, 1 - self.attainment(point))
