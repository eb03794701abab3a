"""The NOVA loop for a user's own nonconvex problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nova_cli.api.arguments import as_input_errors
from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.optim.conic import solve_conic
from nova_cli.optim.loop import Approximation, run_nova
from nova_cli.optim.options import StepDecay, StopRule
from nova_cli.validation import validated


@dataclass(frozen=True)
class Ascent:
    """The best iterate, why the loop stopped, and the objective at each iteration."""

    x: Array
    objective: float
    status: str
    message: str
    iterations: int
    trace: Array


class _Options(StopRule):
    step_decay: StepDecay


class _UsersApproximation(Approximation):
    def __init__(
        self,
        objective: Callable[[Array], float],
        surrogate: Callable[[Array], Any],
        backtracks: bool,
    ) -> None:
        self._objective, self._surrogate = objective, surrogate
        self.monotone = self.backtracks = backtracks

    def value(self, point: Array) -> float:
        return float(self._objective(point))

    def solve(self, point: Array) -> Array:
        best = self._surrogate(point.copy())
        programme, variable = best if isinstance(best, tuple) and len(best) == 2 else (best, None)
        if hasattr(programme, "variables"):
            if variable is None and len(programme.variables()) != 1:
                raise InputError(
                    "the cvxpy problem has several variables: return (problem, variable)"
                )
            solve_conic(programme)
            best = (programme.variables()[0] if variable is None else variable).value
        if np.shape(best) != point.shape:
            raise InputError(f"the surrogate gave shape {np.shape(best)}, but x has {point.shape}")
        return np.asarray(best)


def maximize(
    objective: Callable[[Array], float],
    surrogate: Callable[[Array], Any],
    start: ArrayLike,
    *,
    step_decay: float = 1e-3,
    line_search: bool = True,
    tolerance: float | None = None,
    relative_tolerance: float = 1e-6,
    max_iterations: int = 5000,
) -> Ascent:
    """Maximise `objective` from a feasible `start`: x ← x + γ(x̂ − x), γ ← γ(1 − step_decay · γ).

    `surrogate(x)` returns the maximiser x̂ of a concave model with the objective's gradient at x,
    over a convex subset of the feasible set that holds x. It may instead return a cvxpy problem,
    or (problem, variable). `line_search` halves a step that does not raise the objective, which
    can happen unless the model is a lower bound. Without it every step is taken as it comes.
    """
    given = {
        "step_decay": step_decay,
        "tolerance": tolerance,
        "relative_tolerance": relative_tolerance,
        "max_iterations": max_iterations,
    }
    with as_input_errors():
        options = validated(_Options, given | {"trace": True})
    approximation = _UsersApproximation(objective, surrogate, line_search)
    outcome = run_nova(approximation, np.asarray(start) * 1.0, options, options.step_decay)
    if not np.isfinite(first := outcome.trace[0].objective):
        raise InputError(f"the objective is {first} at the start; choose a start inside its domain")
    trace = np.array([point.objective for point in outcome.trace])
    return Ascent(
        outcome.point,
        float(trace.max()),
        outcome.status.value,
        outcome.message,
        outcome.iterations,
        trace,
    )
