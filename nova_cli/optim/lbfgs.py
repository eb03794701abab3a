"""Preconditioned L-BFGS ascent, driven from outside: evaluate at `x`, `tell`, and `advance`.

numba cannot cache a kernel that takes another as its argument, hence this inversion of control,
and hence a line search of its own, which interpolates.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.real import add_multiple, dot
from nova_cli.kernels.sized import products_into

_VALUE, _SLOPE, _LENGTH, _PAIRS, _SLOW_STEPS, _SCALE, _MOVED = range(7)


class State(NamedTuple):
    """The state of one ascent in complex variables [block, row, column], n real ones in all.

    The inverse Hessian estimate starts from a multiple of the `metric`, which acts on each block's
    columns. The caller may change it between `tell` and `advance`, and the pairs are kept.
    """

    x: Real  # the point to evaluate next; at the end, the best point
    base: Real  # the last accepted point
    gradient: Real  # at `base`
    direction: Real
    moves: Real  # the last changes s of x, [memory, n]
    changes: Real  # the changes y of the negative gradient, [memory, n]
    curvatures: Real  # sᵀy, [memory]
    alphas: Real  # the two-loop recursion's coefficients, [memory]
    scalars: Real  # indexed by the constants above
    metric: Complex  # positive semidefinite, [block, row, row]; empty for the identity
    blocks: Complex  # room for a vector and its product with the metric, [2, block, row, column]
    flat: Real  # the same memory, [2, n]


@kernel
def begin(z: Complex, metric: Complex, first_step: float, memory: int) -> State:
    """An ascent from z, which it updates in place. `first_step` scales the first gradient."""
    x, blocks = z.ravel().view(np.float64), np.empty((2, *z.shape), np.complex128)
    n, scalars = len(x), np.zeros(7)
    scalars[_VALUE], scalars[_SCALE] = -np.inf, first_step
    pairs = np.empty((memory, n)), np.empty((memory, n)), np.empty(memory), np.empty(memory)
    flat = blocks.ravel().view(np.float64).reshape(2, n)
    return State(x, x.copy(), np.zeros(n), np.zeros(n), *pairs, scalars, metric, blocks, flat)


@lean_kernel
def copy_into(out: Real, given: Real) -> None:
    """out[:] = given, which as a slice assignment takes seconds to compile."""
    for i in range(len(given)):
        out[i] = given[i]


@lean_kernel
def _times_metric(s: State) -> int:
    """Multiply `flat[0]` by the metric. Returns the row of `flat` that holds the product."""
    if len(s.metric):
        products_into(s.blocks[1], s.metric, s.blocks[0])
    return 1 if len(s.metric) else 0


@lean_kernel
def _choose_direction(s: State) -> None:
    """Set the direction to the inverse Hessian estimate times the gradient, in two loops."""
    d, q, pairs, memory = s.direction, s.flat[0], int(s.scalars[_PAIRS]), len(s.moves)
    if pairs:
        newest = (pairs - 1) % memory
        copy_into(q, s.changes[newest])
        s.scalars[_SCALE] = s.curvatures[newest] / dot(q, s.flat[_times_metric(s)])
    copy_into(q, s.gradient)
    for pair in range(pairs - 1, max(pairs - memory, 0) - 1, -1):
        k = pair % memory
        weight = s.alphas[k] = dot(s.moves[k], q) / s.curvatures[k]
        add_multiple(q, -weight, s.changes[k])
    scale, product = s.scalars[_SCALE], s.flat[_times_metric(s)]
    for i in range(len(d)):
        d[i] = scale * product[i]
    for pair in range(max(pairs - memory, 0), pairs):
        k = pair % memory
        weight = s.alphas[k] - dot(s.changes[k], d) / s.curvatures[k]
        add_multiple(d, weight, s.moves[k])


@lean_kernel
def tell(s: State, value: float, gradient: Real, tolerance: float) -> bool:
    """Take in the evaluation at x. Returns whether x is accepted as the new base."""
    scalars, gain = s.scalars, value - s.scalars[_VALUE]
    predicted = scalars[_LENGTH] * scalars[_SLOPE]
    scalars[_MOVED] = gain >= 1e-4 * predicted
    if not scalars[_MOVED]:
        fitted = 0.5 * predicted / (predicted - gain)  # the top of the interpolating parabola
        scalars[_LENGTH] *= fitted if fitted > 0.1 else 0.1
        return False
    curvature = predicted - scalars[_LENGTH] * dot(gradient, s.direction)
    if curvature > 1e-10 * predicted:
        k = int(scalars[_PAIRS]) % len(s.moves)
        move, change = s.moves[k], s.changes[k]
        for i in range(len(gradient)):
            move[i], change[i] = s.x[i] - s.base[i], s.gradient[i] - gradient[i]
        s.curvatures[k] = curvature
        scalars[_PAIRS] += 1
    copy_into(s.base, s.x)
    copy_into(s.gradient, gradient)
    scalars[_VALUE] = value
    scalars[_LENGTH] = 1.0 if curvature > 0.0 else max(1.0, 2.0 * scalars[_LENGTH])
    scalars[_SLOW_STEPS] = scalars[_SLOW_STEPS] + 1 if gain <= tolerance else 0
    return True


@lean_kernel
def advance(s: State, last: bool) -> bool:
    """Move x on. False, with x at the base, if `last` or once three steps in a row gain little."""
    scalars = s.scalars
    goes_on = not last and scalars[_SLOW_STEPS] < 3
    if goes_on and scalars[_MOVED]:
        _choose_direction(s)
        scalars[_SLOPE] = dot(s.gradient, s.direction)
    goes_on = goes_on and scalars[_LENGTH] * scalars[_SLOPE] > 1e-16
    copy_into(s.x, s.base)
    if goes_on:
        add_multiple(s.x, scalars[_LENGTH], s.direction)
    return goes_on


@lean_kernel
def reevaluate(s: State) -> None:
    """In place of `advance`, if the function has changed a little: keep x and the pairs."""
    s.scalars[_VALUE], s.scalars[_LENGTH], s.scalars[_SLOW_STEPS] = -np.inf, 0.0, 0
