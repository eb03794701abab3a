"""The interior-point method's stages. A caller's loop, compiled or not, is

    state = begin(programme, start, ...)
    while improve(programme, <the expansion at state.X and state.multipliers>, state): pass

It may hand named tuples over as plain ones, which numba takes faster from Python.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nova_cli.arrays import Array, Complex, Real
from nova_cli.compilation.jit import kernel
from nova_cli.kernels import cones
from nova_cli.kernels.dense import assign, cholesky
from nova_cli.kernels.lanes import WIDTH, complex_lanes, real_lanes
from nova_cli.kernels.real import add_multiple, dot, step_to_boundary
from nova_cli.kernels.stacks import stacked
from nova_cli.optim.semidefinite.newton import (
    Gradients,
    Iterate,
    Step,
    gradients_at,
    newton_step,
    newton_system,
)
from nova_cli.optim.semidefinite.programme import Expansion, Programme

_MAX_STEPS = 80
_TOLERANCE = 1e-8  # of the relative KKT error: a hundredth of NOVA's default stop rule
_BROKEN_ROW = 1e-3  # the weight of a violated row in that error, whatever its multiplier
_STEP_FRACTION = 0.99  # of the way to the boundary
_WARM_START = 0.98  # of the way to a similar programme's optimum

LEVEL, ERROR, STEPS = range(3)


class State(NamedTuple):
    """An iterate, and the most accurate one so far. The stages update it in place."""

    X: Complex  # [block, n, n]
    multipliers: Real  # λ, [row]
    slacks: Real  # [row]
    G: Real  # this and the next are the fields of `cones.Pairs`, as floats
    spectrum: Real
    best_X: Complex
    best_multipliers: Real
    scalars: Real  # at LEVEL, R; at ERROR, the best iterate's relative KKT error; then the STEPS


_MATRICES, _VECTOR = np.empty((0, 0, 0), complex), np.empty(0)
NO_STATE = State(
    _MATRICES, _VECTOR, _VECTOR, np.empty((0,) * 4), np.empty((0,) * 3), _MATRICES, _VECTOR, _VECTOR
)


@kernel
def _iterate(state: State) -> Iterate:
    pairs = cones.Pairs(complex_lanes(state.G), real_lanes(state.spectrum), len(state.X))
    return Iterate(pairs, state.scalars[LEVEL], state.slacks, state.multipliers)


@kernel
def _advance(state: State, pairs: cones.Pairs, step: Step, length: float) -> None:
    cones.advance(pairs, step.X, step.Z, length)
    state.scalars[LEVEL] += length * step.level
    add_multiple(state.slacks, length, step.slacks)
    add_multiple(state.multipliers, length, step.multipliers)
    X = cones.primal_matrices(pairs)
    for j in range(len(X)):
        assign(state.X[j], X[j])


@kernel
def begin(parts: tuple[Any, ...], start: Complex, values: Real, spread: Real) -> State:
    """A perfectly centred point at a positive definite X, where the rows have those values.

    `spread` [row] is how far each may be expected to move. No slack is less, feasible or not.
    """
    programme, rows = Programme(*parts), len(values)
    profile, level, slacks, inverse_mu = programme.profile, np.inf, np.empty(rows), 0.0
    for i in range(rows):
        if profile[i] > 0:
            level = min(level, (values[i] - spread[i]) / profile[i])
    level = level if level < np.inf else 0.0
    for i in range(rows):
        slacks[i] = max(values[i] - profile[i] * level, spread[i])
        inverse_mu += profile[i] / slacks[i]
    mu, multipliers = 1.0 / inverse_mu if inverse_mu else programme.scale / rows, np.empty(rows)
    for i in range(rows):
        multipliers[i] = (mu + programme.log_weights[i]) / slacks[i]
    floats, scalars = stacked(start), np.zeros(3)
    G, n = complex_lanes(floats), start.shape[1]
    for g in range(len(G)):
        for a in range(n):
            for b in range(n):
                G[g, a, b] *= 1.0 / math.sqrt(mu)
        cholesky(G[g])
    spectrum = np.full((len(G), n, WIDTH), math.sqrt(mu))
    scalars[LEVEL], scalars[ERROR] = level, np.inf
    X, best_X = start.copy(), start.copy()
    return State(X, multipliers, slacks, floats, spectrum, best_X, multipliers.copy(), scalars)


@kernel
def move_toward(state: State, other: State) -> None:
    """Take a new state most of the way to a similar programme's last. It stays well inside."""
    at, old = _iterate(state), _iterate(other)
    dX, dZ = cones.steps_toward(at.pairs, old.pairs)
    step = Step(dX, dZ, old.level - at.level, old.slacks.copy(), old.multipliers.copy())
    add_multiple(step.slacks, -1.0, at.slacks)
    add_multiple(step.multipliers, -1.0, at.multipliers)
    _advance(state, at.pairs, step, _WARM_START)


