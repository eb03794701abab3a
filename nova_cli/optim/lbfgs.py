"""L-BFGS ascent, driven from outside: evaluate at `x`, call `tell`, and repeat while it says so.

numba cannot cache a kernel that takes another as its argument, hence this inversion of control,
and hence a line search of its own, which interpolates.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot

_VALUE, _SLOPE, _LENGTH, _PAIRS, _SLOW_STEPS, _SCALE = range(6)


class State(NamedTuple):
    """The state of one ascent in n real variables."""

    x: Real  # the point to evaluate next; at the end, the best point
    base: Real  # the last accepted point
    gradient: Real  # at `base`
    direction: Real
    moves: Real  # the last changes s of x, [memory, n]
    changes: Real  # the changes y of the negative gradient, [memory, n]
    curvatures: Real  # sᵀy, [memory]
    alphas: Real  # the two-loop recursion's coefficients, [memory]
    scalars: Real  # indexed by the constants above


@kernel
def begin(x: Real, first_step: float, memory: int) -> State:
    """An ascent from x [n], which it updates in place. `first_step` scales the first gradient."""
    n, scalars = len(x), np.zeros(6)
    scalars[_VALUE], scalars[_SCALE] = -np.inf, first_step
    moves, changes = np.empty((memory, n)), np.empty((memory, n))
    curvatures, alphas = np.empty(memory), np.empty(memory)
    return State(x, x.copy(), np.zeros(n), np.zeros(n), moves, changes, curvatures, alphas, scalars)


@lean_kernel
def _choose_direction(s: State) -> None:
    """Set the direction to the inverse Hessian estimate times the gradient, in two loops."""
    d, pairs, memory = s.direction, int(s.scalars[_PAIRS]), len(s.moves)
    for i in range(len(d)):
        d[i] = s.gradient[i]
    for pair in range(pairs - 1, max(pairs - memory, 0) - 1, -1):
        k = pair % memory
        weight = s.alphas[k] = dot(s.moves[k], d) / s.curvatures[k]
        add_multiple(d, -weight, s.changes[k])
    scale = s.scalars[_SCALE]
    for i in range(len(d)):
        d[i] *= scale
    for pair in range(max(pairs - memory, 0), pairs):
        k = pair % memory
        weight = s.alphas[k] - dot(s.changes[k], d) / s.curvatures[k]
        add_multiple(d, weight, s.moves[k])


@lean_kernel
def tell(s: State, value: float, gradient: Real, tolerance: float, last: bool) -> bool:
    """Take in the evaluation at x and move x on. False once three steps in a row gain little."""
    scalars, gain = s.scalars, value - s.scalars[_VALUE]
    predicted = scalars[_LENGTH] * scalars[_SLOPE]
    if gain >= 1e-4 * predicted:
        curvature = predicted - scalars[_LENGTH] * dot(gradient, s.direction)
        if curvature > 1e-10 * predicted:
            k = int(scalars[_PAIRS]) % len(s.moves)
            for i in range(len(gradient)):
                s.moves[k, i], s.changes[k, i] = s.x[i] - s.base[i], s.gradient[i] - gradient[i]
            s.curvatures[k] = curvature
            scalars[_SCALE] = curvature / dot(s.changes[k], s.changes[k])
            scalars[_PAIRS] += 1
        for i in range(len(gradient)):
            s.base[i], s.gradient[i] = s.x[i], gradient[i]
        _choose_direction(s)
        scalars[_VALUE], scalars[_SLOPE] = value, dot(s.gradient, s.direction)
        scalars[_LENGTH] = 1.0 if curvature > 0.0 else max(1.0, 2.0 * scalars[_LENGTH])
        scalars[_SLOW_STEPS] = scalars[_SLOW_STEPS] + 1 if gain <= tolerance else 0
    else:
        fitted = 0.5 * predicted / (predicted - gain)  # the top of the interpolating parabola
        scalars[_LENGTH] *= fitted if fitted > 0.1 else 0.1
    goes_on = not last and scalars[_SLOW_STEPS] < 3 and scalars[_LENGTH] * scalars[_SLOPE] > 1e-16
    for i in range(len(gradient)):
        s.x[i] = s.base[i] + scalars[_LENGTH] * s.direction[i] if goes_on else s.base[i]
    return goes_on


@kernel
def was_accepted(s: State, value: float) -> bool:
    """Whether the evaluation that was just told has been accepted."""
    return bool(s.scalars[_VALUE] == value)


@kernel
def reevaluate(s: State) -> None:
    """The function has changed a little: evaluate it at the base again, but keep the curvature."""
    s.scalars[_VALUE], s.scalars[_LENGTH], s.scalars[_SLOW_STEPS] = -np.inf, 0.0, 0
    for i in range(len(s.x)):
        s.x[i] = s.base[i]
