"""The `network` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from nova_cli.precoding.keys.channel import SQUARE
from nova_cli.scenario.values import OneOrMany
from nova_cli.validation import (
    Count,
    Index,
    KeyedError,
    Section,
    as_number,
    between,
    canonical,
    one_of,
)

MAX_CELLS = 256
MAX_USERS = 10_000
MAX_ANTENNAS = 512

Users = OneOrMany[Annotated[Count, between(1, MAX_USERS)]]
Antennas = OneOrMany[Annotated[Count, between(1, MAX_ANTENNAS)]]

ALL_STATIONS, STRONGEST = "all", "strongest"


def _station_count(given: Any) -> int | str:
    if canonical(str(given)) == ALL_STATIONS:
        return ALL_STATIONS
    count = as_number(given)
    if isinstance(count, bool) or not isinstance(count, int | float) or count < 1 or count % 1:
        raise ValueError(f"takes `all` or a number of stations from 1 up, not {str(given)[:60]!r}")
    return int(count)


ServingStations = Annotated[Literal["all"] | int, BeforeValidator(_station_count)]


class NetworkSection(Section):
    """Sizes. Each is one number or a list; those left out come from the channel file, if any."""

    cells: Annotated[Count, between(1, MAX_CELLS)] | None = None
    """Base stations, one per cell. Default 1."""
    users_per_cell: OneOrMany[Annotated[Index, between(0, MAX_USERS)]] | None = None
    """IBC: per cell. Default 2."""
    users: Annotated[Count, between(1, MAX_USERS)] | None = None
    """IBC: in all, instead of users_per_cell. They are dealt as evenly as they can be."""
    groups_per_cell: Users | None = None
    """Multicast: per cell. Default 1."""
    users_per_group: Users | None = None
    """Multicast: per group. Default 4."""
    tx_antennas: Antennas | None = None
    """Per cell. Default 4."""
    rx_antennas: Antennas | None = None
    """IBC: per user. Default 1."""
    association: Annotated[str, one_of(lambda: ("nearest", STRONGEST))] | None = None
    """Which station a user belongs to, in each realisation. Default nearest."""
    serving_stations: ServingStations | None = None
    """IBC: how many of a user's strongest stations send its signal jointly. Default 1."""

    @model_validator(mode="after")
    def _counts_users_once(self) -> Self:
        if self.users and self.users_per_cell:
            raise KeyedError("users", "give either users or users_per_cell")
        if self.users_per_cell and not any(self.users_per_cell):
            raise KeyedError("users_per_cell", "must be at least 1 in some cell")
        return self

    @property
    def is_joint(self) -> bool:
        """Whether it asks for joint transmission."""
        return self.serving_stations not in (None, 1)

    @property
    def follows_strength(self) -> bool:
        """Whether the links' strengths decide which stations serve a user."""
        return self.is_joint or self.association == STRONGEST


def may_reassociate(association: Any, serving_stations: Any, layout: Any) -> bool:
    """Whether, with these keys, who serves whom can change between realisations."""
    in_clusters = serving_stations not in (None, 1, ALL_STATIONS)
    return in_clusters or association == STRONGEST or layout == SQUARE
