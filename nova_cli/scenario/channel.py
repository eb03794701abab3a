"""The `network` and `channel` sections."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from nova_cli.channels.axes import AXES
from nova_cli.channels.entries import AMPLITUDE, VALUES
from nova_cli.scenario.values import OneOrMany
from nova_cli.spelling import (
    Count,
    Index,
    KeyedError,
    NonNegative,
    Positive,
    Section,
    between,
    canonical,
    one_of,
    suggestion,
)

MAX_CELLS = 256
MAX_USERS = 10_000
MAX_ANTENNAS = 512
MAX_INSTANCE_ENTRIES = 2**26

Users = OneOrMany[Annotated[Count, between(1, MAX_USERS)]]
Antennas = OneOrMany[Annotated[Count, between(1, MAX_ANTENNAS)]]
Metres = Annotated[Positive, between(0.1, 1e6)]


class NetworkSection(Section):
    """Sizes. Each is one number or a list; those left out come from the channel file, if any."""

    cells: Annotated[Count, between(1, MAX_CELLS)] | None = None
    """Base stations, one per cell. Default 1."""
    users_per_cell: Users | None = None
    """IBC: per cell. Default 2."""
    groups_per_cell: Users | None = None
    """Multicast: per cell. Default 1."""
    users_per_group: Users | None = None
    """Multicast: per group. Default 4."""
    tx_antennas: Antennas | None = None
    """Per cell. Default 4."""
    rx_antennas: Antennas | None = None
    """IBC: per user. Default 1."""


def axis_words(given: Any, known: Collection[str]) -> list[str]:
    """The axes that a list or a text names, which may be in the plural."""
    words = given if isinstance(given, list) else [given]
    names = [canonical(name) for word in words for name in str(word).replace(",", " ").split()]
    names = [name[:-1] if name[:-1] in known and name[-1] == "s" else name for name in names]
    for name in names:
        if name not in known:
            raise ValueError(f"unknown axis '{name}'; {suggestion(name, known)}")
    return names


def _axis_names(given: Any) -> list[str]:
    names = axis_words(given, AXES)
    for name in names:
        allowed = {"realization": 8, "skip": 8, "tx": 1 if "rx" in names else 2}.get(name, 1)
        if names.count(name) > allowed:
            raise ValueError(f"the axis '{name}' is named too often")
    return names


def _each_once(items: list[Any]) -> list[Any]:
    if len(set(items)) < len(items):
        raise ValueError("lists an entry twice")
    return items


def _variable_names(given: Any) -> str | list[str]:
    names = given if isinstance(given, list) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError("takes a name, a list of names, or {real: NAME, imag: NAME}")
    return _each_once(names) if isinstance(given, list) else given


def _variables(given: Any) -> Any:
    if not isinstance(given, dict):
        return _variable_names(given)
    if set(given) != {"real", "imag"} or given["real"] == given["imag"]:
        raise ValueError("parts are two different variables: {real: NAME, imag: NAME}")
    return {part: _variable_names(given[part]) for part in ("real", "imag")}


def _by_axis(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    return dict(zip(_axis_names(list(given)), given.values(), strict=True))


Names = str | list[str]
Variables = Annotated[Names | dict[str, Names], BeforeValidator(_variables)]
Indices = Annotated[OneOrMany[Index], AfterValidator(_each_once)]


class Channel(Section):
    """Where the channels come from."""

    model: Literal["rayleigh", "3gpp_macro", "3gpp_uma", "3gpp_umi", "file"] = "rayleigh"
    """Rayleigh fading alone, with a path loss model, or a file."""
    site_distance_m: Metres | None = None
    """Distance between neighbouring base stations. Default 500, or 200 for UMi."""
    min_distance_m: Metres | None = None
    """Least distance from a user to its base station. Default 35, 25 (UMa) or 10 (UMi)."""
    reference_distance_m: Metres | None = None
    """With snr_db, the distance at which that is the median SNR. Default: the cell corner."""
    carrier_ghz: Annotated[Positive, between(0.1, 300)] = 2.0
    """Carrier frequency of the UMa and UMi models."""
    shadowing: bool = True
    """Whether path loss includes log-normal shadowing."""
    correlation: Annotated[NonNegative, between(0, 1)] | None = None
    """Correlation between neighbouring transmit antennas, in the exponential model."""
    rank: Count | None = None
    """Keep only this many of each correlation matrix's strongest directions."""
    csi: Literal["instantaneous", "long_term"] = "instantaneous"
    """Multicast: design for the fading channels, or for their covariances."""
    path: str | None = None
    """The channel file, relative to the scenario file; user_*.mat stacks several."""
    variable: Variables | None = None
    """The array, such as H or data.H; a list to stack; or {real, imag}. Optional if one fits."""
    axes: Annotated[list[str], BeforeValidator(_axis_names)] | None = None
    """The array's axes, in the order that its author sees them."""
    shape: OneOrMany[Count] | None = None
    """Sizes of `axes` for a CSV file with more than two: its numbers fill them in reading order."""
    conjugate: bool = False
    """True if the file holds h of y = hᴴx; false for y = Hx."""
    values: Annotated[str, one_of(lambda: VALUES)] | None = None
    """Whether the entries are h (the default), |h|², or |h|² in dB."""
    select: Annotated[dict[str, Indices], BeforeValidator(_by_axis)] | None = None
    """The indices to take of each axis named, counted from 0."""
    drop_blocked: bool | None = None
    """Leave out users whose own channel is all zero in some realisation."""
    header: bool | None = None
    """Whether a text table has a header row. By default that is found out."""
    columns: Indices | None = None
    """The columns of a text table that hold gains, counted from 0."""

    @model_validator(mode="after")
    def _keys_suit_model(self) -> Self:
        drawn = ("site_distance_m", "min_distance_m", "reference_distance_m", "correlation", "rank")
        reading = ("values", "select", "drop_blocked", "header", "columns")
        for key in ("path", "variable", "axes", "shape", *reading):
            if self.model != "file" and getattr(self, key) is not None:
                raise KeyedError(key, f"needs `model: file`, but the model is {self.model}")
        for key in drawn:
            if self.model == "file" and getattr(self, key) is not None:
                raise KeyedError(key, "has no effect on channels from a file")
        if self.model == "file" and self.path is None:
            raise KeyedError("path", "is required with `model: file`")
        if self.model == "file" and self.csi == "long_term" and (self.axes or []).count("tx") < 2:
            raise KeyedError("csi", "covariances from a file need `axes` with tx twice")
        if (
            self.model != "file"
            and self.correlation is None
            and (self.rank or self.csi == "long_term")
        ):
            raise KeyedError("correlation", "is required with `rank` or `csi: long_term`")
        return self

    @model_validator(mode="after")
    def _keys_suit_axes(self) -> Self:
        if not (axes := self.axes):
            return self
        for axis, indices in (self.select or {}).items():
            if axis not in axes or axis == "complex":
                known = ", ".join(dict.fromkeys(name for name in axes if name != "complex"))
                raise KeyedError(f"select.{axis}", f"is no axis to select from; use {known}")
            if axis == "skip" and (len(indices) > 1 or axes.count(axis) > 1):
                raise KeyedError("select.skip", "takes one index, and needs a single `skip` axis")
        has_phases = self.conjugate or "complex" in axes or axes.count("tx") == 2
        if self.values not in (None, AMPLITUDE) and (has_phases or isinstance(self.variable, dict)):
            problem = "power gains have no phase, so no `conjugate`, parts or covariances"
            raise KeyedError("values", problem)
        return self
