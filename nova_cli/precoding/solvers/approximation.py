"""The NOVA loop's view of a design problem."""

from typing import Generic

from nova_cli.arrays import Array
from nova_cli.optim.loop import Approximation
from nova_cli.precoding.method import SomeProblem


class ProblemApproximation(Approximation, Generic[SomeProblem]):
    """An approximation whose progress is measured by the problem's own objective."""

    def __init__(self, problem: SomeProblem) -> None:
        self.problem = problem
        self.goal = problem.goal

    def value(self, point: Array) -> float:
        return self.problem.merit(self.answer(point))

    def objective(self, point: Array) -> float:
        return self.problem.traced(self.answer(point))

    def violation(self, point: Array) -> float:
        return self.problem.violation(self.answer(point))
