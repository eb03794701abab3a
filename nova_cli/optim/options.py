"""Options that all iterative methods share."""

import math
from typing import Annotated

from nova_cli.validation import Count, NonNegative, Section, between

StepDecay = Annotated[NonNegative, between(0, 0.999)]


class StopRule(Section):
    """When to stop, and whether to record the way there."""

    tolerance: NonNegative | None = None
    """Stop when the objective changes by less than this (the paper's rule)."""
    relative_tolerance: NonNegative = 1e-6
    """Without `tolerance`, stop when the objective changes by less than this share of itself."""
    max_iterations: Count = 5000
    """Outer iterations allowed per start."""
    trace: bool = False
    """Write the objective at each iteration to traces.csv."""

    def threshold(self, value: float) -> float:
        """The change of the objective below which a method has converged."""
        return self.relative_tolerance * abs(value) if self.tolerance is None else self.tolerance

    def claimed_stationarity(self) -> float:
        """The relative gain that may be left when the rule is met; with more, the method stalled.

        The paper's absolute rule claims nothing.
        """
        return max(0.01, 100 * self.relative_tolerance) if self.tolerance is None else math.inf

    def limits_lowered(self) -> bool:
        """Whether a limit on the work, such as `max_iterations`, is below its default."""
        return any(
            name.startswith("max_") and field.default and getattr(self, name) < field.default
            for name, field in type(self).model_fields.items()
        )


class Robustness(Section):
    """The option of a method that can design for errors in its channels."""

    robust: bool = False
    """Count the power that the errors of the channel estimates let through as noise."""
