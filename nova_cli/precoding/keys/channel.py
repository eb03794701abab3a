"""The `channel` section."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from nova_cli.channels.path_loss import (
    LOG_DISTANCE,
    LOG_DISTANCE_DEFAULTS,
    MODELS,
    PathLossModel,
    log_distance,
)
from nova_cli.channels.stored import AMPLITUDE, AXES, VALUES
from nova_cli.files.assembly import Names
from nova_cli.scenario.values import OneOrMany
from nova_cli.validation import (
    Count,
    Index,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Section,
    between,
    canonical,
    names_code,
    one_of,
    one_of_or_code,
    suggestion,
)

Metres = Annotated[Positive, between(0.1, 1e6)]

SQUARE, MATLAB_ORDER = "square", "matlab"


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


Variables = Annotated[Names | dict[str, Names], BeforeValidator(_variables)]
Indices = Annotated[OneOrMany[Index], AfterValidator(_each_once)]


class Estimate(Section):
    """Where a file's estimates are. They are read with the same keys as its true channels."""

    path: str | None = None
    """Their file. Default: that of the true channels."""
    variable: Variables | None = None
    """Their array. Default: the same name as the true channels."""


def _estimate(given: Any) -> Any:
    return given if isinstance(given, dict) else {"variable": given}


class Channel(Section):
    """Where the channels come from."""

    model: Annotated[str, one_of_or_code(lambda: ("rayleigh", *MODELS, "file"))] = "rayleigh"
    """Rayleigh fading alone, with a path loss model, a file, or a generator as FILE.py:FUNCTION."""
    parameters: dict[str, Any] | None = None
    """A generator's keyword arguments."""
    fadings_per_drop: Annotated[Count, between(1, 1e6)] | None = None
    """This many realisations in a row share their positions and shadowing. Default 1."""
    exponent: Annotated[Number, between(0, 10)] | None = None
    """For log_distance: the path loss exponent. Default 3.5."""
    reference_loss_db: Annotated[Number, between(-100, 300)] | None = None
    """For log_distance: the loss at 1 m. Default 30."""
    shadowing_db: Annotated[Number, between(0, 30)] | None = None
    """For log_distance: the standard deviation of the shadowing. Default 0."""
    site_distance_m: Metres | None = None
    """Distance between neighbouring base stations. Default 500, or 200 for UMi."""
    min_distance_m: Metres | None = None
    """Least distance from a user to its base station. Default 35 (macro), 25 (UMa) or 10."""
    reference_distance_m: Metres | None = None
    """With snr_db, the distance at which that is the median SNR. Default: the cell corner."""
    layout: Annotated[str, one_of(lambda: ("hexagonal", SQUARE))] | None = None
    """Hexagonal cells (the default), or stations and users dropped uniformly in a square."""
    side_m: Metres | None = None
    """The square's side. Default: the area of that many hexagonal cells."""
    wrap_around: bool | None = None
    """Surround the network with copies of itself, so that it has no edge."""
    carrier_ghz: Annotated[Positive, between(0.1, 300)] = 2.0
    """Carrier frequency of the UMa and UMi models, which hold from 2 to 6 GHz."""
    shadowing: bool = True
    """Whether path loss includes log-normal shadowing."""
    correlation: Annotated[NonNegative, between(0, 1)] | None = None
    """Correlation between neighbouring transmit antennas, in the exponential model."""
    rank: Count | None = None
    """Keep only this many of each correlation matrix's strongest directions."""
    csi: Literal["instantaneous", "long_term"] = "instantaneous"
    """Multicast: design for the fading channels, or for their covariances."""
    k_factor_db: Annotated[Number, between(-100, 100)] | None = None
    """Rician fading: each link's line-of-sight power over its scattered power."""
    csi_error: NonNegative | None = None
    """The share of each link's fading power that the designer does not know, below 1."""
    estimate: Annotated[Estimate, BeforeValidator(_estimate)] | None = None
    """A file's own estimates, which methods then see: a variable, or {path, variable}."""
    path: str | None = None
    """The channel file, relative to the scenario file; user_*.mat stacks several."""
    variable: Variables | None = None
    """The array, such as H or data.H; a list to stack; or {real, imag}. Optional if one fits."""
    axes: Annotated[list[str], BeforeValidator(_axis_names)] | None = None
    """The array's axes, in the order that its author sees them."""
    shape: OneOrMany[Count] | None = None
    """Sizes of `axes`, to split a table or an array that has fewer."""
    order: Annotated[str, one_of(lambda: (MATLAB_ORDER, "c"))] | None = None
    """How numbers fill `shape`: the first axis fastest (matlab), or the last (c, the default)."""
    conjugate: bool = False
    """True if the file holds h of y = hᴴx; false for y = Hx."""
    values: Annotated[str, one_of(lambda: VALUES)] | None = None
    """Whether the entries are h (the default), |h|², or |h|² in dB."""
    select: Annotated[dict[str, Indices], BeforeValidator(_by_axis)] | None = None
    """The indices to take of each axis named, counted from 0."""
    drop_blocked: bool | None = None
    """Leave out all-zero realisations, and users whose own channel is all zero in another."""
    header: bool | None = None
    """Whether a table has a header row. By default that is found out."""
    columns: Indices | None = None
    """The columns of a table that hold gains, counted from 0."""

    @model_validator(mode="after")
    def _keys_suit_model(self) -> Self:
        drawn = ("site_distance_m", "min_distance_m", "reference_distance_m", "correlation", "rank")
        reading = ("values", "select", "drop_blocked", "header", "columns", "estimate")
        for key in ("path", "variable", "axes", "shape", "order", *reading):
            if self.model != "file" and getattr(self, key) is not None:
                raise KeyedError(key, f"needs `model: file`, but the model is {self.model}")
        for key in (*drawn, "k_factor_db"):
            if not self.is_built_in and getattr(self, key) is not None:
                origin = "a generator" if self.is_generated else "a file"
                raise KeyedError(key, f"has no effect on channels from {origin}")
        if self.shadowing_db and not self.shadowing:
            raise KeyedError("shadowing_db", "has no effect with `shadowing: false`; remove one")
        for key in ("conjugate", "carrier_ghz", "shadowing", "csi"):
            if self.is_generated and getattr(self, key) != type(self).model_fields[key].default:
                cure = "remove it, or put it under `parameters` if the generator takes it"
                raise KeyedError(key, f"has no effect on channels from a generator; {cure}")
        if self.order and not self.shape:
            raise KeyedError("order", "has no effect without `shape`; remove it")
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
    def _has_drops(self) -> Self:
        if self.fadings == 1:
            return self
        if self.model == "file":
            why = "name two `realization` axes instead, of which the first counts the drops"
        elif self.csi == "long_term":
            why = "long-term CSI has no fading"
        elif self.model == "rayleigh" and self.correlation is None and self.k_factor_db is None:
            why = "with `model: rayleigh` the fadings would share nothing"
        else:
            return self
        raise KeyedError("fadings_per_drop", f"has no effect here: {why}")

    def refuse_other_models_settings(self) -> None:
        """For a scenario that has this model alone. In a sweep of models, each takes its own."""
        for key in LOG_DISTANCE_DEFAULTS:
            if self.model != LOG_DISTANCE and getattr(self, key) is not None:
                raise KeyedError(
                    key, f"needs `model: {LOG_DISTANCE}`, but the model is {self.model}"
                )
        if self.parameters and not self.is_generated:
            cure = "a built-in model's keys stand directly under `channel`"
            raise KeyedError(
                "parameters", f"is for a generator, as in `model: mine.py:draw`; {cure}"
            )

    @property
    def fadings(self) -> int:
        """The realisations in each drop."""
        return self.fadings_per_drop or 1

    @property
    def is_generated(self) -> bool:
        """Whether a function of the user's draws the channels."""
        return names_code(self.model)

    @property
    def is_built_in(self) -> bool:
        """Whether NOVA draws the channels."""
        return not (self.model == "file" or self.is_generated)

    @property
    def path_loss(self) -> PathLossModel | None:
        """Its path loss model, if it has one."""
        if self.model != LOG_DISTANCE:
            return MODELS.get(self.model)
        stated = {key: getattr(self, key) for key in LOG_DISTANCE_DEFAULTS}
        return log_distance(
            **LOG_DISTANCE_DEFAULTS | {k: v for k, v in stated.items() if v is not None}
        )

    @property
    def in_square(self) -> bool:
        """Whether stations and users are dropped in a square, rather than in hexagons."""
        return self.layout == SQUARE

    @property
    def has_estimates(self) -> bool:
        """Whether methods see estimates instead of the true channels."""
        return self.csi_error is not None or self.estimate is not None

    @model_validator(mode="after")
    def _keys_suit_layout(self) -> Self:
        for key, used in (("layout", self.in_square), ("wrap_around", self.wrap_around)):
            if used and self.model not in MODELS:
                cure = f"remove it, or use one of {', '.join(MODELS)}"
                raise KeyedError(key, f"has no effect with `model: {self.model}`; {cure}")
        if self.side_m and not self.in_square:
            raise KeyedError("side_m", "has no effect without `layout: square`")
        if self.side_m and self.site_distance_m:
            raise KeyedError("site_distance_m", "give either site_distance_m or side_m")
        return self

    @model_validator(mode="after")
    def _can_be_estimated(self) -> Self:
        if (self.csi_error or 0) >= 1:
            raise KeyedError("csi_error", "is a share of the power, below 1: write 0.1 for 10%")
        if self.has_estimates and (self.csi == "long_term" or (self.axes or []).count("tx") == 2):
            key = "estimate" if self.estimate else "csi_error"
            raise KeyedError(key, "is for fading channels, not for covariances; remove it")
        if self.estimate and self.of_estimates() == self.of_file():
            raise KeyedError("estimate", "names the true channels; give another variable or path")
        return self

    def of_file(self) -> Self:
        """The section with just the keys that say how its true channels are read."""
        return self.model_copy(update={"estimate": None, "csi_error": None})

    def of_estimates(self) -> Self:
        """The keys that read its `estimate`."""
        own = {key: value for key, value in self.estimate or () if value is not None}
        return self.of_file().model_copy(update=own)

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
