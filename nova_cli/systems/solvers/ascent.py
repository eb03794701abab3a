"""The compiled inner loop of `nova_fast`: L-BFGS on a smooth merit, for a batch of candidates.

With the scaled rows f_i of the objective and g_j of the constraints, multipliers λ and μ, the
sharpness ρ and penalties σ, the merit is a soft minimum with an augmented Lagrangian:

    −log(Σ_i λ_i exp(−ρ f_i)) / ρ  −  Σ_j (max(0, μ_j − σ_j g_j)² − μ_j²) / 2σ_j.

Its slopes in f and g are the next multipliers.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nova_cli.arrays import Real
from nova_cli.systems.autodiff.evaluator import Evaluator
from nova_cli.systems.autodiff.tracing import Numbers, Traced
from nova_cli.systems.solvers.curvature import Curvature
from nova_cli.systems.solvers.streams import evenness
from nova_cli.systems.units import scaled_rows

_SLOW_STEPS = 3  # in a row, after which a candidate has converged
_SUFFICIENT_GAIN = 1e-4  # Armijo's share of the predicted one
_LONGEST_STEP = 0.5


class Settings(NamedTuple):
    """The numbers of one round."""

    sharpness: float  # ρ
    evaluations: int  # the most that it may take
    tolerance: float  # a step that gains less is slow
    barrier: float = 0.0  # the weight of `evenness`, in a batch of several
    slack: float = 0.0  # the weight of the constraints' mean


class Reached(NamedTuple):
    """Where a round has led. Each field has the candidates as its first axis."""

    y: Any
    values: Any  # the two sides of each row
    bounds: Any
    slopes: Any  # of the merit in each row
    merit: Any  # −∞ where the model is not finite
    slow_steps: Any

    @property
    def converged(self) -> Any:
        """Whether the merit has stopped rising."""
        return self.slow_steps >= _SLOW_STEPS


class _State(NamedTuple):
    at: Reached
    gradient: Any
    direction: Any
    length: Any  # of the next trial step along it
    curvature: Curvature


def _merit(
    rows: Any, multipliers: Any, count: int, penalties: Any, settings: Settings
) -> tuple[Any, Any]:
    """The merit and its slopes. The first `count` rows are the objective's."""
    worst, old = rows[:count].min(), multipliers[count:]
    weights = multipliers[:count] * jnp.exp(settings.sharpness * (worst - rows[:count]))
    prices = jnp.maximum(old - penalties * (rows[count:]), 0)
    penalty = ((prices**2 - old**2) / (2 * penalties)).sum()
    merit = worst - jnp.log(weights.sum()) / settings.sharpness - penalty
    reward = settings.slack / max(len(old), 1)
    return merit + reward * rows[count:].sum(), jnp.concatenate(
        [weights / weights.sum(), prices + reward]
    )


def _step(
    evaluate: Callable[[Any], tuple[Reached, Any]], state: _State, count: Any, tolerance: Any
) -> _State:
    """One evaluation. A trial point that is rejected still teaches the curvature."""
    move = state.length * state.direction
    (trial, gradient), predicted = evaluate(state.at.y + move), move @ state.gradient
    gain, change = trial.merit - state.at.merit, state.gradient - gradient
    is_finite = jnp.isfinite(trial.merit + gradient.sum())
    accepted = is_finite & (gain >= _SUFFICIENT_GAIN * predicted)
    is_curved = is_finite & (move @ change > 1e-10 * predicted)
    curvature = state.curvature.updated(count, move, change, is_curved)
    at, gradient = jax.tree.map(
        partial(jnp.where, accepted), (trial, gradient), (state.at, state.gradient)
    )
    direction = curvature.solve(gradient)
    to_top = jnp.fmax(0.5 * predicted / (predicted - gain), 0.1)  # of the interpolating parabola
    reach = jnp.where(
        accepted,
        _LONGEST_STEP * jnp.sqrt(jnp.maximum(at.y @ at.y, 1)),
        jnp.minimum(2 * to_top, 0.9) * jnp.sqrt(move @ move),
    )
    wanted = jnp.where(accepted & ~is_curved, jnp.maximum(1, 3 * state.length), 1)
    length = jnp.fmin(wanted, reach / jnp.sqrt(direction @ direction))
    slow_steps = jnp.where(
        accepted,
        jnp.where(gain > tolerance, 0, state.at.slow_steps + 1),
        state.at.slow_steps + ~(predicted > 1e-3 * tolerance),
    )
    return _State(at._replace(slow_steps=slow_steps), gradient, direction, length, curvature)