@kernel
def _keep_as_best(state: State, error: float) -> None:
    state.scalars[ERROR] = error
    for j in range(len(state.X)):
        assign(state.best_X[j], state.X[j])
    for i in range(len(state.multipliers)):
        state.best_multipliers[i] = state.multipliers[i]


@kernel
def _kkt_error(
    programme: Programme, at: Iterate, local: Gradients
) -> tuple[float, bool, float, float]:
    """The relative KKT error, and whether to stop; the mean complementarity and infeasibility."""
    barrier = gap = cones.duality_gap(at.pairs)
    degree, infeasibility, broken, top = at.pairs.blocks * at.pairs.G.shape[1], 0.0, 0.0, 1e-100
    for i in range(len(at.slacks)):
        excess = at.slacks[i] * at.multipliers[i] - programme.log_weights[i]
        gap += abs(excess)
        if programme.log_weights[i] == 0:
            barrier, degree = barrier + excess, degree + 1
        infeasibility += at.multipliers[i] * abs(local.margins[i] - at.slacks[i])
        # A row with a tiny multiplier costs nothing to break, yet the weakest row sets the level.
        broken = max(broken, -local.margins[i] * programme.profile[i])
        top = max(top, programme.profile[i])
    dual = cones.to_unit(local.frames, cones.scaled_duals(at.pairs))
    add_multiple(dual, 1.0, local.lagrangian)
    scale, stationarity = max(programme.scale, abs(at.level)), dot(dual, dual)
    infeasibility = max(infeasibility, _BROKEN_ROW * broken / top**2)
    error = max(gap, infeasibility, stationarity) / scale
    if math.isnan(gap + stationarity + dot(local.margins, local.margins)):
        error = np.nan
    # Nearer to the boundary, no step could improve it.
    final = not error > _TOLERANCE or barrier < 1e-4 * _TOLERANCE * scale
    return error, final, barrier / degree, infeasibility / degree


@kernel
def _longest(at: Iterate, step: Step, fraction: float) -> float:
    """The length that goes that fraction of the way to the boundary, and at most a full step."""
    length = min(
        1.0 / fraction,
        step_to_boundary(at.slacks, step.slacks),
        step_to_boundary(at.multipliers, step.multipliers),
    )
    return fraction * cones.cone_step(at.pairs, step.Z, cones.cone_step(at.pairs, step.X, length))


@kernel
def improve(
    parts: tuple[Any, ...], expansion: tuple[Array, ...], arrays: tuple[Array, ...]
) -> bool:
    """Measure a state's error. Unless it is final, take Mehrotra's step and return True.

    The further the affine step can go, the lower the barrier that the corrected one aims at. It
    stays up while the rows are far from holding, or their multipliers would vanish too soon.
    """
    programme, state = Programme(*parts), State(*arrays)
    at, expanded = _iterate(state), Expansion(*expansion)
    local = gradients_at(programme, expanded, at, state.X)
    error, final, mu, infeasibility = _kkt_error(programme, at, local)
    if error < state.scalars[ERROR]:
        _keep_as_best(state, error)
    if final or state.scalars[STEPS] == _MAX_STEPS:
        return False
    system = newton_system(programme, expanded, at, local.frames)
    row = programme.log_weights.copy()
    affine = newton_step(programme, at, local, system, cones.zeros_like(at.pairs), row)
    target = max((1.0 - _longest(at, affine, 1.0)) ** 3 * mu, min(mu, 0.1 * infeasibility))
    for i in range(len(row)):
        if row[i] == 0:
            row[i] = target - affine.slacks[i] * affine.multipliers[i]
    cone = cones.corrector_target(at.pairs, affine.X, affine.Z, target)
    step = newton_step(programme, at, local, system, cone, row)
    _advance(state, at.pairs, step, _longest(at, step, _STEP_FRACTION))
    state.scalars[STEPS] += 1
    return True
