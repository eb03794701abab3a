"""The subproblem, eq. (29), by Mehrotra's primal-dual interior-point method.

`gain` holds its objective, `rows` its constraints g ≤ 0, `jacobian` their gradients, and `newton`
the linear system of a step.
"""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot, step_to_boundary
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.demands import demands_of
from nova_cli.multicast.subproblem.gain import (
    KEPT_SHARE,
    LEAST_LEVEL,
    Gain,
    Terms,
    expand,
    gain_at,
    terms_of,
)
from nova_cli.multicast.subproblem.levels import levels_of
from nova_cli.multicast.subproblem.newton import (
    Point,
    System,
    empty_system,
    factorise_system,
    solve_system,
)
from nova_cli.multicast.subproblem.rows import (
    Demands,
    Subproblem,
    evaluate,
    quadratic_parts,
    subproblem_at,
)
from nova_cli.multicast.subproblem.surrogate import Tuning
from nova_cli.optim.loop import SubproblemError

_MAX_STEPS = 100
_TOLERANCE = 1e-7  # of the relative KKT error: a tenth of NOVA's default stop rule
_USABLE_ERROR = 1e-5  # with more, the solve is repeated from further inside
_STIFFEST = 1e13  # of the θ = λ/s, which grow some hundredfold in a step
_STEP_FRACTION = 0.995  # of the way to the boundary
_ABOVE_FLOOR = 0.5  # the least slack with which a floor starts


@lean_kernel
def _newton_step(step: Point, s: System, p: Subproblem, at: Point, residual: Array) -> float:
    """Fill in the step. Returns the length at which a slack or a multiplier reaches zero."""
    solve_system(step.y, step.b, s, p, at)
    for i in range(len(residual)):
        step.slacks[i] = -residual[i] - s.change[i]
    for i in range(len(residual)):
        step.multipliers[i] = s.baseline[i] + s.theta[i] * s.change[i] - at.multipliers[i]
    return min(
        step_to_boundary(at.slacks, step.slacks), step_to_boundary(at.multipliers, step.multipliers)
    )


@lean_kernel
def _worth(gain: Gain, change: Array, first: int) -> float:
    """The size of what a change of y's entries from `first` on does to the gain, to first order."""
    total = 0.0
    for i in range(first, len(change)):
        total += abs(gain.gradient[i] * change[i])
    return total


@lean_kernel
def _largest(values: Array) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, value)
    return largest


@lean_kernel
def _mehrotra(
    at: Point, step: Point, s: System, p: Subproblem, gain: Gain, g: Array
) -> tuple[int, float]:
    """Iterate from a point where the rows are `g`. Returns the steps and the KKT error."""
    count, gap, error = len(g), dot(at.slacks, at.multipliers), np.inf
    optimality = np.inf
    for steps in range(1, _MAX_STEPS + 1):  # noqa: B007
        # Predict.
        residual = g
        add_multiple(residual, 1.0, at.slacks)
        for i in range(count):
            s.theta[i] = at.multipliers[i] / at.slacks[i]
            s.baseline[i] = s.theta[i] * residual[i]
        factorise_system(s, p, at)
        reach = min(_newton_step(step, s, p, at, residual), 1.0)

        # Correct for the rows' curvature along that step, and centre the more the shorter it is.
        target = (1.0 - reach) ** 4 * gap / count
        if optimality < _TOLERANCE and _largest(s.theta) > _STIFFEST:
            # Only a broken row is left to mend, and a smaller gap would exhaust the precision.
            target = gap / count
        quadratic_parts(s.change, p, step.y, step.b)
        add_multiple(residual, reach, s.change)
        for i in range(count):
            centring = (target - step.slacks[i] * step.multipliers[i]) / at.slacks[i]
            s.baseline[i] = s.theta[i] * residual[i] + centring
        length = min(1.0, _STEP_FRACTION * _newton_step(step, s, p, at, residual))
        for part in range(len(at)):
            add_multiple(at[part], length, step[part])

        # Judge. The dual residual is of the size of what is left of the step, and of what the
        # gain's quadratic model missed.
        evaluate(g, p, at.y, at.b)
        dual_residual = (1.0 - length) * (_worth(gain, step.y, 0) + gap)
        dual_residual += expand(gain, at.y, step.y, length)
        for i in range(count):
            s.change[i] = abs(g[i] + at.slacks[i])
        gap, unit = dot(at.slacks, at.multipliers), 1.0 + _worth(gain, at.y, len(p.anchor))
        optimality = error = (dual_residual + gap + dot(at.multipliers, s.change)) / unit
        if optimality < _USABLE_ERROR:
            error = max(error, _largest(g) / unit)
        if not error > _TOLERANCE:
            break
    return steps, error


