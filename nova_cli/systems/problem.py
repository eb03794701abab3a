"""One realisation of a system model, as a problem for the runner."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from nova_cli.arrays import Array, Complex, Real
from nova_cli.interface.problem import Problem
from nova_cli.systems.blame import definition
from nova_cli.systems.outline import Outputs
from nova_cli.systems.source import ModelSource
from nova_cli.systems.space import Arrays, Space

if TYPE_CHECKING:  # it imports JAX
    from nova_cli.systems.autodiff.evaluator import Evaluator


@dataclass(frozen=True, eq=False)
class ModelProblem(Problem):
    """A point holds the entries of all variables in one complex vector. See `Space`."""

    source: ModelSource
    data: dict[str, Array]
    stated_space: Space
    held: tuple[str, ...] = ()  # the variables that a method must leave as they start
    _prepared: dict[str, Any] = field(default_factory=dict)  # shared with copies that hold others

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.source, self.data, self.stated_space, self.held)

    @property
    def evaluator(self) -> "Evaluator":
        """The compiled model with this problem's numbers."""
        from nova_cli.systems.autodiff.evaluator import Evaluator

        if "evaluator" not in self._prepared:
            traced = self.source.traced(self.stated_space, self.data)
            self._prepared["evaluator"] = Evaluator(traced, self.stated_space, self.data)
        return self._prepared["evaluator"]

    @property
    def space(self) -> Space:
        """The variables' sets."""
        return self.evaluator.space

    @cached_property
    def moving(self) -> Real:
        """1 for each coordinate, or 0 if its variable is held."""
        return self.space.moving(self.held)

    @property
    def sense(self) -> int:
        return self.evaluator.outline.sense

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.data.values())

    def outputs(self, point: Complex) -> Outputs:
        """The model's rows and metrics. Those of the last point are kept."""
        if (key := point.tobytes()) != self._prepared.get("point"):
            self._prepared.update(point=key, outputs=self.evaluator.outputs(point))
        return self._prepared["outputs"]

    def random_start(self, rng: np.random.Generator) -> Complex:
        return self.space.random(rng)

    def evaluate(self, point: Complex) -> float:
        count = self.evaluator.outline.objective_rows
        return float(self.sense * self.outputs(point).values[:count].min())

    def metrics(self, point: Complex) -> dict[str, Real]:
        """The stored metrics by name."""
        return self.evaluator.outline.named(self.outputs(point).metrics)

    def row_violations(self, point: Complex) -> Real:
        """The relative violation of each row, [row]."""
        return self.evaluator.sizes.violations(*self.outputs(point)[:2])

    def misses_a_bound(self, point: Complex) -> bool:
        """Whether any of the model's `constraints` is violated at all."""
        return bool(self.row_violations(point).max() > 0)

    def violation(self, point: Complex) -> float:
        return float(np.max([*self.space.violations(point).values(), *self.row_violations(point)]))

    def shortfall(self, point: Complex) -> str:
        """Such as "has floor[2] = 0.31, which must be at least 0.5", of the worst constraint."""
        (values, bounds, _), row = self.outputs(point), int(self.row_violations(point).argmax())
        constraint, name = self.evaluator.outline.constraint_at(row)
        value, bound = constraint.sign * values[row], constraint.sign * bounds[row]
        digits = max(
            3, 1 - math.floor(math.log10(abs(value - bound) / max(abs(value), abs(bound))))
        )
        limit = "least" if constraint.sign > 0 else "most"
        return f"has {name} = {value:.{digits}g}, which must be at {limit} {bound + 0:.{digits}g}"

    def what_is_violated(self, point: Complex) -> str:
        name, outside = max(self.space.violations(point).items(), key=lambda item: item[1])
        if outside >= self.row_violations(point).max():
            return f"has {name} outside its {type(self.space.sets[name]).__name__}"
        return f"{self.shortfall(point)}, and so misses it"

    def why_not_finite(self, point: Complex) -> str:
        """Where the model's values or gradients at a point become NaN or infinite; or nothing."""
        from nova_cli.systems.autodiff.nonfinite import first_fault

        if not (fault := first_fault(self.evaluator, point, self.held)):
            return ""
        place, words = fault
        return f"{place or definition(self.source.model(), 'metrics')}: {words}"

    def within_limits(self, point: Complex) -> Complex:
        return self.space.nearest(point)

    def to_physical(self, point: Complex) -> Arrays:
        return {name: x.copy() for name, x in self.stated_space.variables(point).items()}

    def has_data_of(self, other: Self) -> bool:
        return all(np.array_equal(each, other.data[name]) for name, each in self.data.items())
