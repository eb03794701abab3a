"""How far an answer is from a stationary point."""

from collections.abc import Callable

import numpy as np

from nova_cli.arrays import Array
from nova_cli.optim.loop import SubproblemError
from nova_cli.precoding.model.problem import SomeProblem
from nova_cli.precoding.model.subspace import Subspace, has_subspace

LARGEST_SUBPROBLEM = 5_000_000  # in `subproblem_entries`: a few seconds' work
_SUBPROBLEM_ERROR = 1e-4  # the largest relative error that its solvers let pass


def stationarity(
    problem: SomeProblem,
    point: Array,
    reached: float | None,
    subproblem_value: Callable[[SomeProblem, Array], float],
) -> float:
    """The relative gain that NOVA's convex subproblem still guarantees at a feasible point.

    It lies in [0, 1], and is 0 exactly at the d-stationary points, eq. (6). NaN if it is unknown.
    `reached` is the point's objective, if that is at hand.
    """
    reached = problem.evaluate(point) if reached is None else reached
    if has_subspace(problem):
        subspace = Subspace.of(problem)
        problem, point = subspace.restricted(problem), subspace.coordinates(problem, point)
    if problem.subproblem_entries > LARGEST_SUBPROBLEM:
        return np.nan
    try:
        guaranteed = subproblem_value(problem, point)
    except SubproblemError:
        return np.nan
    size = max(abs(guaranteed), abs(reached))
    gain = problem.objective.sense * (guaranteed - reached)
    # The point itself is feasible there, so a loss shows that the subproblem was not solved. So
    # does 0 against 0: every user's channel allows it some rate.
    if not (size > 0 and gain >= -_SUBPROBLEM_ERROR * size):
        return np.nan
    return max(gain, 0.0) / size
