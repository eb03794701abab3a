"""How the scenario keys that both design problems share are read for one of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Protocol

from nova_cli.arrays import Array
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import Quality

# The keys of `constraints` that mean the same to the solvers of both problems.
LINEAR_CONSTRAINTS = {
    "per_antenna": Constraint.STATION_CAPS,
    "null_directions": Constraint.NULLS,
    "soft_shaping": Constraint.STATION_CAPS,
    "interference": Constraint.SHARED_CAPS,
}


class UserCounts(Protocol):
    """The `network` section's counts, checked against each other and any channel file."""

    def per_cell(self, key: str, default: int) -> Array:
        """The value of that key for each cell, [bs]."""

    def users(self, key: str, slots: int, each: str, default: int) -> Array:
        """The number of users in each of `slots` cells or groups."""


class Traits(ABC):
    """The facts about a class of problem that are needed to build one."""

    kind: ClassVar[str]  # its family's name
    variable: ClassVar[str]  # the name of the answer in saved solutions
    quality: ClassVar[Quality]  # what it measures for each user
    stream_owner: ClassVar[str]  # who a stream is for, as messages name it
    multi_antenna_users: ClassVar[bool]  # if not, H's `rx` axis is free for factors of covariances
    sends_jointly: ClassVar[bool] = False  # whether several stations may send one stream
    size_keys: ClassVar[tuple[str, ...]]  # the keys of `network` that `deal_users` reads
    target_key: ClassVar[str]  # the key of `constraints` that sets the users' least qualities
    constraint_kinds: ClassVar[Mapping[str, Constraint]]  # by the keys that apply

    @staticmethod
    @abstractmethod
    def deal_users(cells: int, user_counts: UserCounts) -> tuple[Array, Array]:
        """Each user's stream and each user's station, both [user] of integers."""

    @staticmethod
    def least_qualities(given: Array) -> Array:
        """The values of `target_key` [user], in the unit of the `quality`."""
        return given
