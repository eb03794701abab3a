"""A scenario at one sweep point."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from nova_cli.families import FAMILIES
from nova_cli.interface.context import RANDOM_START
from nova_cli.precoding.instances.builder import Design
from nova_cli.precoding.keys.channel import Channel, NetworkSection, may_reassociate
from nova_cli.precoding.keys.constraints import Decibels
from nova_cli.scenario.presentation import Figure, Table
from nova_cli.scenario.values import OneOrMany
from nova_cli.validation import Count, Documented, Index, KeyedError, Positive, between, one_of

MAX_REALIZATIONS = 1_000_000
MAX_STARTS = 100_000

Starts = Annotated[Count, between(1, MAX_STARTS)]
Seed = Annotated[Index, between(0, 2**63 - 1)]
StartName = Annotated[
    str, one_of(lambda: dict.fromkeys(n for f in FAMILIES.values() for n in f.start_names))
]


def check_start(name: str, kind: str) -> None:
    """Refuse a `start` that belongs to another family."""
    if name not in (known := FAMILIES[kind].start_names):
        raise KeyedError(
            "start", f"the {kind} problem has no start {name}; use {' or '.join(known)}"
        )


class MethodEntry(Documented):
    """A method. The further keys are its options, and its `start`, `legend` and `style`."""

    model_config = ConfigDict(extra="allow", frozen=True)

    name: str
    """See `nova methods`; or a plug-in, as FILE.py:FUNCTION or an entry point."""
    label: Annotated[str, Field(max_length=120, coerce_numbers_to_str=True)] | None = None
    """The name in tables and figures."""
    starts: Starts | None = None
    """Overrides the scenario's `starts` for this method."""


def _method_entries(given: Any) -> list[Any]:
    entries = (
        given
        if isinstance(given, list)
        else given.split(",")
        if isinstance(given, str)
        else [given]
    )
    return [{"name": entry.strip()} if isinstance(entry, str) else entry for entry in entries]


def _one_snr(given: Any) -> Any:
    if isinstance(given, list) or ":" in str(given):
        raise ValueError("takes one number; put several under `sweep`, or list power_dbm per cell")
    return given


class Scenario(Design):
    """An experiment: a problem, its channels, and the methods to run on them."""

    methods: Annotated[
        list[MethodEntry], Field(min_length=1, max_length=100), BeforeValidator(_method_entries)
    ]
    """Names, or mappings with a name and options."""
    description: str = ""
    """Free text, shown in the report."""
    seed: Seed = 1
    """The root of every random stream."""
    realizations: Annotated[Count, between(1, MAX_REALIZATIONS)] | None = None
    """Channel realisations. Default 10, or all in the channel file."""
    snr_db: Annotated[Decibels, BeforeValidator(_one_snr)] | None = None
    """Each base station's budget over the noise power. Default 10."""
    power_dbm: OneOrMany[Decibels] | None = None
    """The budget, per cell; with noise_dbm, instead of snr_db."""
    noise_dbm: OneOrMany[Decibels] | None = None
    """The noise power, per user."""
    network: NetworkSection = NetworkSection()
    channel: Channel = Channel()
    starts: Starts = 1
    """Random feasible starts, of which each method keeps its best."""
    start: StartName = RANDOM_START
    """The first of them: random, or for the IBC the answer of mrt or rzf."""
    save_solutions: bool = False
    """Store each trial's instance and answer as an .npz file."""
    stationarity: bool = True
    """false leaves that column empty, and saves the subproblem that it costs."""
    time_limit: Annotated[Positive, between(1e-3, 1e6)] | None = None
    """Seconds after which a trial is stopped and recorded as failed."""
    figures: list[Figure] | None = None
    """The figures to draw. By default they follow from the sweep."""
    table: Table | None = None
    """The columns and digits of the LaTeX table."""
    sweep: dict[str, Any] | list[dict[str, Any]] = Field(default_factory=dict)
    """Dotted keys with their values, which give the product; or a list of points."""
    quick: dict[str, Any] = Field(default_factory=dict)
    """Overrides that --quick applies."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        absolute = [key for key in ("power_dbm", "noise_dbm") if getattr(self, key) is not None]
        if absolute and self.snr_db is not None:
            raise KeyedError(absolute[0], "give either snr_db, or power_dbm and noise_dbm")
        if len(absolute) == 1:
            raise KeyedError(absolute[0], "power_dbm and noise_dbm go together")
        if self.family.multi_antenna_users and self.channel.csi == "long_term":
            raise KeyedError("channel.csi", "only multicast takes long-term CSI")
        if self.network.is_joint and not self.family.sends_jointly:
            problem = f"the {self.problem} problem has no joint transmission; remove the key"
            raise KeyedError("network.serving_stations", problem)
        check_start(self.start, self.problem)
        dealing = {key for family in FAMILIES.values() for key in family.size_keys}
        for key, value in self.network:
            if value is not None and key in dealing and key not in self.family.size_keys:
                raise KeyedError(f"network.{key}", f"does not apply to the {self.problem} problem")
        return self

    @property
    def reassociates(self) -> bool:
        """Whether who serves whom can change between realisations."""
        network = self.network
        return may_reassociate(network.association, network.serving_stations, self.channel.layout)
