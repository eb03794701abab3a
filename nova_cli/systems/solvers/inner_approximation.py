"""The paper's inner convex approximation for any model, with bounds whose curvature is learnt.

Each row r gets the concave surrogate r + ∇rᵀd − κ dᵀB d / 2, where B is a BFGS metric of the
Lagrangian. A step is taken only where the true model shows it to be feasible and better. If it is
not, the κ of the rows whose surrogate was no lower bound rise, and the subproblem is solved again.
"""

from dataclasses import replace

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE
from nova_cli.optim.loop import Approximation, SubproblemError, run_nova
from nova_cli.optim.options import StopRule
from nova_cli.optim.result import Outcome, Status
from nova_cli.systems.outline import Linearisation
from nova_cli.systems.problem import ModelProblem
from nova_cli.systems.solvers.curvature import Curvature
from nova_cli.systems.solvers.subproblem import solve_subproblem

_MOST_MEMORY, _LEAST_MEMORY, _MEMORY_ENTRIES = 100, 20, 1_000_000  # the pairs of B, and their size
_LEAST_KAPPA = 1e-3  # of a constraint; that of the objective's rows is 1
_MARGIN = 1e-9  # that steps leave to each constraint, against rounding
_SUFFICIENT_GAIN = 0.1  # of the predicted one
_ATTEMPTS = 40
_FIRST_STEP = 0.3
_MEASURING_STEPS = 5