def _ascend(
    traced: Traced, numbers: Numbers, memory: tuple[Any, Curvature], table: Any, shared: Any
) -> tuple[tuple[Any, Curvature], Any]:
    """One round. Arrays are packed, as each that crosses to Python costs several steps' time."""
    rows, (first, curvature) = traced.outline.rows, memory
    units, penalties = shared[:rows], shared[rows + traced.outline.objective_rows : 2 * rows]
    settings = Settings(*shared[2 * rows :])

    def rows_at(y: Any) -> tuple[Any, tuple[Any, Any]]:
        values, bounds, _ = traced.of_coordinates(y, numbers)
        return scaled_rows(values, bounds, units), (values, bounds)

    def step(state: _State, multipliers: Any, count: Any) -> _State:
        def evaluate(y: Any) -> tuple[Reached, Any]:
            scaled, pull_back, sides = jax.vjp(rows_at, y, has_aux=True)
            merit, slopes = _merit(
                scaled, multipliers, traced.outline.objective_rows, penalties, settings
            )
            (gradient,) = pull_back(slopes)
            if len(table) > 1:
                bonus, push = jax.value_and_grad(evenness, 1)(traced.space, y)
                merit = merit + settings.barrier * bonus
                gradient = gradient + settings.barrier * push
            return Reached(y, *sides, slopes, merit, 0.0), gradient

        return _step(evaluate, state, count, settings.tolerance)

    def goes_on(loop: tuple[Any, _State]) -> Any:
        return (loop[0] - first < settings.evaluations) & ~loop[1].at.converged.all()

    def advance(loop: tuple[Any, _State]) -> tuple[Any, _State]:
        return loop[0] + 1, jax.vmap(step, (0, 0, None))(loop[1], multipliers, loop[0])

    multipliers, y = table[:, :rows], table[:, rows:]
    zeros, nothing = jnp.zeros(len(y)), jnp.full_like(multipliers, jnp.nan)
    start = Reached(y, nothing, nothing, multipliers, zeros - jnp.inf, zeros)
    count, end = jax.lax.while_loop(
        goes_on, advance, (first, _State(start, 0 * y, 0 * y, zeros, curvature))
    )
    return (count, end.curvature), jnp.column_stack([*end.at, zeros + count - first])


class Ascent:
    """The loop for one problem and one size of batch."""

    def __init__(self, evaluator: Evaluator, moving: Real, width: int, memory: int) -> None:
        """Coordinates at which `moving` is 0 stay as they are."""
        rows, one = evaluator.outline.rows, Curvature.initial(moving, memory)
        self._empty = np.zeros((), int), Curvature(*(np.stack([part] * width) for part in one))
        table = np.zeros((width, rows + len(moving)))
        shared = np.zeros(2 * rows + len(Settings._fields))
        self._round = evaluator.compiled(_ascend, self._empty, table, shared)
        self._ends = np.cumsum([len(moving), rows, rows, rows])

    def round(
        self,
        y: Real,
        multipliers: Real,
        units: Real,
        penalties: Real,
        settings: Settings,
        memory: Any,
    ) -> tuple[Reached, Any, int]:
        """Raise the merit from y [candidate, coordinate], with multipliers [candidate, row].

        `units` and `penalties` are [row]. `memory` is the curvature that the candidates' last round
        returned, or None. Also returns the number of evaluations.
        """
        table = np.concatenate([multipliers, y], axis=1)
        shared = np.concatenate([units, penalties, settings])
        memory, found = self._round(memory or self._empty, table, shared)
        *arrays, scalars = np.split(np.array(found), self._ends, axis=1)
        merit, slow_steps, evaluations = scalars.T
        return Reached(*arrays, merit, slow_steps), memory, int(evaluations.sum())  # type: ignore[call-arg]
