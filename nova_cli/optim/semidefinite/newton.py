"""The linearised KKT conditions at one iterate.

In the unit coordinates of `cones` the blocks' Hessian is I + J Jᵀ. With F = [∇g, J], the step in X
is gradient + F y, where (FᵀF + diag(s/λ, I)) y = right side + α dR. R borders that system.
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
from nova_cli.kernels.real import add_multiple, dot
from nova_cli.optim.semidefinite.programme import Expansion, Programme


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
    unit: Real  # F, and then the objective's gradient, [block · n², column]
    lagrangian: Real  # the Lagrangian's gradient, without Z
    margins: Real  # g − αR


class System(NamedTuple):
    """The Cholesky factor of FᵀF + diag(s/λ, I), and the border that R adds to that matrix."""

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
def _functionals(programme: Programme, local: Expansion, X: Complex) -> Real:
    """The columns of `Gradients.unit` in packed coordinates, [block, n², column]."""
    (blocks, n, _), rows, J = X.shape, len(local.values), _compressed(local.curvature)
    out = np.empty((blocks, n * n, rows + J.shape[1] + 1))
    for j in range(blocks):
        k = programme.cell[j]
        for entry in range(n * n):
            for i in range(rows):
                out[j, entry, i] = local.shared[k, entry, i]
            rest = out[j, entry, rows:]
            for i in range(J.shape[1]):
                rest[i] = J[k * n * n + entry, i]
            move = X[j, entry // n, entry % n] - programme.anchor[j, entry // n, entry % n]
            rest[-1] = local.gradient[j, entry] - 2.0 * programme.tau * (move.real + move.imag)
    for i in range(len(programme.owner)):
        for entry in range(n * n):
            out[programme.owner[i], entry, i] += programme.own[i, entry]
    return out


@kernel
def gradients_at(programme: Programme, local: Expansion, at: Iterate, X: Complex) -> Gradients:
    """The `Gradients` at an iterate, given its X [block, n, n] and the expansion there."""
    frames = cones.unit_frames(at.pairs, programme.tau)
    unit = cones.functionals_to_unit(frames, _functionals(programme, local, X))
    lagrangian, margins = np.empty(len(unit)), local.values.copy()
    for i in range(len(unit)):
        lagrangian[i] = unit[i, -1]
    add_times_vector(lagrangian, unit, at.multipliers)
    add_multiple(margins, -at.level, programme.profile)
    return Gradients(frames, unit, lagrangian, margins)


@kernel
def newton_system(programme: Programme, at: Iterate, unit: Real) -> System:
    """Form and factorise the Newton system at an iterate, from `Gradients.unit`."""
    size, profile = unit.shape[1] - 1, programme.profile
    diagonal, border = np.full(size, 1.0), np.zeros(size)
    for i in range(len(profile)):
        diagonal[i], border[i] = at.slacks[i] / at.multipliers[i], profile[i]
    factor = _factorised(lower_gram(unit, True), diagonal)
    solve_factorised(factor, border)
    proximal = programme.tau_level * (at.level - programme.anchor_level)
    residual = 1.0 - proximal - dot(profile, at.multipliers) if dot(profile, profile) else 0.0
    return System(factor, border, programme.tau_level + dot(profile, border), residual)


@kernel
def newton_step(
    programme: Programme, at: Iterate, local: Gradients, system: System, cone: Array, row: Real
) -> Step:
    """The step toward the targets Z + dZ + dX = `cone`, in the scaled space, and λ s = `row`."""
    unit_step, y = cones.to_unit(local.frames, cone), np.zeros(len(system.solved_border))
    add_multiple(unit_step, 1.0, local.lagrangian)
    add_vector_times(y, unit_step, local.unit)
    for i in range(len(y)):
        y[i] = (row[i] / at.multipliers[i] - local.margins[i] if i < len(row) else 0.0) - y[i]
    solve_factorised(system.factor, y)
    level, slacks = 0.0, np.empty(len(row))
    if system.level_curvature > 0:
        level = (system.level_residual - dot(programme.profile, y)) / system.level_curvature
        add_multiple(y, level, system.solved_border)
    add_times_vector(unit_step, local.unit, y)
    dX, dZ = cones.scaled_steps(at.pairs, local.frames, unit_step, cone)
    for i in range(len(row)):
        slacks[i] = (row[i] - at.slacks[i] * y[i]) / at.multipliers[i] - at.slacks[i]
    return Step(dX, dZ, level, slacks, y[: len(row)])
