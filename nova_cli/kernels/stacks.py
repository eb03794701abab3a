"""Many small matrices of one shape, four to a *group* of `lanes`.

The last matrix fills up the last group, so that spare lanes behave as it does. Python holds a stack
as floats, which a kernel views with `complex_lanes` or `real_lanes`.
"""

import numpy as np

from nova_cli.arrays import Array
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels.lanes import WIDTH, complex_lanes, lane, real_lanes


@lean_kernel
def groups_for(count: int) -> int:
    """The number of groups of four that hold `count` matrices."""
    return (count + WIDTH - 1) // WIDTH


@kernel
def stacked(matrices: Array) -> Array:
    """Complex matrices [count, rows, columns] as a stack of floats [group, rows, columns, 8]."""
    count, rows, columns = matrices.shape
    out = np.empty((groups_for(count), rows, columns, 2 * WIDTH))
    for j in range(WIDTH * len(out)):
        source, g, i = min(j, count - 1), j // WIDTH, j % WIDTH
        for a in range(rows):
            for b in range(columns):
                entry = matrices[source, a, b]
                out[g, a, b, i], out[g, a, b, WIDTH + i] = entry.real, entry.imag
    return out


@kernel
def unstacked(stack: Array, count: int) -> Array:
    """Plain complex matrices [count, rows, columns] out of complex lanes [group, rows, columns]."""
    _, rows, columns = stack.shape
    out = np.empty((count, rows, columns), np.complex128)
    for j in range(count):
        g, i = j // WIDTH, j % WIDTH
        for a in range(rows):
            for b in range(columns):
                entry = stack[g, a, b]
                out[j, a, b] = complex(lane(entry.real, i), lane(entry.imag, i))
    return out


@kernel
def stacked_rows(values: Array, count: int) -> Array:
    """Real lanes [group, size] of `count` equally long rows, which are given end to end."""
    size = len(values) // count
    out = np.empty((groups_for(count), size, WIDTH))
    for j in range(WIDTH * len(out)):
        first, g, i = min(j, count - 1) * size, j // WIDTH, j % WIDTH
        for entry in range(size):
            out[g, entry, i] = values[first + entry]
    return real_lanes(out)


@kernel
def complex_stack(groups: int, rows: int, columns: int) -> Array:
    """Complex lanes [groups, rows, columns], all zero."""
    return complex_lanes(np.zeros((groups, rows, columns, 2 * WIDTH)))


@kernel
def real_stack(groups: int, size: int) -> Array:
    """Real lanes [groups, size], all zero."""
    return real_lanes(np.zeros((groups, size, WIDTH)))
