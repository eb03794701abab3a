"""The keys that say how results are shown. None of them changes a stored number."""

from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    model_serializer,
    model_validator,
)

from nova_cli.families import FAMILIES
from nova_cli.interface.family import Family
from nova_cli.scenario.overrides import flattened
from nova_cli.scenario.values import as_list
from nova_cli.validation import (
    Index,
    KeyedError,
    Number,
    Positive,
    Section,
    as_number,
    between,
    canonical,
    one_of,
)

METHOD_KEYS = {"legend": str, "style": dict}  # of a method's entry, each with its type


# The kinds of figure that every family has, as `report/figures/kinds.py` defines them.
_COMMON_KINDS = """metric outage feasibility cdf user_cdf profile ratio_ccdf ratio_pdf gap
difference convergence"""
MEAN = "mean"  # as a `realization`


def built_in_metrics(*families: Family[Any]) -> list[str]:
    """What a figure or table can show of those families, plug-ins' own metrics aside."""
    own = [name for family in families for name in (*family.metrics, *family.vector_metrics)]
    work = ["seconds", "iterations", "inner_iterations", "scalars_sent"]
    return ["objective", *dict.fromkeys(own), *work, "stationarity"]


def all_metrics() -> list[str]:
    """The names that a scenario may spell in any case."""
    return built_in_metrics(*FAMILIES.values())


def _all_kinds() -> list[str]:
    own = (kind for family in FAMILIES.values() for kind in family.figure_kinds)
    return [*_COMMON_KINDS.split(), *dict.fromkeys(own)]


def _metric(name: str) -> str:
    """A plug-in's own metric keeps its spelling."""
    return canonical(name) if canonical(name) in all_metrics() else name


def listed(given: Any) -> Any:
    """The words of a text between commas; anything else as it is."""
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else given


def _dotted_keys(given: dict[str, Any]) -> dict[str, Any]:
    return {canonical(key): value for key, value in flattened(given)}


def _pair(wanted: str, given: Any) -> list[Any]:
    if len(pair := as_list(given)) != 2:
        raise ValueError(f"needs {wanted}")
    return pair


def _realization(given: Any) -> Any:
    if canonical(str(given)) == MEAN:
        return MEAN
    if (
        isinstance(given, bool)
        or not isinstance(number := as_number(given), int | float)
        or number < 0
        or number % 1
    ):
        raise ValueError(f"takes a number from 0, or `{MEAN}`, not {str(given)[:60]!r}")
    return number


_limits = partial(_pair, "two numbers, such as [0, 8]; null leaves an end free")
_size = partial(_pair, "a width and a height in inches, such as [3.5, 2.6]")

Text = Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)]
Labels = Annotated[list[Text], Field(min_length=1), BeforeValidator(listed)]
Limits = Annotated[list[Number | None], BeforeValidator(_limits)]
Size = Annotated[list[Annotated[Number, between(1, 30)]], BeforeValidator(_size)]
Scale = Annotated[Literal["linear", "log"], BeforeValidator(lambda given: canonical(str(given)))]
Digits = Annotated[Index, between(0, 10)]
Metric = Annotated[
    Text,
    AfterValidator(_metric),
    GetPydanticSchema(None, lambda *_: {"anyOf": [{"enum": all_metrics()}, {"type": "string"}]}),
]


class Sparse(Section):
    """A section that is stored with only the keys that were given."""

    @model_serializer(mode="wrap")
    def _given_keys(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


class MethodStyle(Sparse):
    """A method's curve, in matplotlib's words."""

    color: Text | None = None
    """A name such as black, or '#0072B2' in quotes."""
    marker: Text | None = None
    """One of o s D d ^ v < > p h * + x P X . _ |, or none."""
    linestyle: Text | None = None
    """solid, dashed, dashdot, dotted or none."""
    linewidth: Annotated[Positive, between(0.1, 10)] | None = None
    """In points."""
    markersize: Annotated[Positive, between(0.5, 30)] | None = None
    """In points."""

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, given: Any) -> Any:
        if isinstance(given, dict):
            given = {"color" if key == "colour" else key: value for key, value in given.items()}
        return super()._respell(given)  # type: ignore[operator]


class MethodLook(Sparse):
    """The keys of a method's entry that only figures and tables read."""

    legend: Annotated[Text, Field(min_length=1)] | None = None
    """Its name in figures and the LaTeX table, with mathematics between $ signs."""
    style: MethodStyle | None = None
    """The colour, marker and line of its curves."""


