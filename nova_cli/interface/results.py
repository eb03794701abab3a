"""How a family describes its results, for tables, figures and exports."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from nova_cli.arrays import Array


class RunSettings(Protocol):
    """A stored run's scenario. Sweep points and methods are given by their positions."""

    @property
    def scenario(self) -> Mapping[str, Any]:
        """Every key with its default filled in. A swept key holds its first value."""

    @property
    def points(self) -> Sequence[object]:
        """One entry for each sweep point."""

    def setting(self, point: int, key: str, default: Any = None) -> Any:
        """The value of a top-level or swept key at a sweep point."""

    def nested_setting(self, point: int, section: str, key: str) -> Any:
        """The value of a section's key at a sweep point; None if it is not set."""

    def sets(self, section: str, key: str) -> bool:
        """Whether a section's key is set or swept."""

    def option(self, point: int, method: int, name: str) -> Any:
        """A method's option at a sweep point."""


class Metric(NamedTuple):
    """A family's own column of trials.csv."""

    label: str  # for an axis, with any unit in brackets
    lower_is_better: bool = False
    summarised: bool = True  # whether the default tables show it
    appended: bool = False  # whether it stands after `message`, so that older columns stay put
    # Computes it at a sweep point from a trial's other columns, instead of `Family.score`.
    derive: Callable[[RunSettings, int, Callable[[str], float]], float] | None = None
    why_absent: Callable[[RunSettings], str] = lambda _: ""  # empty if such a run has the column


VALUES = "values"  # the column of users.csv of a family that has just one vector metric


class VectorMetric(NamedTuple):
    """Values that each trial writes to one cell of users.csv, such as every user's rate."""

    item: str  # what each value belongs to, such as "user"
    name: str  # in the files of figures, such as "rate"
    title: str  # on an axis, such as "User rate"
    unit: str
    in_db: bool = False  # whether its distribution is drawn in decibels by default
    column: str = VALUES

    def label(self, unit: str | None = None) -> str:
        """Its name on an axis, in its own unit or another."""
        return f"{self.title} ({unit})" if (unit := unit or self.unit) else self.title


Saved = Callable[[str, int, int], Array | None]  # an array by name, sweep point and realisation


class Exported(NamedTuple):
    """One variable of an export. The export puts `point` and `realization` axes before `axes`."""

    axes: tuple[str, ...]
    at: Callable[[int, int], Array | None]  # by sweep point and realisation; None if missing
    varies: bool = True  # whether it can differ between the realisations of a point
    filler: float = np.nan  # what stands where a trial is missing, or a point's array is smaller
    large: bool = False  # if so it is complex, padded with zeros, and never whole in memory
    meaning: str = ""  # what it holds, for the export's `meanings`
