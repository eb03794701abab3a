"""A network with channels and an objective: the base of both design problems."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from nova_cli.arrays import Array, complex_normal
from nova_cli.interface import problem as interface
from nova_cli.precoding.model.limits import Constraint, Limits, station_sums
from nova_cli.precoding.model.network import Network
from nova_cli.precoding.model.objectives import Concave, Epigraph, Objective
from nova_cli.precoding.model.traits import Traits

NATS_PER_BIT = float(np.log(2))
_POWER_SPREAD_DB = 40
_BINDING_SHARE = 0.9  # an answer that spends less of every budget was not limited by them


class BudgetOrigin(NamedTuple):
    """Where the budgets were set, for messages."""

    key: str = "`power`"  # a scenario's key, or an argument in Python
    setting: str = "`power`"  # that key with its value


@dataclass(frozen=True, kw_only=True)
class Problem(Traits, interface.Problem):
    """One set of channels to design for, with noise power 1 at every antenna.

    A point holds all streams' covariances or beamformers for unit budgets; `to_physical` converts.
    A user's quality is its rate in bit/s/Hz (IBC) or its linear SINR (multicast).
    """

    H: Array  # [user, bs, rx, tx], y = H x; absent antennas are zero
    network: Network
    objective: Objective
    weights: Array  # [user] or [stream], as the objective asks
    targets: Array  # least quality, [user]; 0 for none
    constraints: Mapping[str, Constraint] = field(default_factory=dict)  # in force, by their keys
    errors: Array | None = None  # the variance of each entry of the true H about H, [user, bs, tx]
    robust: bool = False  # whether what those errors let through counts as noise
    goal: float = np.inf  # a value of the objective at which a method may stop
    stands_in_for: "Problem | None" = None  # the scenario's, if a baseline has its own aim
    budget_origin: BudgetOrigin = BudgetOrigin()  # noqa: RUF009

    @property
    def sense(self) -> int:
        return self.objective.sense

    @property
    def nbytes(self) -> int:
        return self.H.nbytes

    def has_data_of(self, other: Self) -> bool:
        return np.array_equal(self.H, other.H)

    def fresh(self) -> Self:
        return replace(self)

    @cached_property
    def power(self) -> Array:
        """The network's budgets, [bs]."""
        return self.network.power

    @cached_property
    def serving_bs(self) -> Array:
        """Each user's station, [user]."""
        return self.network.serving_bs

    @cached_property
    def stream(self) -> Array:
        """Each user's stream, [user]."""
        return self.network.stream

    @cached_property
    def stream_bs(self) -> Array:
        """Each stream's station, [stream]."""
        return self.network.stream_bs

    @cached_property
    def limits(self) -> Limits:
        """The network's transmit limits."""
        return self.network.limits

    @cached_property
    def has_targets(self) -> bool:
        """Whether any user has a least quality to reach."""
        return bool(np.count_nonzero(self.targets > 0))

    @cached_property
    def unit_channels(self) -> Array:
        """H [user, bs, rx, tx], scaled so that every station's budget is 1."""
        return np.ascontiguousarray(self.H * np.sqrt(self.power)[:, None, None])

    @cached_property
    def channels(self) -> Array:
        """`unit_channels` without the forbidden directions: what solvers work on."""
        if not self.limits.forbids_directions:
            return self.unit_channels
        return self.unit_channels @ self.limits.projectors

    @cached_property
    def stations(self) -> Network:
        """The network as the scenario describes it, even if the stations are pooled here."""
        return self.network.stations or self.network

    @cached_property
    def station_channels(self) -> Array:
        """H [user, bs, rx, tx] from the single `stations`, even if they are pooled here."""
        users, _, rx, _ = self.H.shape
        if self.network.stations is None:
            return self.H
        return self.H.reshape(users, rx, len(self.stations.power), -1).swapaxes(1, 2)

    @cached_property
    def station_errors(self) -> Array:
        """The variance of the error in each entry of `station_channels`, [user, bs]."""
        links = self.station_channels.shape[:2]
        return np.zeros(links) if self.errors is None else self.errors.reshape(*links, -1)[..., 0]

    @cached_property
    def error_gains(self) -> Array:
        """E [user, bs, tx] for unit budgets; empty unless it is `robust` and has errors.

        Each of user u's antennas then has the noise 1 + Σ_k Σ_a E[u, k, a] S_k[a, a], to which its
        own stream adds too. The rates that follow are lower bounds on the mean true ones.
        """
        if not self.robust or self.errors is None or not self.errors.any():
            return np.empty((0, 0, 0))
        return np.ascontiguousarray(self.errors * self.power[:, None])

    def noise_power(self, antenna_powers: Array) -> Array:
        """Each user's noise, errors included, if the streams send these powers [stream, tx]."""
        if not self.error_gains.size:
            return np.ones(len(self.H))
        sums = station_sums(antenna_powers, self.stream_bs, len(self.power))
        return 1 + self.error_gains.reshape(len(self.H), -1) @ sums.ravel()

    @cached_property
    def epigraph(self) -> Epigraph:
        """The objective's concave form, for solvers that have asked for a `Concave` one."""
        assert isinstance(self.objective, Concave)
        return Epigraph(*[np.array(part, float) for part in self.objective.epigraph(self)])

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
    def point_shape(self) -> tuple[int, ...]:
        """The shape of a point."""

    @abstractmethod
    def from_factors(self, factors: Array) -> Array:
        """The point whose covariances are V Vᴴ, for V [stream, tx, rank]."""

    @abstractmethod
    def covariances(self, point: Array) -> Array:
        """Each stream's transmit covariance for unit budgets, complex [stream, tx, tx]."""

    @abstractmethod
    def qualities(self, point: Array) -> Array:
        """Each user's rate in bit/s/Hz (IBC) or linear SINR (multicast), [user]."""

    @abstractmethod
    def stream_rates(self, qualities: Array) -> Array:
        """The rate of each stream in bit/s/Hz."""

    @abstractmethod
    def scaled(self, point: Array, gains: Array) -> Array:
        """The point with each stream's power multiplied by its gain."""

    @abstractmethod
    def mapped(self, point: Array, matrices: Array) -> Array:
        """The point whose streams send A x in place of x, for A [stream, any, tx]."""

    @property
    @abstractmethod
    def subproblem_entries(self) -> int:
        """The size of the largest matrix in a Newton step of NOVA's subproblem."""

    def projected(self, point: Array) -> Array:
        """The point without its forbidden directions."""
        network = self.network
        return self.mapped(point, network.projectors) if network.forbids_directions else point

    def validated(self, answer: Array) -> Array:
        """A finite array of a point's shape from outside, as a point. May raise an InputError."""
        return answer

    def to_physical(self, point: Array) -> Array:
        """The point in units of the noise power."""
        return self.scaled(point, self.power[self.stream_bs])

    def from_physical(self, answer: Array) -> Array:
        """The inverse of `to_physical`."""
        return self.scaled(answer, 1 / self.power[self.stream_bs])

    def within_limits(self, point: Array) -> Array:
        """A realisable point, projected and scaled down as far as the limits require."""
        point = self.projected(point)
        return self.scaled(point, self.network.shrinkage(self.covariances(point)))

    def random_start(self, rng: np.random.Generator) -> Array:
        """Gaussian factors, scaled so that each station spends all that its limits allow."""
        bs, tx = self.stream_bs, self.H.shape[3]
        factors = complex_normal(rng, len(bs), tx, self.rank)
        if self.network.forbids_directions:
            factors = self.network.projectors @ factors
        entries = factors.reshape(len(bs), -1)
        spent = np.bincount(bs, np.vecdot(entries, entries).real)
        gains = self.limits.budgets_per_sender[bs] / spent[bs]
        return self.within_limits(self.scaled(self.from_factors(factors), gains))

    @property
    def varies_later_starts(self) -> bool:
        """Whether the starts after the first get random powers, besides random directions."""
        return False

    def further_start(self, rng: np.random.Generator) -> Array:
        """A start after the first. Its powers, if they vary, are log-uniform."""
        start = self.random_start(rng)
        if not self.varies_later_starts:
            return start
        return self.scaled(start, 10 ** (rng.uniform(-_POWER_SPREAD_DB, 0, len(start)) / 10))

    def evaluate(self, point: Array) -> float:
        """The objective, in the units that users see."""
        return self.objective.value(self, point, self.qualities(point))

    def traced(self, point: Array) -> float:
        """The scenario's objective, whatever the method pursues."""
        return (self.stands_in_for or self).evaluate(point)

    def attainment(self, point: Array) -> float:
        """The smallest share of its target that a user reaches; infinite without targets."""
        if not self.has_targets:
            return np.inf
        bound = self.targets > 0
        return float((self.qualities(point)[bound] / self.targets[bound]).min())

    def violation(self, point: Array) -> float:
        """The largest relative violation of a limit or a target."""
        missed = 1 - self.attainment(self.realisable(point)) if self.has_targets else 0.0
        return max(self.network.violation(self.covariances(point)), missed)

    def what_is_violated(self, point: Array) -> str:
        missed = self.violation(point) > self.network.violation(self.covariances(point))
        return "misses a target" if missed else "violates a transmit constraint"

    def advice(self, point: Array) -> str:
        (key, setting), lower = self.budget_origin, f"lower constraints.{self.target_key}"
        more = f"raise {key}, or {lower} if more power does not help"
        if not point.size:
            return f"The budget is {setting}; {more}" * self.has_targets
        powers = np.diagonal(self.covariances(point), axis1=1, axis2=2).real
        budgets = self.limits.antenna_caps[: self.limits.budget_count]
        share = np.tensordot(budgets, station_sums(powers, self.stream_bs, len(self.power))).max()
        if share > 1 + interface.FEASIBILITY_TOLERANCE:
            return f"It exceeds the budget, {setting}; scale it down, or raise {key}"
        if self.attainment(self.realisable(point)) >= 1 - interface.FEASIBILITY_TOLERANCE:
            return ""
        if share >= _BINDING_SHARE:
            return f"It is limited by the budget, {setting}; {more}"
        return (
            f"It spends only {share:.2g} of the budget, {setting}; check its scale and the "
            f"other constraints, or {lower}"
        )


SomeProblem = TypeVar("SomeProblem", bound=Problem)