class Statistic(Sparse):
    """One number for each sweep point and method."""

    metric: Metric = "objective"
    """A column of trials.csv, user_rate or user_sinr, or any metric of a plug-in or a model."""
    percentile: Annotated[Number, Field(gt=0, lt=100)] | None = None
    """That percentile instead of the mean."""
    db: bool | None = None
    """In decibels."""
    average: Annotated[str, one_of(lambda: ("drop",))] | None = None
    """`drop` first averages each value over the fadings of its drop."""


class Figure(Statistic):
    """One figure of a run. Each kind takes some of the keys, and refuses the others."""

    kind: Annotated[str, one_of(_all_kinds)]
    """What to draw."""
    file: Annotated[str, Field(pattern=r"^\w[\w.-]{0,80}$")] | None = None
    """The file name, without a suffix."""
    shared: bool = False
    """For `metric`: use only the channels that every method solved."""
    target: Number | None = None
    """For `outage`: the value that a user, or the `metric`, should reach."""
    reference: str | None = None
    """The label to compare with. Default sdr_g for ratios, and sdp_bound for `gap`."""
    realization: Annotated[Index | Literal["mean"], BeforeValidator(_realization)] = 0
    """For `convergence` and `signalling`: the channel to show; or for the former, `mean`."""
    against: Literal["iterations", "seconds"] = "iterations"
    """For `convergence`: the x axis."""
    over: Metric | None = None
    """For `profile`: the vector metric on the x axis. Default: the entries' numbers."""
    x: Annotated[str, AfterValidator(canonical)] | None = None
    """The sweep key on the x axis. Default: the numeric one with most values."""
    where: Annotated[dict[str, Any], AfterValidator(_dotted_keys)] | None = None
    """Sweep keys with one value each: only those points are shown."""
    panels: bool | None = None
    """false draws all sweep points on the same axes, as further curves."""
    methods: Labels | None = None
    """The labels to show, in this order. Default: all."""
    title: Text | None = None
    """Above the figure, with mathematics between $ signs."""
    xlabel: Text | None = None
    """With mathematics between $ signs."""
    ylabel: Text | None = None
    """With mathematics between $ signs."""
    xlim: Limits | None = None
    """The two ends of the axis; null leaves one free."""
    ylim: Limits | None = None
    """The two ends of the axis; null leaves one free."""
    xscale: Scale | None = None
    """By default it suits the values."""
    yscale: Scale | None = None
    """By default it suits the values."""
    bands: bool | None = None
    """false leaves out the confidence bands or bars."""
    caption: bool | None = None
    """false leaves out the note above the figure."""
    legend: Literal["below", "inside", "none"] = "below"
    """Where the legend goes."""
    size: Size | None = None
    """Width and height in inches, legend and note included."""

    @model_validator(mode="after")
    def _axes_are_possible(self) -> Self:
        for axis, ends, scale in (("x", self.xlim, self.xscale), ("y", self.ylim, self.yscale)):
            given = [end for end in ends or () if end is not None]
            if len(given) == 2 and given[0] >= given[1]:
                raise KeyedError(f"{axis}lim", "the lower end must come first")
            if scale == "log" and min(given, default=1) <= 0:
                raise KeyedError(
                    f"{axis}lim", f"a log axis has no {given[0]:g}; give a positive end, or null"
                )
        return self

    @property
    def keys(self) -> list[str]:
        """Those that differ from their defaults."""
        fields = type(self).model_fields
        return [key for key, value in self if value != fields[key].default]


class Column(Statistic):
    """A column of the LaTeX table."""

    header: Text | None = None
    """Plain text in place of the metric's name."""
    digits: Digits | None = None
    """Overrides the table's."""
    intervals: bool | None = None
    """Overrides the table's."""


def _columns(given: Any) -> Any:
    entries = [given] if isinstance(given, dict) else listed(given)
    if not isinstance(entries, list):
        return entries
    return [{"metric": entry} if isinstance(entry, str) else entry for entry in entries]


class Table(Sparse):
    """The LaTeX table that `nova report` writes."""

    columns: Annotated[list[Column], Field(min_length=1), BeforeValidator(_columns)] | None = None
    """Metrics, or mappings with a `metric` and further keys."""
    methods: Labels | None = None
    """The labels to show, in this order. Default: all."""
    digits: Digits | None = None
    """Decimal places. By default, as many as the interval supports."""
    intervals: bool = True
    """false leaves out the 95% intervals."""
