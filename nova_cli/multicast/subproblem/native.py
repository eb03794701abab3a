"""The max-min subproblem, eq. (29), by Mehrotra's primal-dual interior-point method.

`rows` holds its constraints g ≤ 0, and `newton` the linear system of a step.
"""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot, step_to_boundary
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.newton import (
    Point,
    System,
    empty_system,
    factorise_system,
    solve_system,
)
from nova_cli.multicast.subproblem.rows import Subproblem, evaluate, quadratic_parts, subproblem_at
from nova_cli.multicast.subproblem.surrogate import Tuning
from nova_cli.optim.loop import SubproblemError

_MAX_STEPS = 100
_TOLERANCE = 1e-7  # of the relative KKT error: a tenth of NOVA's default stop rule
_USABLE_ERROR = 1e-5  # with more, the solve is repeated from further inside
_STEP_FRACTION = 0.995  # of the way to the boundary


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
def _mehrotra(at: Point, step: Point, s: System, p: Subproblem, g: Array) -> tuple[int, float]:
    """Iterate from a point with the rows `g` and `s.J`. Returns the steps and the KKT error."""
    count, gap, error = len(g), dot(at.slacks, at.multipliers), np.inf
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
        quadratic_parts(s.change, p, step.y, step.b)
        add_multiple(residual, reach, s.change)
        for i in range(count):
            centring = (target - step.slacks[i] * step.multipliers[i]) / at.slacks[i]
            s.baseline[i] = s.theta[i] * residual[i] + centring
        length = min(1.0, _STEP_FRACTION * _newton_step(step, s, p, at, residual))
        for part in range(len(at)):
            add_multiple(at[part], length, step[part])

        # Judge. The dual residual is of the size of what is left of the step.
        evaluate(g, s.J, p, at.y, at.b)
        dual_residual = (1.0 - length) * (abs(step.y[-1]) + gap)
        gap, infeasibility = dot(at.slacks, at.multipliers), 0.0
        error = dual_residual + gap
        for i in range(count):
            error += at.multipliers[i] * abs(g[i] + at.slacks[i])
            infeasibility = max(infeasibility, g[i])
        error = max(error, infeasibility) / (1.0 + abs(at.y[-1]))
        if not error > _TOLERANCE:
            break
    return steps, error


@kernel
def _solve(
    iterate: Array,
    network: tuple[Array, ...],
    tau: float,
    ceiling: float,
    multipliers: Array,
    margin: float,
) -> tuple[Array, int, float]:
    """The next vector (t, β, v) after `iterate`, the Newton steps, and the relative KKT error.

    `multipliers` holds a guess and is overwritten. Slacks start `margin` inside their bounds, which
    can be little when the guess comes from a similar subproblem.
    """
    p = subproblem_at(iterate, network, tau, ceiling)
    size, users, count = len(p.anchor) + 1, len(p.offsets), len(multipliers)
    at = Point(np.zeros(size), np.zeros(users), np.empty(count), multipliers)
    step = Point(np.empty(size), np.empty(users), np.empty(count), np.empty(count))
    s, g = empty_system(size, users, count), np.empty(count)
    for i in range(size - 1):
        at.y[i] = p.anchor[i]
        for u in range(users):
            s.J[i, u] = -p.slopes[i, u]
    evaluate(g, s.J, p, at.y, at.b)
    for i in range(count):
        at.slacks[i] = max(-g[i], 0.0) + margin
        multipliers[i] += 30.0 * margin * margin / (count * at.slacks[i])
    steps, error = _mehrotra(at, step, s, p, g)

    out = iterate.copy()
    out[0] *= 1.0 + at.y[-1]
    for u in range(users):
        out[1 + u] *= 1.0 + at.b[u]
    for i in range(size - 1):
        out[1 + users + i] = at.y[i]
    return out, steps, error


class NativeSolver:
    """Solves a run's subproblems, each from the multipliers of the last."""

    def __init__(self, problem: MulticastProblem, tuning: Tuning) -> None:
        self.network = (
            problem.real_channels.reshape(*problem.real_channels.shape[:2], -1),
            problem.real_caps,
            problem.packed_quadratics,
            problem.stream_bs,
            problem.stream,
            problem.weights,
        )
        self.tuning = tuning
        self.multipliers = np.zeros(2 * len(problem.stream) + problem.limits.count)
        self.margin = 1.0

    def solve(self, vector: Array) -> tuple[Array, int]:
        """The subproblem's maximiser around an iterate, and the Newton steps."""
        total = 0
        for margin in (self.margin, 1.0, 100.0):
            best, steps, error = _solve(
                vector, self.network, *self.tuning, self.multipliers, margin
            )
            total += steps
            if error < _USABLE_ERROR:
                gain = max(best.item(0) / vector.item(0) - 1, 1e-4)
                self.margin = min(0.3 * gain**0.5, 1.0)  # about the size of the next move
                return best, total
            self.multipliers.fill(0.0)
        raise SubproblemError(f"the subproblem's residual stayed at {error:.1e}")
