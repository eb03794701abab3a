"""The `constraints` section."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from nova_cli.scenario.values import OneOrMany, as_list
from nova_cli.validation import Index, KeyedError, NonNegative, Number, Positive, Section, between

Decibels = Annotated[Number, between(-250, 250)]
Share = Annotated[Positive, between(1e-12, 1e12)]


class Directions(Section):
    """A matrix G [tx, any]. Its columns g are the directions, in which gᴴx is radiated."""

    angles_deg: OneOrMany[Annotated[Number, between(-360, 360)]] | None = None
    """Angles from the broadside of a uniform linear array."""
    spacing: Positive = 0.5
    """That array's spacing, in wavelengths."""
    matrix: list[Any] | None = None
    """G inline, one row per antenna; entries such as 1, 0.5j or 1-2i."""
    path: str | None = None
    """G from a file of any kind that channels can come from."""
    variable: str | None = None
    """The array in that file."""
    gain_db: Decibels = 0.0
    """Scales the power that G measures."""
    bs: OneOrMany[Index] | None = None
    """The base stations concerned, counted from 0. Default: all."""

    def sources(self) -> list[Any]:
        """The ways in which G could have been given."""
        return [self.angles_deg, self.matrix, self.path]

    def idle_keys(self) -> dict[str, str]:
        """The keys that are set but have no effect, each with the key that it needs."""
        idle = {}
        if self.spacing != Directions.model_fields["spacing"].default and not self._uses_spacing():
            idle["spacing"] = "angles_deg"
        if self.variable is not None and self.path is None:
            idle["variable"] = "path"
        return idle

    def _uses_spacing(self) -> bool:
        return self.angles_deg is not None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in self.sources()) != 1:
            links = ", links" * (len(self.sources()) > 3)
            raise ValueError(f"give exactly one of angles_deg, matrix, path{links}")
        return self


class Shaping(Directions):
    """A limit on the power along G, for each base station concerned."""

    limit: Share
    """The limit, as a share of the station's budget."""


class Interference(Directions):
    """A protected receiver that hears gᴴx from the stations concerned."""

    links: list[Directions] | None = None
    """Instead of one G for all stations, its channel from each."""
    limit_db: Decibels
    """The most that it may receive in all, over the noise power."""

    def sources(self) -> list[Any]:
        return [*super().sources(), self.links]

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {
            f"links.{position}.{key}": needed
            for position, link in enumerate(self.links or ())
            for key, needed in link.idle_keys().items()
        }

    def _uses_spacing(self) -> bool:
        return any(entry.angles_deg is not None for entry in self.links or [self])

    @model_validator(mode="after")
    def _links_are_concerned(self) -> Self:
        for position, link in enumerate(self.links or ()):
            if self.bs and not set(link.bs or ()) <= set(self.bs):
                problem = f"is not among the receiver's own `bs` {self.bs}; give it in one place"
                raise KeyedError(f"links.{position}.bs", problem)
        return self

    def channels(self) -> list[Directions]:
        """Its links, with its own `bs` and `spacing` as their defaults, and its gain added."""
        shared = {"bs": self.bs, "spacing": self.spacing}
        return [
            link.model_copy(
                update={
                    key: value for key, value in shared.items() if key not in link.model_fields_set
                }
                | {"gain_db": self.gain_db + link.gain_db}
            )
            for link in self.links or ()
        ] or [self]


def _entries(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _entries_or_angles(given: Any) -> list[Any]:
    entries = _entries(given)
    return (
        entries if any(isinstance(e, dict) for e in entries) else [{"angles_deg": as_list(given)}]
    )


def _allow_angles(schema: dict[str, Any]) -> None:
    schema["items"] = {"anyOf": [schema["items"], {"type": "number"}]}


Nulls = Annotated[
    list[Directions], Field(json_schema_extra=_allow_angles), BeforeValidator(_entries_or_angles)
]


class Constraints(Section):
    """Constraints besides the power budgets. Those with directions take one entry or a list."""

    per_antenna: OneOrMany[Share] | None = None
    """Each antenna's limit, as a share of its station's budget; one number or one per antenna."""
    null_directions: Nulls | None = None
    """Directions in which nothing may be sent. Bare numbers are angles in degrees."""
    soft_shaping: Annotated[list[Shaping], BeforeValidator(_entries)] | None = None
    """Σ tr(Gᴴ Q G) ≤ limit, over a station's streams."""
    peak_power: Annotated[list[Shaping], BeforeValidator(_entries)] | None = None
    """Σ λ_max(Gᴴ Q G) ≤ limit, over a station's streams."""
    interference: Annotated[list[Interference], BeforeValidator(_entries)] | None = None
    """Caps on the interference at protected receivers."""
    min_rate: OneOrMany[Annotated[NonNegative, between(0, 1000)]] | None = None
    """IBC: least rates in bit/s/Hz; one number or one per user."""
    min_sinr_db: OneOrMany[Decibels] | None = None
    """Multicast: least SINRs; one number or one per user."""

    def in_force(self) -> list[str]:
        """The keys that constrain anything."""
        given = [key for key, value in self if value]
        return [key for key in given if key != "min_rate" or any(self.min_rate or ())]
