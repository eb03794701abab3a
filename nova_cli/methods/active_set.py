"""The `active_set` baseline: SciPy's SLSQP with exact Jacobians, standing in for fmincon."""

from collections.abc import Callable
from itertools import chain
from types import MappingProxyType

import numpy as np
from scipy.optimize import minimize

from nova_cli.arrays import Array
from nova_cli.methods.iterative import LocalMethod
from nova_cli.methods.method import GREY, PURPLE, Look, SomeProblem
from nova_cli.methods.smooth_programme import (
    PROGRAMMES,
    Factored,
    SmoothProgramme,
    smooth_programme,
)
from nova_cli.model.limits import Constraint
from nova_cli.model.problem import Problem
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status, TracePoint

_ITERATION_LIMIT_CODE = 9


def _accuracy(problem: Problem, wanted: float) -> float:
    """SLSQP's one tolerance, which is absolute and also bounds the constraint violation."""
    targets = problem.targets[problem.targets > 0]
    return min(wanted, 1e-8 * targets.min()) if targets.size else wanted


def _meets_targets(problem: Problem, point: Array) -> bool:
    return problem.attainment(point) >= 1 - 1e-7


class ActiveSet(LocalMethod[SomeProblem, StopRule]):
    """SLSQP on a family's `factored` model. If it does not converge, its best iterate counts."""

    name = "active_set"
    summary = "SLSQP with exact Jacobians, standing in for fmincon"
    look = Look("AS (SLSQP)", PURPLE, "^", (0, (6, 2)))
    variant_looks = MappingProxyType(
        {"active_set_100": Look("AS, 100 iterations", GREY, "v", (0, (2, 2)))}
    )
    options = StopRule
    objectives = tuple(PROGRAMMES)
    constraints = Constraint.LINEAR | Constraint.TARGETS | Constraint.JOINT
    factored: Callable[[SomeProblem], Factored[SomeProblem]]

    def programme(self, problem: SomeProblem) -> SmoothProgramme:
        """What SLSQP is given."""
        return smooth_programme(self.factored(problem))

    def solve(self, problem: SomeProblem, start: Array, options: StopRule) -> Outcome:
        programme = self.programme(problem)
        start = programme.adjusted(start)
        iterates = [programme.variables(start)]
        unit, size = programme.scales(iterates[0], problem.evaluate(start))
        accuracy = _accuracy(problem, options.threshold(size) / unit)
        result = minimize(
            lambda x: programme.cost(x)[0] / unit,
            iterates[0],
            jac=lambda x: programme.cost(x)[1] / unit,
            method="SLSQP",
            bounds=programme.bounds(),
            constraints={"type": "ineq", "fun": programme.constraints, "jac": programme.jacobian},
            callback=iterates.append,
            options={"maxiter": options.max_iterations, "ftol": accuracy},
        )
        outcome = Outcome(start, Status.CONVERGED, iterations=result.nit)
        if not np.array_equal(result.x, iterates[-1]):  # the callback sees no shortened last step
            iterates.append(result.x)
        finite = [x for x in iterates if np.isfinite(x).all()]
        solved = result.success and _meets_targets(problem, last := programme.point(finite[-1]))
        if not solved:
            limited = result.status == _ITERATION_LIMIT_CODE
            outcome.status = Status.ITERATION_LIMIT if limited else Status.STALLED
            outcome.message = (
                "SLSQP ended short of a target" if result.success else f"SLSQP: {result.message}"
            )
        points = chain([start], [last] if solved else map(programme.point, finite))
        outcome.point = max(points, key=lambda p: (_meets_targets(problem, p), problem.merit(p)))
        if options.trace:
            objectives = (problem.traced(programme.point(x)) for x in finite)
            outcome.trace = [TracePoint(i, 0, 0, value) for i, value in enumerate(objectives)]
        return outcome
