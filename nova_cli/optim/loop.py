"""The NOVA loop: the paper's Algorithms 1 and 3.

Around a feasible x, solve the convex subproblem for x̂(x), eq. (2), and step toward it, eq. (3):

    x ← x + γ (x̂(x) − x),    γ ← γ (1 − εγ)  from γ = 1.
"""

import math
from abc import ABC, abstractmethod

from nova_cli.arrays import Array
from nova_cli.optim.line_search import Backtracking
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint

_HALVING = Backtracking(shrink=0.5, trials=30)
_ROUNDING = 1e-6  # a relative fall this small is the subproblem solver's tolerance
_ULPS = 1e-15


class SubproblemError(RuntimeError):
    """A convex subproblem could not be solved. The loop keeps its best point."""

    def __init__(self, message: str, status: Status = Status.STALLED) -> None:
        super().__init__(message)
        self.status = status


class Approximation(ABC):
    """A nonconvex maximisation, seen through its convex approximations."""

    monotone = True  # whether each step is bound to raise `value`
    backtracks = False  # whether to shorten a step until it does
    goal = float("inf")  # a value that is good enough
    patience = 1  # how many iterations in a row must meet the stop rule
    inner_iterations = 0

    @abstractmethod
    def solve(self, point: Array) -> Array:
        """The maximiser of the approximation around a feasible point."""

    @abstractmethod
    def value(self, point: Array) -> float:
        """The quantity being maximised, in the units of the stop rule."""

    def visit(self, point: Array) -> float:
        """Take a point as the next iterate, and return its `value`.

        The loop calls this once per candidate, so it is the place for messages and other work.
        """
        return self.value(point)

    def work(self) -> tuple[int, int]:
        """The inner iterations and the real numbers sent so far."""
        return self.inner_iterations, 0

    def answer(self, point: Array) -> Array:
        """The solution within an iterate, which may be factored or carry slack variables."""
        return point

    def objective(self, point: Array) -> float:
        """The true objective, for traces."""
        return self.value(point)

    def violation(self, point: Array) -> float:
        """The largest relative violation of a constraint, for traces; NaN if unknown."""
        return math.nan


def _backtrack(
    approximation: Approximation, point: Array, value: float, move: Array, tolerance: float
) -> tuple[Array, float]:
    """The first point along ever shorter parts of the move that loses nothing, and its loss."""
    losses = []

    def loss(length: float) -> tuple[float, Array]:
        candidate = point + length * move
        losses.append(value - approximation.visit(candidate))
        return losses[-1], candidate

    step = _HALVING.search(loss, reference=0.0)
    # Any step is short enough in the end to change nothing but the rounding.
    exhausted = not step.accepted or (step.length < 1 and -step.cost <= _ULPS * abs(value))
    if exhausted and not losses[0] <= tolerance:
        raise SubproblemError("no step toward the surrogate's maximiser raises the objective")
    return step.state, step.cost


def _step(
    approximation: Approximation, point: Array, value: float, gamma: float, tolerance: float
) -> tuple[Array, float]:
    """The next iterate and its change of value. A fall within `tolerance` shows convergence."""
    move = gamma * (approximation.solve(point) - point)
    if approximation.backtracks:
        candidate, loss = _backtrack(approximation, point, value, move, tolerance)
    else:
        candidate = point + move
        loss = value - approximation.visit(candidate)
    if math.isnan(loss) or (approximation.monotone and loss > tolerance):
        raise SubproblemError("the subproblem was not solved accurately enough to improve")
    return candidate, -loss


def run_nova(
    approximation: Approximation, start: Array, rule: StopRule, step_decay: float = 0.0
) -> Outcome:
    """Iterate with ε = `step_decay` until `rule` stops, and return the best iterate."""
    point, value, gamma = start, approximation.visit(start), 1.0
    best_value, slow_steps = value, 0
    outcome = Outcome(start, Status.ITERATION_LIMIT)

    def record() -> None:
        outcome.inner_iterations, outcome.scalars_sent = approximation.work()
        if rule.trace:
            work = outcome.iterations, outcome.inner_iterations, outcome.scalars_sent
            scores = approximation.objective(point), approximation.violation(point)
            outcome.trace.append(TracePoint(*work, *scores).now())

    record()
    while outcome.status is Status.ITERATION_LIMIT and outcome.iterations < rule.max_iterations:
        outcome.iterations += 1
        try:
            tolerance = max(rule.threshold(value), _ROUNDING * abs(value))
            candidate, change = _step(approximation, point, value, gamma, tolerance)
        except SubproblemError as error:
            outcome.status, outcome.message = error.status, str(error)
            record()
            break
        fell = approximation.monotone and change < 0
        if not fell:
            point, value = candidate, value + change
        if value >= best_value:
            outcome.point, best_value = point, value
        slow_steps = slow_steps + 1 if abs(change) <= rule.threshold(value) else 0
        if fell or slow_steps >= approximation.patience or value >= approximation.goal:
            outcome.status = Status.CONVERGED
        gamma *= 1 - step_decay * gamma
        record()
    outcome.point = approximation.answer(outcome.point)
    if outcome.status is Status.ITERATION_LIMIT and not outcome.message:
        outcome.message = f"not converged after {rule.max_iterations} iterations"
    return outcome