class _Ascent(Approximation):
    """Raises the least of the `raised` rows, and keeps the `kept` ones at their bounds or above."""

    patience = 5  # B needs a few short steps to learn a narrow valley

    def __init__(self, problem: ModelProblem, y: Real, raised: slice, kept: slice) -> None:
        self._problem, self._evaluator = problem, problem.evaluator
        self._units = self._evaluator.sizes.units(problem.outputs(problem.space.point_at(y)).values)
        every = np.arange(self._evaluator.outline.rows)
        self._rows, self._count = np.append(every[raised], every[kept]), len(every[raised])
        self._here = self._linearised(y)
        if not np.isfinite(self._here.rows.sum() + self._here.jacobian.sum()):
            raise SubproblemError(problem.why_not_finite(problem.space.point_at(y)), Status.FAILED)
        # A start within the tolerance outside may stay that far out, as with two opposite limits.
        self._floors = np.minimum(self._here.rows[self._count :], 0)
        self._least_kappa = np.where(np.arange(len(self._rows)) < self._count, 1, _LEAST_KAPPA)
        self._kappa, self._weights = np.ones(len(self._rows)), np.zeros(len(self._rows))
        slope = np.linalg.norm(self._here.jacobian[self._here.rows[: self._count].argmin()])
        memory = int(np.clip(_MEMORY_ENTRIES // len(y), _LEAST_MEMORY, _MOST_MEMORY))
        self._curvature = Curvature.initial(problem.moving * _FIRST_STEP / (slope or 1), memory)
        self._pairs = 0

    def _linearised(self, y: Real) -> Linearisation:
        found = self._evaluator.linearised(y, self._units)
        moving = self._problem.moving
        return found._replace(
            rows=found.rows[self._rows], jacobian=found.jacobian[self._rows] * moving
        )

    def value(self, point: Real) -> float:
        """The loop asks only for the point that `solve` has just returned, or for the start."""
        return float(self._here.values[: self._count].min())

    def objective(self, point: Real) -> float:
        outline = self._evaluator.outline
        return float(outline.sense * self._here.values[: outline.objective_rows].min())

    def violation(self, point: Real) -> float:
        return float(self._evaluator.sizes.violations(self._here.values, self._here.bounds).max())

    def _share(self, gain: float) -> float:
        """How much of the subproblem's step to take."""
        return 1.0

    def solve(self, point: Real) -> Real:
        here, count = self._here, self._count
        worst = here.rows[:count].min()
        slack = np.maximum(here.rows[count:] - self._floors - _MARGIN, 0)
        levels = np.append(here.rows[:count] - worst, slack)
        directions = self._curvature.solve(here.jacobian)
        gram = directions @ here.jacobian.T
        for _ in range(_ATTEMPTS):
            self.inner_iterations += 1
            solved = solve_subproblem(gram, levels, self._kappa, count, self._weights)
            self._weights = solved.weights
            if not solved.gain > 1e-15:
                return point
            share = self._share(solved.gain)
            move = share * solved.weights @ directions
            there = self._linearised(point + move)
            gained = there.rows[:count] - worst >= _SUFFICIENT_GAIN * share * solved.gain
            holds = np.append(gained, there.rows[count:] >= self._floors)
            if holds.all() and np.isfinite(there.jacobian.sum()):
                self._learn(move, share, there)
                self._here, self._kappa = there, np.maximum(self._kappa / 2, self._least_kappa)
                return point + move
            needed = (
                2 * (here.rows + share * solved.slopes - there.rows) / (share**2 * solved.square)
            )
            factors = np.clip(np.nan_to_num(1.2 * needed / self._kappa, nan=10), 2, 10)
            self._kappa *= np.where(~holds | holds.all(), factors, 1)
        raise SubproblemError("no step raises the objective; the model may have a kink here")

    def _learn(self, move: Real, share: float, there: Linearisation) -> None:
        """Update B with Powell's damping."""
        weights, jacobian = self._weights, self._here.jacobian
        multipliers = weights / max(weights[: self._count].sum(), 1e-300)
        change = multipliers @ (jacobian - there.jacobian)
        if not (product := move @ change) > 0:  # damping would shrink B fivefold at every step
            return
        pushed = share * weights @ jacobian  # B d
        if product < 0.2 * (square := move @ pushed):
            change = pushed + 0.8 * square / (square - product) * (change - pushed)
        self._curvature = self._curvature.updated(self._pairs, move, change, True)
        self._pairs += 1


class _Restoration(_Ascent):
    """Raises the worst constraint until it holds, and not much further."""

    goal = 1.0

    def value(self, point: Real) -> float:
        """1 at the bound, so that the stop rule's relative change is one of the constraint."""
        worst = self._here.rows.min()
        return 1 + worst if worst >= 0 else min(1 / (1 - worst), np.nextafter(1, 0))

    def _share(self, gain: float) -> float:
        return min(2 * (_MARGIN - self._here.rows.min()) / gain, 1)


def gain_left(problem: ModelProblem, point: Complex) -> float:
    """The share of a feasible point's objective that a few NOVA steps from it gain."""
    if not problem.moving.any():
        return 0.0
    y = problem.space.coordinates(point, problem.held)
    further = improve(problem, y, StopRule(max_iterations=_MEASURING_STEPS))
    if further.status in (Status.INFEASIBLE, Status.FAILED):
        return np.nan
    sizes, before = problem.evaluator.sizes, problem.merit(point)
    size = abs(before) if sizes.keeps_sign[0] and before else max(abs(before), sizes.typical[0])
    return max(problem.merit(further.point) - before, 0) / size


def improve(problem: ModelProblem, y: Real, rule: StopRule) -> Outcome:
    """NOVA from the coordinates y, after a search for a feasible point if they are not one."""
    count = problem.evaluator.outline.objective_rows
    objective, constraints = slice(count), slice(count, None)
    search = Outcome(y, Status.CONVERGED)
    try:
        if problem.misses_a_bound(problem.space.point_at(y)):
            quiet = StopRule(relative_tolerance=1e-9, max_iterations=max(rule.max_iterations, 200))
            search = run_nova(_Restoration(problem, y, constraints, slice(0)), y, quiet)
            if (
                problem.violation(point := problem.space.point_at(search.point))
                > FEASIBILITY_TOLERANCE
            ):
                message = f"no feasible point found: the best {problem.shortfall(point)}"
                return replace(search, point=point, status=Status.INFEASIBLE, message=message)
        outcome = run_nova(
            _Ascent(problem, search.point, objective, constraints), search.point, rule
        )
    except SubproblemError as error:
        return Outcome(problem.space.point_at(y), error.status, str(error))
    outcome.add_work(search)
    return replace(outcome, point=problem.space.point_at(outcome.point))
