"""A scenario at one sweep point: the keys that every family has."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from nova_cli.families import FAMILIES
from nova_cli.interface.context import RANDOM_START
from nova_cli.interface.family import Family
from nova_cli.scenario.presentation import Figure, Table, listed
from nova_cli.validation import (
    Count,
    Documented,
    Index,
    KeyedError,
    Positive,
    Section,
    between,
    one_of,
    one_of_or_code,
)

MAX_REALIZATIONS = 1_000_000
MAX_STARTS = 100_000

Starts = Annotated[Count, between(1, MAX_STARTS)]
Seed = Annotated[Index, between(0, 2**63 - 1)]
StartName = Annotated[
    str, one_of(lambda: dict.fromkeys(n for f in FAMILIES.values() for n in f.start_names))
]


def check_start(name: str, family: Family[Any]) -> None:
    """Refuse a `start` that belongs to another family."""
    if name not in family.start_names:
        cure = f"use {' or '.join(family.start_names)}"
        raise KeyedError("start", f"the {family.name} problem has no start {name}; {cure}")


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
    entries = listed(given) if isinstance(given, list | str) else [given]
    return [{"name": entry.strip()} if isinstance(entry, str) else entry for entry in entries]


class Scenario(Section):
    """An experiment: a problem, its data, and the methods to run on them."""

    problem: Annotated[str, one_of_or_code(lambda: FAMILIES)]
    """The design problem; or a system model of your own, as FILE.py:CLASS."""
    methods: Annotated[
        list[MethodEntry], Field(min_length=1, max_length=100), BeforeValidator(_method_entries)
    ]
    """Names, or mappings with a name and options."""
    metrics: str | None = None
    """FILE.py:FUNCTION of a problem and an answer, which gives all methods further columns."""
    description: str = ""
    """Free text, shown in the report."""
    seed: Seed = 1
    """The root of every random stream."""
    realizations: Annotated[Count, between(1, MAX_REALIZATIONS)] | None = None
    """Realisations of the data. Default 10, or all in a channel file."""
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
    def _has_its_start(self) -> Self:
        check_start(self.start, FAMILIES[self.problem])
        return self

    def sweeps(self, key: str) -> bool:
        """Whether the sweep has that dotted key."""
        return key in (self.sweep[0] if isinstance(self.sweep, list) else self.sweep)

    @property
    def rechecks_methods(self) -> bool:
        """Whether a method that suits realisation 0 may fail its `check` on a later one."""
        return False
