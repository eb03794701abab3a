"""SciPy's SLSQP on a model's scaled rows, with exact Jacobians.

An objective of several rows becomes: maximise t subject to f_i(y) ≥ t.
"""

from dataclasses import replace

import numpy as np

from nova_cli.arrays import Real
from nova_cli.optim.deferred import scipy_optimize
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.systems.outline import Linearisation
from nova_cli.systems.problem import ModelProblem

MAX_SLSQP_COORDINATES = 3_000

_STATUSES = {0: Status.CONVERGED, 9: Status.ITERATION_LIMIT}  # by SLSQP's exit mode
_MOST_RESTARTS = 5
_MARGIN = 1e-7  # so that an answer within SLSQP's tolerance is feasible


def run_slsqp(problem: ModelProblem, start: Real, rule: StopRule) -> Outcome:
    """From the coordinates `start`. It returns its best feasible iterate, or else its last.

    SLSQP starts again where it broke down, and where the objective has fallen tenfold, as its
    tolerance is absolute.
    """
    outcome = _in_units_of(problem, start, rule)
    for _ in range(_MOST_RESTARTS):
        has_fallen = _units(problem, outcome.point)[0] < _units(problem, start)[0] / 10
        if not (outcome.status is Status.STALLED or has_fallen):
            break
        left: dict[str, float] = {
            "max_iterations": max(rule.max_iterations - outcome.iterations, 0)
        }
        # Its first steps lack the curvature, and in a narrow valley they would meet the tolerance.
        left |= {"relative_tolerance": rule.relative_tolerance / 1e3}
        start, earlier = outcome.point, outcome
        outcome = _in_units_of(problem, start, rule.model_copy(update=left))
        outcome.add_work(earlier)
        steps = enumerate([*earlier.trace, *outcome.trace])
        outcome.trace = [point._replace(iteration=i) for i, point in steps]
    return replace(outcome, point=problem.space.point_at(outcome.point))


def _units(problem: ModelProblem, y: Real) -> Real:
    return problem.evaluator.sizes.units(problem.outputs(problem.space.point_at(y)).values)


def _in_units_of(problem: ModelProblem, start: Real, rule: StopRule) -> Outcome:
    """One call of SLSQP. The outcome's point is in coordinates."""
    evaluator, free = problem.evaluator, problem.moving > 0
    sizes, count, sense = evaluator.sizes, evaluator.outline.objective_rows, problem.sense
    units = _units(problem, start)
    level = int(count > 1)  # whether t stands after the free coordinates
    limited = np.arange(1 - level, evaluator.outline.rows)  # the rows that are SLSQP's constraints
    last: dict[bytes, Linearisation] = {}
    outcome, best = Outcome(start, Status.STALLED), -np.inf

    def coordinates(x: Real) -> Real:
        y = start.copy()
        y[free] = x[: len(x) - level]
        return y

    def at(x: Real) -> Linearisation:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = evaluator.linearised(coordinates(x), units)
        return last[key]

    def visit(x: Real) -> None:
        nonlocal best
        merit, violation = at(x).values[:count].min(), sizes.violations(*at(x)[1:3]).max()
        if violation <= 10 * _MARGIN and merit > best:
            outcome.point, best = coordinates(x), merit
        if rule.trace:
            reached = TracePoint(len(outcome.trace), 0, 0, sense * merit, violation)
            outcome.trace.append(reached.now())

    def cost_gradient(x: Real) -> Real:
        visit(x)  # SLSQP asks for gradients at the points that it has accepted
        return -1.0 * (np.arange(len(x)) == len(x) - 1) if level else -at(x).jacobian[0, free]

    def slack(x: Real) -> Real:
        return at(x).rows[limited] - np.where(limited < count, x[-1], _MARGIN)

    def slack_jacobian(x: Real) -> Real:
        in_level = np.repeat(-1.0 * (limited < count)[:, None], level, axis=1)
        return np.hstack([at(x).jacobian[limited][:, free], in_level])

    first = evaluator.linearised(start, units)
    if not np.isfinite(first.rows.sum() + first.jacobian.sum()):
        return Outcome(start, Status.FAILED, problem.why_not_finite(problem.space.point_at(start)))
    result = scipy_optimize().minimize(
        lambda x: -x[-1] if level else -at(x).rows[0],
        np.append(start[free], [first.rows[:count].min()] * level),
        jac=cost_gradient,
        method="SLSQP",
        constraints=[{"type": "ineq", "fun": slack, "jac": slack_jacobian}][: len(limited)],
        options={"maxiter": rule.max_iterations, "ftol": rule.relative_tolerance},
    )
    visit(result.x)
    if best == -np.inf:
        outcome.point = coordinates(result.x)
    outcome.status, outcome.iterations = _STATUSES.get(result.status, Status.STALLED), result.nit
    outcome.message = "" if result.success else f"SLSQP: {result.message}"
    return outcome
