"""The backtracking line search of the NOVA loop, the dual methods and Max-Min WMMSE."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

State = TypeVar("State")


class Step(NamedTuple, Generic[State]):
    """The last length tried, with its cost and whatever else its evaluation gave."""

    length: float
    cost: float
    state: State
    accepted: bool


@dataclass(frozen=True)
class Backtracking:
    """Tries the lengths a = 1, shrink, shrink², ... until Armijo's condition holds:

    cost(a) ≤ reference + sufficient · a · slope + rounding.
    """

    shrink: float
    trials: int
    sufficient: float = 1e-4  # the share of the predicted fall that a step must achieve

    def search(
        self,
        evaluate: Callable[[float], tuple[float, State]],
        reference: float,
        slope: float = 0.0,
        rounding: float = 0.0,
        solved: Callable[[], bool] = lambda: False,
    ) -> Step[State]:
        """Search along a direction in which the cost has the derivative `slope` ≤ 0.

        `evaluate(a)` returns the cost and a state. A length is also accepted if the caller's
        problem is `solved` after its evaluation. Otherwise a cost of NaN is never accepted.
        """
        for trial in range(self.trials):
            length = self.shrink**trial
            cost, state = evaluate(length)
            if solved() or cost <= reference + self.sufficient * length * slope + rounding:
                return Step(length, cost, state, True)
        return Step(length, cost, state, False)
