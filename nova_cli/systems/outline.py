"""What a traced model is made of: the rows of its objective and constraints, and its metrics."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Real


class Outputs(NamedTuple):
    """A model at one point. Its *rows* are the objective's entries and then the constraints'.

    A row is the difference of two sides, signed so that more is better and 0 is just feasible.
    """

    values: Any  # [row]
    bounds: Any  # [row], which are 0 for the objective
    metrics: Any  # the entries of the stored metrics, in one vector


class Linearisation(NamedTuple):
    """The model at some coordinates."""

    rows: Real  # scaled, [row]
    values: Real  # and their two sides in the model's own units
    bounds: Real
    jacobian: Real  # of the scaled rows, [row, coordinate]


class Constraint(NamedTuple):
    """One entry of a model's `constraints`."""

    name: str
    sign: int  # +1 for at_least, and −1 for at_most
    shape: tuple[int, ...]


class Outline(NamedTuple):
    """A model's rows are its objective's entries, and then those of each constraint in turn."""

    sense: int  # +1 to maximise, and −1 to minimise
    objective_rows: int
    objective_metric: str | None  # the metric that is returned as the objective, if one is
    constraints: tuple[Constraint, ...]
    metrics: Mapping[str, tuple[int, ...]]  # the stored ones' shapes

    @property
    def rows(self) -> int:
        """Of the objective and the constraints together."""
        return self.objective_rows + sum(math.prod(each.shape) for each in self.constraints)

    def constraint_at(self, row: int) -> tuple[Constraint, str]:
        """The constraint of a row, and the row's name, such as floor[2]."""
        row -= self.objective_rows
        for constraint in self.constraints:
            if row < (size := math.prod(constraint.shape)):
                index = ", ".join(map(str, np.unravel_index(row, constraint.shape)))
                return constraint, constraint.name + f"[{index}]" * (size > 1)
            row -= size
        raise IndexError(row)

    def named(self, entries: Real) -> dict[str, Real]:
        """The metrics by name, from their entries in one vector."""
        ends = np.cumsum([0, *map(math.prod, self.metrics.values())])
        parts = zip(self.metrics.items(), ends, ends[1:], strict=False)
        return {name: entries[first:end].reshape(shape) for (name, shape), first, end in parts}
