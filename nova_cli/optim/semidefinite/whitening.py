"""Coordinates in which the blocks' whole Hessian is the identity, for a curvature C of high rank.

In unit coordinates the Hessian is I + T C Tᵀ, where T [block · n², cell · n²] takes a gradient in
the cells' sums to each block. Householder reflections give T = Q R, cell by cell, and leave the
curvature in n² *leading* coordinates of each cell. With Uᵀ U = I + R C Rᵀ, the map W applies Qᵀ
and then U⁻ᵀ to the leading coordinates, so that Wᵀ W is the Hessian's inverse.

Whitened coordinates run over [cell, height], with zeros where a cell has fewer blocks than another.
"""

import math
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Integer, Real
from nova_cli.compilation.jit import kernel, lean_kernel
from nova_cli.kernels import cones
from nova_cli.kernels.real import (
    add_multiple,
    combine_rows,
    dot,
    factorise,
    substitute_backward,
    substitute_forward,
    upper_block,
)
from nova_cli.kernels.simd import load, multiply_add, store, zeros
from nova_cli.optim.semidefinite.programme import Expansion, Programme


class Whitening(NamedTuple):
    """The map W. It is the identity if its arrays are empty."""

    places: Integer  # where each block's coordinates begin before the reflections, [block]
    normals: Real  # the v of each reflection I − v vᵀ, [cell, n², height]
    U: Real  # as `factorise` leaves it, [cell · n², cell · n²]


@kernel
def no_whitening() -> Whitening:
    """The identity."""
    return Whitening(np.empty(0, np.int64), np.empty((0, 0, 0)), np.empty((0, 0)))


@lean_kernel
def _reflect_rows(A: Real, v: Real, first: int, column: int) -> None:
    """Apply I − v vᵀ, where v is 0 before `first`, to the columns of A from `column` on."""
    for j in range(column, A.shape[1], 16):
        sums = zeros(16)
        for r in range(first, len(A)):
            sums = multiply_add(v[r], load(A, (r, j), 16), sums)
        for r in range(first, len(A)):
            store(A, (r, j), multiply_add(v[r], -sums, load(A, (r, j), 16)))


@lean_kernel
def _triangularise(T: Real, normals: Real, G: Real) -> None:
    """Overwrite one cell's T [height, n²] with R, and its G [height, any] with Qᵀ G."""
    for i in range(len(normals)):
        v = normals[i]
        for r in range(i, len(T)):
            v[r] = T[r, i]
        norm = math.copysign(math.sqrt(dot(v, v)), v[i])
        v[i] += norm
        scale = 1.0 / math.sqrt(norm * v[i]) if norm else 0.0
        for r in range(len(T)):
            v[r] *= scale
        _reflect_rows(T, v, i, i - i % 16)
        _reflect_rows(G, v, i, 0)
        for a in range(i):
            T[i, a] = 0.0


@lean_kernel
def _solve_leading_rows(G: Real, U: Real) -> None:
    """Apply U⁻ᵀ to the leading rows of G [cell, height, any]."""
    size = len(U) // len(G)
    for j in range(0, G.shape[2], 16):
        for i in range(len(U)):
            row, sums = (i // size, i % size, j), zeros(16)
            for k in range(i // size + 1):
                for a in range(min(size, i - k * size)):
                    sums = multiply_add(U[k * size + a, i], load(G, (k, a, j), 16), sums)
            store(G, row, (load(G, row, 16) - sums) * U[i, i])


@lean_kernel
def _fill(T: Real, G: Real, first: Integer, maps: Real, programme: Programme, shared: Real) -> None:
    """Set T and G = ∇g, both [cell, height, any], from each block's `cones.unit_maps`."""
    for j, k in enumerate(programme.cell):
        for a in range(maps.shape[1]):
            add_multiple(T[k, first[j] + a], 1.0, maps[j, a])
            combine_rows(G[k, first[j] + a], maps[j, a], shared[k])
    for i, j in enumerate(programme.owner):
        for a in range(maps.shape[1]):
            G[programme.cell[j], first[j] + a, i] += dot(maps[j, a], programme.own[i])


@lean_kernel
def _factorise(U: Real, R: Real, C: Real, work: Real) -> None:
    """Set U from R [cell, height, n²] and C. `work` is [n², n²]."""
    size = len(work)
    for k in range(len(C)):
        for j in range(k, len(C)):
            for a in range(size):
                combine_rows(work[a], R[k, a, a:], C[k, j, a:])
            upper_block(U, k * size, j * size, work, R[j, :size])
    for i in range(len(U)):
        U[i, i] += 1.0
    factorise(U)


@kernel
def whiten(programme: Programme, local: Expansion, frames: cones.Frames) -> tuple[Whitening, Real]:
    """W for C = `Expansion.curvature_matrix`, and W ∇g [cell · height, row]."""
    (cells, size, rows), height = local.shared.shape, 0
    places, filled = programme.cell.copy(), np.zeros(cells, np.int64)
    for j, k in enumerate(programme.cell):
        places[j], filled[k] = filled[k], filled[k] + size
        height = max(height, filled[k])
    T, G = np.zeros((cells, height, size)), np.zeros((cells, height, rows))
    _fill(T, G, places, cones.unit_maps(frames), programme, local.shared)
    for j, k in enumerate(programme.cell):
        places[j] += k * height
    normals, U = np.zeros((cells, size, height)), np.zeros((cells * size, cells * size))
    for k in range(cells):
        _triangularise(T[k], normals[k], G[k])
    _factorise(U, T, local.curvature_matrix, np.empty((size, size)))
    _solve_leading_rows(G, U)
    return Whitening(places, normals, U), G.reshape(cells * height, rows)


@lean_kernel
def _reflect(x: Real, normals: Real, order: range) -> None:
    for i in order:
        for k in range(len(x)):
            add_multiple(x[k], -dot(x[k], normals[k, i]), normals[k, i])


@kernel
def _solve_leading(x: Real, U: Real, transposed: bool) -> None:
    """Apply U⁻ᵀ or U⁻¹ to the leading coordinates of x [cell, height]."""
    size, leading = len(U) // len(x), np.empty(len(U))
    for k in range(len(x)):
        for a in range(size):
            leading[k * size + a] = x[k, a]
    if transposed:
        substitute_forward(U, leading)
    else:
        substitute_backward(U, leading)
    for k in range(len(x)):
        for a in range(size):
            x[k, a] = leading[k * size + a]


@kernel
def whitened(whitening: Whitening, unit: Real) -> Real:
    """W times a vector in unit coordinates."""
    cells, size, height = whitening.normals.shape
    if not cells:
        return unit
    x = np.zeros(cells * height)
    for j, place in enumerate(whitening.places):
        add_multiple(x[place : place + size], 1.0, unit[j * size :])
    _reflect(x.reshape(cells, height), whitening.normals, range(0, size, 1))
    _solve_leading(x.reshape(cells, height), whitening.U, True)
    return x


@kernel
def unwhitened(whitening: Whitening, x: Real) -> Real:
    """Wᵀ x, which is a step in unit coordinates. x is spoiled."""
    cells, size, height = whitening.normals.shape
    if not cells:
        return x
    _solve_leading(x.reshape(cells, height), whitening.U, False)
    _reflect(x.reshape(cells, height), whitening.normals, range(size - 1, -1, -1))
    unit = np.zeros(len(whitening.places) * size)
    for j, place in enumerate(whitening.places):
        add_multiple(unit[j * size : (j + 1) * size], 1.0, x[place:])
    return unit
