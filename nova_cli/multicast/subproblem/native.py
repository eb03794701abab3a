"""The subproblem, eq. (29), by Mehrotra's primal-dual interior-point method.

`gain` holds its objective, `rows` its constraints g ≤ 0, `jacobian` their gradients, and `newton`
the linear system of a step.
"""

import numpy as np

from nova_cli.arrays import Array, Integer, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot, step_to_boundary
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem import newton, rows
from nova_cli.multicast.subproblem.demands import demands_of
from nova_cli.multicast.subproblem.gain import Gain, Terms, expand, gain_at, min_changes, terms_of
from nova_cli.multicast.subproblem.newton import Point, System
from nova_cli.multicast.subproblem.rows import Demands, Subproblem
from nova_cli.multicast.subproblem.surrogate import Tuning
from nova_cli.optim.loop import SubproblemError

_MAX_STEPS = 100
_TOLERANCE = 1e-7  # of the relative KKT error: a tenth of NOVA's default stop rule
_USABLE_ERROR = 1e-5  # with more, the solve is repeated from further inside
_MAX_THETA = 1e13  # of the θ = λ/s, which grow some hundredfold in a step
_LEAST_FRACTION, _MOST_FRACTION = 0.995, 0.9999  # of the way to the boundary, as the gap closes
_REPEATED = 0.75  # the share of a small move that the next is expected to repeat
_LEVEL_SLACK = 0.5  # the least slack with which a row x ≥ min_x starts


@lean_kernel
def _newton_step(
    step: Point, s: System, p: Subproblem, at: Point, residual: Real
) -> tuple[float, float]:
    """Fill in the step. Returns the lengths at which a slack, and a multiplier, reach zero."""
    newton.solve_system(step.y, step.b, s, p, at)
    for i in range(len(residual)):
        step.slacks[i] = -residual[i] - s.change[i]
    for i in range(len(residual)):
        step.multipliers[i] = s.baseline[i] + s.theta[i] * s.change[i] - at.multipliers[i]
    return (
        step_to_boundary(at.slacks, step.slacks),
        step_to_boundary(at.multipliers, step.multipliers),
    )


@lean_kernel
def _gain_size(gain: Gain, change: Real, first: int) -> float:
    """The size of what a change of y's entries from `first` on does to the gain, to first order."""
    total = 0.0
    for i in range(first, len(change)):
        total += abs(gain.gradient[i] * change[i])
    return total


@lean_kernel
def _largest(values: Real) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, value)
    return largest


@lean_kernel
def _gap_after(at: Point, step: Point, primal: float, dual: float) -> float:
    """sᵀλ after a step of those lengths."""
    unmoved = dot(at.slacks, at.multipliers) + dual * dot(at.slacks, step.multipliers)
    moved = dot(step.slacks, at.multipliers) + dual * dot(step.slacks, step.multipliers)
    return max(unmoved + primal * moved, 0.0)


