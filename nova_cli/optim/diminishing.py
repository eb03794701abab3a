"""The paper's inner loop, Algorithm 2: steps of a diminishing size on a dual, with no safeguard.

The step follows s ← s(1 − εs). For ε > 0 it falls like 1/(εn), which meets Theorem 8's conditions.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.optim.dual import Dual
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.result import Outcome, Status

# Of the dual, z, ∇φ, the step and a memory that starts as z. Returns the next z and memory.
Update = Callable[["ProjectedDual", Array, Array, float, Array], tuple[Array, Array]]


class Steps(NamedTuple):
    """An update, and the constants of the loop around it."""

    update: Update
    first: float  # s at the start of each subproblem
    decay: float  # ε
    tolerance: float  # on the change of φ
    limit: int  # of the evaluations per subproblem


class ProjectedDual(Dual):
    """A dual whose multipliers are kept in their cone by projection."""

    residual = np.inf  # ‖z − [z − ∇φ]₊‖∞ at the last evaluation; 0 at a solution

    @abstractmethod
    def projected(self, z: Array) -> Array:
        """[z]₊."""

    def descend(self, z: Array, steps: Steps) -> Array:
        """Step from z until φ stops changing, or the limit. Returns the next subproblem's z."""
        step, previous, memory = steps.first, np.inf, z
        for _ in range(steps.limit):
            value, gradient = self.evaluate(z)
            if not (np.isfinite(value) and np.isfinite(gradient).all()):
                raise SubproblemError(
                    "the multipliers diverged; lower `dual_step` or raise the proximal weights"
                )
            self.residual = np.abs(z - self.projected(z - gradient)).max()
            if abs(value - previous) < steps.tolerance:
                break
            z, memory = steps.update(self, z, gradient, step, memory)
            step, previous = step * (1 - steps.decay * step), value
        return z

    def newton_direction(self, gradient: Array) -> Array:
        """−(∇²φ)⁺ ∇φ at the last evaluation."""
        return -np.linalg.lstsq(self.hessian()[0], gradient)[0]

    def judged(self, outcome: Outcome, max_residual: float) -> Outcome:
        """The outcome, as `stalled` if its objective settled while the dual was far from solved."""
        if outcome.status is Status.CONVERGED and not self.residual < max_residual:
            outcome.status = Status.STALLED
            outcome.message = (
                f"the objective stopped changing with a dual residual of {self.residual:.1e}"
            )
        return outcome
