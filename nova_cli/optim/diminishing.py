"""The paper's inner loop, Algorithm 2: steps of a diminishing size on a dual, with no safeguard.

The step follows s ← s(1 − εs). For ε > 0 it falls like 1/(εn), which meets Theorem 8's conditions.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nova_cli.arrays import Real
from nova_cli.optim.dual import Dual
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.result import Outcome, Status

# Takes the dual, z, ∇φ, the step s and a memory that starts as z. Returns the next z and memory.
Update = Callable[["ProjectedDual", Real, Real, float, Real], tuple[Real, Real]]


class ProjectedDual(Dual):
    """A dual whose multipliers are kept in their cone by projection."""

    residual = np.inf  # ‖z − [z − ∇φ]₊‖∞ at the last evaluation; 0 at a solution

    @abstractmethod
    def projected(self, z: Real) -> Real:
        """[z]₊, the nearest multipliers within the cone."""

    def checked(self, outcome: Outcome, max_residual: float) -> Outcome:
        """The outcome, as `stalled` if its objective settled while the dual was far from solved."""
        if outcome.status is Status.CONVERGED and not self.residual < max_residual:
            outcome.status = Status.STALLED
            outcome.message = (
                f"the objective stopped changing with a dual residual of {self.residual:.1e}"
            )
        return outcome


@dataclass(frozen=True)
class DiminishingSteps:
    """The `Minimiser` that repeats an update until φ stops changing, or a limit is reached."""

    update: Update
    first: float  # s at the start of each subproblem
    decay: float  # ε
    tolerance: float  # on the change of φ
    limit: int  # of the evaluations per subproblem

    def __call__(self, dual: Dual, z: Real) -> Real:
        assert isinstance(dual, ProjectedDual)
        step, previous, memory = self.first, np.inf, z
        for _ in range(self.limit):
            value, gradient = dual.evaluate(z)
            if not (np.isfinite(value) and np.isfinite(gradient).all()):
                raise SubproblemError(
                    "the multipliers diverged; lower `dual_step` or raise the proximal weights"
                )
            dual.residual = np.abs(z - dual.projected(z - gradient)).max()
            if abs(value - previous) < self.tolerance:
                break
            z, memory = self.update(dual, z, gradient, step, memory)
            step, previous = step * (1 - self.decay * step), value
        return z
