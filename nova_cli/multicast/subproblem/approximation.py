"""The NOVA loop's view of the smooth problem in (t, β, w), eq. (22)."""

from nova_cli.arrays import Array
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.levels import levels_of
from nova_cli.multicast.subproblem.surrogate import Iterate
from nova_cli.precoding.solvers.approximation import ProblemApproximation


class SlackApproximation(ProblemApproximation[MulticastProblem]):
    """Its points are `Iterate` vectors. The stop rule watches the levels, as in the paper."""

    def __init__(self, problem: MulticastProblem) -> None:
        super().__init__(problem)
        self.levels = levels_of(problem)

    def answer(self, point: Array) -> Array:
        return self.problem.within_limits(Iterate.of(self.problem, point).v.view(complex))

    def value(self, point: Array) -> float:
        return self.levels.merit(point[: self.levels.count], lambda: self.answer(point))
