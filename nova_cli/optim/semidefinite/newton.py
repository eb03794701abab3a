"""The linearised KKT conditions at one iterate.

In the unit coordinates of `cones` the blocks' Hessian is I + J Jᵀ. With F = [∇g, J], the step in X
is gradient + F y, where (FᵀF + diag(s/λ, I)) y = right side + α dR. R borders that system.
A curvature that is given as a matrix goes into the coordinates (see `whitening`), and F = ∇g.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels import cones
from nova_cli.kernels.lapack import (
    add_times_vector,
    add_vector_times,
    factorise_lower,
    lower_gram,
    solve_factorised,
)
from nova_cli.kernels.real import add_multiple, dot, dot_rows
from nova_cli.optim.semidefinite.programme import Expansion, Programme
from nova_cli.optim.semidefinite.whitening import (
    Whitening,
    no_whitening,
    unwhitened,
    whiten,
    whitened,
)


class Iterate(NamedTuple):
    """A primal-dual point: the blocks X and their duals Z, R, and the rows' s and λ."""

    pairs: cones.Pairs
    level: float
    slacks: Real
    multipliers: Real


class Step(NamedTuple):
    """A change of an `Iterate`. X and Z are in the scaled space of `cones`."""

    X: Array
    Z: Array
    level: float
    slacks: Real
    multipliers: Real


class Gradients(NamedTuple):
    """The programme to first order at an iterate, in unit coordinates."""

    frames: cones.Frames
    lagrangian: Real  # the Lagrangian's gradient, without Z
    margins: Real  # g − αR


class System(NamedTuple):
    """The Cholesky factor of FᵀF + diag(s/λ, I), and the border that R adds to that matrix."""

    whitening: Whitening
    columns: Real  # F, in the whitening's coordinates
    factor: Real
    solved_border: Real
    level_curvature: float
    level_residual: float


@kernel
def _factorised(matrix: Real, diagonal: Real) -> Real:
    """L of a lower triangle plus diag(diagonal), with the diagonal raised if rounding bites."""
    jitter = 1e-15
    while True:
        factor = matrix.copy()
        for i in range(len(diagonal)):
            factor[i, i] = (matrix[i, i] + diagonal[i]) * (1.0 + jitter)
        if factorise_lower(factor, len(diagonal)):
            return factor
        if (jitter := 1e3 * jitter) > 1e-5:
            factor.fill(np.nan)
            return factor


@kernel
def _compressed(curvature: Real) -> Real:
    """J as [cell · n², any], with the same J Jᵀ and no more columns than rows."""
    cells, size, columns = curvature.shape
    J = curvature.reshape(cells * size, columns)
    if columns <= len(J):
        return J
    return _factorised(lower_gram(J, False), np.full(len(J), 1e-100))


@kernel
def _functionals(programme: Programme, local: Expansion) -> Real:
    """F in packed coordinates, [block, n², column]."""
    (blocks, size), rows, J = local.gradient.shape, len(local.values), _compressed(local.curvature)
    out = np.empty((blocks, size, rows + J.shape[1]))
    for j in range(blocks):
        k = programme.cell[j]
        for entry in range(size):
            for i in range(rows):
                out[j, entry, i] = local.shared[k, entry, i]
            rest = out[j, entry, rows:]
            for i in range(J.shape[1]):
                rest[i] = J[k * size + entry, i]
    for i in range(len(programme.owner)):
        for entry in range(size):
            out[programme.owner[i], entry, i] += programme.own[i, entry]
    return out


@kernel
def gradients_at(programme: Programme, local: Expansion, at: Iterate, X: Complex) -> Gradients:
    """The `Gradients` at an iterate, given its X [block, n, n] and the expansion there."""
    (blocks, n, _), packed, margins = X.shape, local.gradient.copy(), local.values.copy()
    by_cell = np.empty(local.shared.shape[:2])
    for k in range(len(by_cell)):
        dot_rows(by_cell[k], local.shared[k], at.multipliers)
    for i in range(len(programme.owner)):
        add_multiple(packed[programme.owner[i]], at.multipliers[i], programme.own[i])
    for j in range(blocks):
        add_multiple(packed[j], 1.0, by_cell[programme.cell[j]])
        for a in range(n):
            for b in range(n):
                move = X[j, a, b] - programme.anchor[j, a, b]
                packed[j, a * n + b] -= 2.0 * programme.tau * (move.real + move.imag)
    add_multiple(margins, -at.level, programme.profile)
    frames = cones.unit_frames(at.pairs, programme.tau)
    return Gradients(frames, cones.packed_to_unit(frames, packed.ravel()), margins)


@kernel
def newton_system(
    programme: Programme, local: Expansion, at: Iterate, frames: cones.Frames
) -> System:
    """Form and factorise the Newton system at an iterate."""
    if local.curvature_matrix.size:
        whitening, F = whiten(programme, local, frames)
    else:
        whitening = no_whitening()
        F = cones.functionals_to_unit(frames, _functionals(programme, local))
    size, profile = F.shape[1], programme.profile
    diagonal, border = np.full(size, 1.0), np.zeros(size)
    for i in range(len(profile)):
        diagonal[i], border[i] = at.slacks[i] / at.multipliers[i], profile[i]
    factor = _factorised(lower_gram(F, True), diagonal)
    solve_factorised(factor, border)
    proximal = programme.tau_level * (at.level - programme.anchor_level)
    residual = 1.0 - proximal - dot(profile, at.multipliers) if dot(profile, profile) else 0.0
    level_curvature = programme.tau_level + dot(profile, border)
    return System(whitening, F, factor, border, level_curvature, residual)


@kernel
def newton_step(
    programme: Programme, at: Iterate, local: Gradients, system: System, cone: Array, row: Real
) -> Step:
    """The step toward the targets Z + dZ + dX = `cone`, in the scaled space, and λ s = `row`."""
    unit_step, y = cones.to_unit(local.frames, cone), np.zeros(len(system.solved_border))
    add_multiple(unit_step, 1.0, local.lagrangian)
    unit_step = whitened(system.whitening, unit_step)
    add_vector_times(y, unit_step, system.columns)
    for i in range(len(y)):
        y[i] = (row[i] / at.multipliers[i] - local.margins[i] if i < len(row) else 0.0) - y[i]
    solve_factorised(system.factor, y)
    level, slacks = 0.0, np.empty(len(row))
    if system.level_curvature > 0:
        level = (system.level_residual - dot(programme.profile, y)) / system.level_curvature
        add_multiple(y, level, system.solved_border)
    add_times_vector(unit_step, system.columns, y)
    unit_step = unwhitened(system.whitening, unit_step)
    dX, dZ = cones.scaled_steps(at.pairs, local.frames, unit_step, cone)
    for i in range(len(row)):
        slacks[i] = (row[i] - at.slacks[i] * y[i]) / at.multipliers[i] - at.slacks[i]
    return Step(dX, dZ, level, slacks, y[: len(row)])
