"""The result of solving a relaxation: a solution, and bounds on the optimal value."""

from typing import NamedTuple

from nova_cli.arrays import Complex
from nova_cli.optim.result import Outcome, Status

TOLERANCE = 1e-6  # the relative distance between the bounds that is aimed at
_CONVERGED_GAP = 1e-4  # with more, the methods report a stall


class Relaxation(NamedTuple):
    """The relaxation's value lies between what X [stream, tx, tx] attains and a certified bound."""

    X: Complex
    attained: float
    bound: float
    steps: int  # the semidefinite programmes solved
    newton_steps: int  # the interior-point steps of all those
    refusal: str = ""  # why no X meets the targets; X then comes as near to them as any

    def outcome(self) -> Outcome:
        """X as a method's outcome, which is `stalled` if the bounds are far apart."""
        outcome = Outcome(self.X, Status.CONVERGED, "", self.steps, self.newton_steps)
        low, high = sorted((self.attained, self.bound))
        if self.refusal:
            outcome.status, outcome.message = Status.INFEASIBLE, self.refusal
        elif not low >= (1 - _CONVERGED_GAP) * high:
            outcome.status = Status.STALLED
            outcome.message = (
                f"the relaxation's value is known only to a relative {1 - low / high:.1e}"
            )
        return outcome