@lean_kernel
def _start(at: Point, p: Subproblem, g: Array, margin: float) -> None:
    """Move to the anchor, with slacks `margin` inside, and fill in `g`.

    The floors start with no residual. Being linear they then always hold, as the gain needs.
    """
    first, count = len(p.anchor), len(g)
    for i in range(first):
        at.y[i] = p.anchor[i]
    for level in range(len(p.floors)):
        at.y[first + level] = max(p.floors[level] + _ABOVE_FLOOR, 0.0)
    evaluate(g, p, at.y, at.b)
    for i in range(count):
        at.slacks[i] = max(-g[i], 0.0) + (margin if i < count - len(p.floors) else 0.0)
        at.multipliers[i] += 60.0 * margin * margin / (count * at.slacks[i])


@lean_kernel
def _apply(out: Array, at: Point, p: Subproblem, user: Array) -> None:
    """Overwrite the anchor's vector (t, β, v) with that of a solution."""
    first, levels = len(p.anchor), len(p.ties)
    for level in range(levels):
        out[level] *= 1.0 + at.y[first + level]
    for u in range(len(user)):
        out[levels + user[u]] = np.inf
    for u in range(len(user)):  # the lower of a user's bounds serves both its demands
        i = levels + user[u]
        out[i] = min(out[i], (1.0 + at.b[u]) / p.inverse_bounds[u])
    for i in range(first):
        out[len(out) - first + i] = at.y[i]


@kernel
def _solve(
    iterate: Array,
    demand_parts: tuple[Array, ...],
    term_parts: tuple[Array, ...],
    tau: float,
    ceiling: float,
    multipliers: Array,
    margin: float,
) -> tuple[int, float, float]:
    """Move the vector (t, β, v) to the solution. Returns the steps, the KKT error and the gain.

    `multipliers` holds a guess and is overwritten. The `margin` can be little when the guess comes
    from a similar subproblem. Named tuples come in parts, which numba takes faster from Python.
    """
    demands, terms = Demands(*demand_parts), Terms(*term_parts)
    first, count = len(demands.group_bs) * demands.H.shape[1], len(multipliers)
    levels, anchor = iterate[: len(demands.ties)], iterate[len(iterate) - first :]
    floors = np.empty(len(terms.linear))
    for level in range(len(floors)):
        floors[level] = min(max(LEAST_LEVEL / levels[level], KEPT_SHARE), 1.0) - 1.0
    p = subproblem_at(demands, levels, iterate[len(levels) : -first], anchor, floors, tau, ceiling)
    gain, size, pairs = gain_at(terms, levels, anchor), first + len(levels), len(demands.user)
    at = Point(np.zeros(size), np.zeros(pairs), np.empty(count), multipliers)
    step = Point(np.zeros(size), np.empty(pairs), np.empty(count), np.empty(count))
    s, g = empty_system(gain, p, count), np.empty(count)
    _start(at, p, g, margin)
    expand(gain, at.y, step.y, 0.0)
    steps, error = _mehrotra(at, step, s, p, gain, g)
    gained = dot(gain.gradient, at.y) - dot(anchor, gain.gradient)
    _apply(iterate, at, p, demands.user)
    return steps, error, gained


class NativeSolver:
    """Solves a run's subproblems, each from the multipliers of the last."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        if Demands not in problem.workspace:
            problem.workspace[Demands] = demands_of(problem, levels_of(problem)), terms_of(problem)
        demands, terms = problem.workspace[Demands]
        self.data = tuple(demands), tuple(terms), *tuning
        rows = 2 * len(demands.user) + problem.limits.count + len(terms.linear)
        self.multipliers = np.zeros(rows)
        self.margin = 1.0

    def solve(self, vector: Array) -> tuple[Array, int]:
        """The subproblem's maximiser around an iterate, and the Newton steps."""
        total = 0
        for margin in (self.margin, 1.0, 100.0):
            best = vector.copy()
            steps, error, gain = _solve(best, *self.data, self.multipliers, margin)
            total += steps
            if error < _USABLE_ERROR:
                self.margin = min(0.15 * max(gain, 1e-4) ** 0.5, 1.0)  # as the next move shrinks
                return best, total
            self.multipliers.fill(0.0)
        raise SubproblemError(f"the subproblem's residual stayed at {error:.1e}")