@lean_kernel
def _mehrotra(
    at: Point, step: Point, s: System, p: Subproblem, gain: Gain, g: Real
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
        newton.factorise_system(s, p, at)
        primal, dual = _newton_step(step, s, p, at, residual)
        reach = min(primal, 1.0)

        # Correct for the rows' curvature along that step, and centre the more the less it gains.
        target = (_gap_after(at, step, reach, min(dual, 1.0)) / gap) ** 3 * gap / count
        if optimality < _TOLERANCE and _largest(s.theta) > _MAX_THETA:
            # Only a broken row is left to mend, and a smaller gap would exhaust the precision.
            target = gap / count
        rows.quadratic_parts(s.change, p, step.y, step.b)
        add_multiple(residual, reach, s.change)
        for i in range(count):
            centring = (target - step.slacks[i] * step.multipliers[i]) / at.slacks[i]
            s.baseline[i] = s.theta[i] * residual[i] + centring
        primal, dual = _newton_step(step, s, p, at, residual)
        fraction = min(max(1.0 - gap, _LEAST_FRACTION), _MOST_FRACTION)
        primal, dual = min(fraction * primal, 1.0), min(fraction * dual, 1.0)
        add_multiple(at.y, primal, step.y)
        add_multiple(at.b, primal, step.b)
        add_multiple(at.slacks, primal, step.slacks)
        add_multiple(at.multipliers, dual, step.multipliers)

        # Check. The dual residual is of the size of what is left of the step, and of what the
        # gain's quadratic model missed.
        rows.evaluate(g, p, at.y, at.b)
        dual_residual = (1.0 - min(primal, dual)) * (_gain_size(gain, step.y, 0) + gap)
        dual_residual += expand(gain, at.y, step.y, primal)
        for i in range(count):
            s.change[i] = abs(g[i] + at.slacks[i])
        gap, unit = dot(at.slacks, at.multipliers), 1.0 + _gain_size(gain, at.y, len(p.anchor))
        optimality = error = (dual_residual + gap + dot(at.multipliers, s.change)) / unit
        if optimality < _USABLE_ERROR:
            error = max(error, _largest(g) / unit)
        if not error > _TOLERANCE:
            break
    return steps, error


@lean_kernel
def _start(at: Point, p: Subproblem, g: Real, move: Real, margin: float) -> None:
    """Go to the anchor plus a `move` of (y, b), with slacks `margin` inside, and fill in `g`.

    The rows x ≥ min_x start with no residual. Being linear they then hold, as the gain needs.
    """
    first, count = len(p.anchor), len(g)
    for i in range(len(at.y)):
        at.y[i] = move[i] + (p.anchor[i] if i < first else 0.0)
    add_multiple(at.b, 1.0, move[len(at.y) :])
    for level in range(len(p.min_x)):
        at.y[first + level] = max(p.min_x[level] + _LEVEL_SLACK, 0.0)
    rows.evaluate(g, p, at.y, at.b)
    for i in range(count):
        at.slacks[i] = max(-g[i], 0.0) + (margin if i < count - len(p.min_x) else 0.0)
        at.multipliers[i] += 60.0 * margin * margin / (count * at.slacks[i])


@lean_kernel
def _apply(out: Real, at: Point, p: Subproblem, user: Integer) -> None:
    """Overwrite the anchor's vector (t, β, v) with that of a solution."""
    first, levels = len(p.anchor), len(p.demands.ties)
    for level in range(levels):
        out[level] *= 1.0 + at.y[first + level]
    for u in range(len(user)):
        out[levels + user[u]] = np.inf
    for u in range(len(user)):  # the lower of a user's bounds serves both its demands
        i = levels + user[u]
        out[i] = min(out[i], (1.0 + at.b[u]) / p.inverse_beta[u])
    for i in range(first):
        out[len(out) - first + i] = at.y[i]


@lean_kernel
def _predict_move(move: Real, at: Point, anchor: Real, gained: float) -> None:
    """Guess the next subproblem's move from this one's. Large ones do not repeat."""
    share = _REPEATED / (1.0 + 3.0 * max(gained, 0.0))
    for i in range(len(at.y)):
        move[i] = share * (at.y[i] - (anchor[i] if i < len(anchor) else 0.0))
    for u in range(len(at.b)):
        move[len(at.y) + u] = share * at.b[u]


@kernel
def _solve(
    iterate: Real,
    demand_parts: tuple[Array, ...],
    term_parts: tuple[Real, ...],
    tuning: tuple[float, float],
    multipliers: Real,
    move: Real,
    margin: float,
) -> tuple[int, float, float]:
    """Move the vector (t, β, v) to the solution. Returns the steps, the KKT error and the gain.

    `multipliers` and `move` hold guesses and are overwritten. The `margin` can be little when those
    come from a similar subproblem. Named tuples come in parts, which numba takes faster.
    """
    demands, terms = Demands(*demand_parts), Terms(*term_parts)
    first, count = len(demands.group_bs) * demands.H.shape[1], len(multipliers)
    levels, anchor = iterate[: len(demands.ties)], iterate[len(iterate) - first :]
    beta, min_x = iterate[len(levels) : -first], min_changes(levels[: len(terms.linear)])
    p = rows.subproblem_at(demands, levels, beta, anchor, min_x, Tuning(*tuning))
    gain, size, pairs = gain_at(terms, levels, anchor), first + len(levels), len(demands.user)
    at = Point(np.zeros(size), np.zeros(pairs), np.empty(count), multipliers)
    step = Point(np.zeros(size), np.empty(pairs), np.empty(count), np.empty(count))
    s, g = newton.empty_system(gain, p, count), np.empty(count)
    _start(at, p, g, move, margin)
    expand(gain, at.y, step.y, 0.0)
    steps, error = _mehrotra(at, step, s, p, gain, g)
    gained = dot(gain.gradient, at.y) - dot(anchor, gain.gradient)
    _predict_move(move, at, anchor, gained)
    _apply(iterate, at, p, demands.user)
    return steps, error, gained


class NativeSolver:
    """Solves a run's subproblems, each from the multipliers and the move of the last."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        if Demands not in problem.workspace:
            problem.workspace[Demands] = demands_of(problem), terms_of(problem)
        demands, terms = problem.workspace[Demands]
        self.data = tuple(demands), tuple(terms), (tuning.tau, tuning.rescale_above)
        count = 2 * len(demands.user) + problem.limits.count + len(terms.linear)
        size = len(demands.group_bs) * demands.H.shape[1] + len(demands.ties) + len(demands.user)
        self.guesses = np.zeros(count), np.zeros(size)  # of the multipliers and of the move
        self.margin = 1.0

    def solve(self, vector: Real) -> tuple[Real, int]:
        """The subproblem's maximiser around an iterate, and the Newton steps."""
        total = 0
        for margin in (self.margin, 1.0, 100.0):
            best = vector.copy()
            steps, error, gain = _solve(best, *self.data, *self.guesses, margin)
            total += steps
            if error < _USABLE_ERROR:
                self.margin = min(0.15 * max(gain, 1e-4) ** 0.5, 1.0)  # as the next move shrinks
                return best, total
            for guess in self.guesses:
                guess.fill(0.0)
        raise SubproblemError(f"the subproblem's residual stayed at {error:.1e}")
