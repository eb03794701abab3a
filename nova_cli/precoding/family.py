"""What a family of design problems is. Each is one package that exports one `Family`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Generic, Protocol

from nova_cli.arrays import Array
from nova_cli.interface.context import RANDOM_START
from nova_cli.interface.method import Look
from nova_cli.precoding.method import PrecodingMethod, SomeProblem
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Quality

# The scenario keys that mean the same to the solvers of every family.
LINEAR_CONSTRAINTS = {
    "per_antenna": Constraint.STATION_CAPS,
    "null_directions": Constraint.NULLS,
    "soft_shaping": Constraint.STATION_CAPS,
    "interference": Constraint.SHARED_CAPS,
}


class UserCounts(Protocol):
    """The `network` section's counts, checked against each other and any channel file."""

    def per_cell(self, key: str, default: int) -> Array:
        """A count for each cell."""

    def users(self, key: str, slots: int, each: str, default: int) -> Array:
        """The number of users in each of `slots` cells or groups."""


class Family(ABC, Generic[SomeProblem]):
    """All that the runner, the store and the figures need to know of one design problem."""

    problem: type[SomeProblem]
    size_keys: tuple[str, ...]  # the keys of `network` that `deal_users` reads
    stream_owner: str  # who a stream is for, as messages name it
    multi_antenna_users: bool  # if not, H's `rx` axis is free for factors of link covariances
    sends_jointly = False  # whether several stations may send one stream
    constraints: Mapping[str, Constraint]  # the scenario keys that apply, and their kinds
    quality: Quality
    quality_in_db: bool  # whether its distribution is drawn in decibels
    columns: Mapping[str, str]  # its own columns of trials.csv, and their axis labels
    decibel_columns: Mapping[str, str] = MappingProxyType({})  # of those, each with its linear twin
    # The values of `start` besides random. Each gives a point within the limits.
    named_starts: Mapping[str, Callable[[SomeProblem], Array]] = MappingProxyType({})

    def __init__(self, methods: Iterable[PrecodingMethod[SomeProblem, Any]]) -> None:
        self.methods = {method.name: method for method in methods}

    @property
    def name(self) -> str:
        """The value of a scenario's `problem`."""
        return self.problem.kind

    @property
    def target_key(self) -> str:
        """The constraint that sets the users' least qualities."""
        return next(key for key, kind in self.constraints.items() if kind is Constraint.TARGETS)

    @property
    def start_names(self) -> list[str]:
        """The values that `start` may take."""
        return [RANDOM_START, *self.named_starts]

    @property
    def looks(self) -> dict[str, Look]:
        """The looks of its methods and their variants, by label."""
        looks: dict[str, Look] = {}
        for method in self.methods.values():
            looks |= {method.name: method.look} if method.look else {}
            looks |= method.variant_looks
        return looks

    @abstractmethod
    def deal_users(self, cells: int, user_counts: UserCounts) -> tuple[Array, Array]:
        """Each user's stream and station."""

    @abstractmethod
    def targets(self, given: Array) -> Array:
        """The values of `target_key` as least qualities."""

    @abstractmethod
    def metrics(self, problem: SomeProblem, qualities: Array) -> dict[str, float]:
        """Its `columns` for an answer, but for those in decibels."""

    def bounded_metrics(self, problem: SomeProblem, bound: float) -> dict[str, float]:
        """Those of its `columns` that a bound on the objective bounds too."""
        return {}

    @abstractmethod
    def promised_objective(self, problem: SomeProblem, point: Array) -> float:
        """What NOVA's subproblem around `point` guarantees: its own objective iff it is stationary.

        Raises a SubproblemError where that is not defined.
        """
