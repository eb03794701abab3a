"""L-BFGS ascent, driven from outside: evaluate at `x`, call `tell`, and repeat while it says so.

numba cannot cache a kernel that takes another as its argument, hence this inversion of control,
and hence a line search of its own, which interpolates.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot

_VALUE, _SLOPE, _LENGTH, _PAIRS, _SLOW_STEPS, _SCALE = range(6)


class Search(NamedTuple):
    """The state of one search."""

    x: Array  # the point to evaluate next; at the end, the best point
    base: Array  # the last accepted point
    gradient: Array  # at `base`
    direction: Array
    moves: Array  # the last changes of x, [memory, n]
    gradient_changes: Array  # and of the negative gradient
    curvatures: Array
    numbers: Array  # indexed by the constants above


@kernel
def begin(x: Array, first_step: float, memory: int) -> Search:
    """A search from x, which it updates in place. `first_step` multiplies the first gradient."""
    n, numbers = len(x), np.zeros(6)
    numbers[_VALUE], numbers[_SCALE] = -np.inf, first_step
    moves, gradient_changes = np.empty((memory, n)), np.empty((memory, n))
    return Search(
        x,
        x.copy(),
        np.zeros(n),
        np.zeros(n),
        moves,
        gradient_changes,
        np.empty(2 * memory),
        numbers,
    )


@lean_kernel
def _choose_direction(s: Search) -> None:
    """The two-loop recursion."""
    d, pairs, memory = s.direction, int(s.numbers[_PAIRS]), len(s.moves)
    for i in range(len(d)):
        d[i] = s.gradient[i]
    for pair in range(pairs - 1, max(pairs - memory, 0) - 1, -1):
        k = pair % memory
        weight = s.curvatures[memory + k] = dot(s.moves[k], d) / s.curvatures[k]
        add_multiple(d, -weight, s.gradient_changes[k])
    scale = s.numbers[_SCALE]
    for i in range(len(d)):
        d[i] *= scale
    for pair in range(max(pairs - memory, 0), pairs):
        k = pair % memory
        weight = s.curvatures[memory + k] - dot(s.gradient_changes[k], d) / s.curvatures[k]
        add_multiple(d, weight, s.moves[k])


@lean_kernel
def tell(s: Search, value: float, gradient: Array, tolerance: float, last: bool) -> bool:
    """Take in the evaluation at x and move x on. False once three steps in a row gain little."""
    numbers, gain = s.numbers, value - s.numbers[_VALUE]
    predicted = numbers[_LENGTH] * numbers[_SLOPE]
    if gain >= 1e-4 * predicted:
        curvature = predicted - numbers[_LENGTH] * dot(gradient, s.direction)
        if curvature > 1e-10 * predicted:
            k = int(numbers[_PAIRS]) % len(s.moves)
            for i in range(len(gradient)):
                s.moves[k, i], s.gradient_changes[k, i] = (
                    s.x[i] - s.base[i],
                    s.gradient[i] - gradient[i],
                )
            s.curvatures[k] = curvature
            numbers[_SCALE] = curvature / dot(s.gradient_changes[k], s.gradient_changes[k])
            numbers[_PAIRS] += 1
        for i in range(len(gradient)):
            s.base[i], s.gradient[i] = s.x[i], gradient[i]
        _choose_direction(s)
        numbers[_VALUE], numbers[_SLOPE] = value, dot(s.gradient, s.direction)
        numbers[_LENGTH] = 1.0 if curvature > 0.0 else max(1.0, 2.0 * numbers[_LENGTH])
        numbers[_SLOW_STEPS] = numbers[_SLOW_STEPS] + 1 if gain <= tolerance else 0
    else:
        fitted = 0.5 * predicted / (predicted - gain)  # the top of the interpolating parabola
        numbers[_LENGTH] *= fitted if fitted > 0.1 else 0.1
    goes_on = not last and numbers[_SLOW_STEPS] < 3 and numbers[_LENGTH] * numbers[_SLOPE] > 1e-16
    for i in range(len(gradient)):
        s.x[i] = s.base[i] + numbers[_LENGTH] * s.direction[i] if goes_on else s.base[i]
    return goes_on


@kernel
def is_at_base(s: Search, value: float) -> bool:
    """Whether the evaluation that was just told has been accepted."""
    return bool(s.numbers[_VALUE] == value)


@kernel
def reconsider(s: Search) -> None:
    """The function has changed a little: evaluate it at the base again, but keep the curvature."""
    s.numbers[_VALUE], s.numbers[_LENGTH], s.numbers[_SLOW_STEPS] = -np.inf, 0.0, 0
    for i in range(len(s.x)):
        s.x[i] = s.base[i]
