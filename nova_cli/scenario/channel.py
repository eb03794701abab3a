"""The `network` and `channel` sections."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from nova_cli.channels.axes import AXES
from nova_cli.scenario.values import OneOrMany
from nova_cli.spelling import (
    Count,
    KeyedError,
    NonNegative,
    Positive,
    Section,
    between,
    canonical,
    suggestion,
)

MAX_CELLS = 256
MAX_USERS = 10_000
MAX_ANTENNAS = 512
MAX_WORKING_ENTRIES = 2**27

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


def _axis_names(given: Any) -> list[str]:
    words = given if isinstance(given, list) else [given]
    names = [canonical(name) for word in words for name in str(word).replace(",", " ").split()]
    names = [name[:-1] if name[:-1] in AXES and name[-1] == "s" else name for name in names]
    for name in names:
        if name not in AXES:
            raise ValueError(f"unknown axis '{name}'; {suggestion(name, AXES)}")
        allowed = {"realization": 8, "skip": 8, "tx": 1 if "rx" in names else 2}.get(name, 1)
        if names.count(name) > allowed:
            raise ValueError(f"the axis '{name}' is named too often")
    return names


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
    """The channel file, relative to the scenario file."""
    variable: str | None = None
    """The array in the file, such as H or data.H; optional when only one fits."""
    axes: Annotated[list[str], BeforeValidator(_axis_names)] | None = None
    """The array's axes, in the order that its author sees them."""
    shape: OneOrMany[Count] | None = None
    """Sizes of `axes` for a CSV file with more than two: its numbers fill them in reading order."""
    conjugate: bool = False
    """True if the file holds h of y = hᴴx; false for y = Hx."""

    @model_validator(mode="after")
    def _keys_suit_model(self) -> Self:
        drawn = ("site_distance_m", "min_distance_m", "reference_distance_m", "correlation", "rank")
        for key in ("path", "variable", "axes", "shape"):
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
