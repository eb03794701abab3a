"""The method's stages: start, judge an iterate, and step.

Python holds an iterate as a `State`. It hands named tuples over as plain ones, which is quicker.
"""

import math
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.kernels import cones
from nova_cli.kernels.jit import kernel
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

_TOLERANCE = 1e-8  # of the relative KKT error: a hundredth of NOVA's default stop rule
_BROKEN_ROW = 1e-3  # the weight of a violated row in that error, whatever its multiplier
_STEP_FRACTION = 0.99  # of the way to the boundary
_WARM_START = 0.98  # of the way to a similar programme's optimum

State = tuple[Array, Array, Array, Array, Array]  # G and Λ as floats, [R], s, λ; updated in place


@kernel
def _iterate(state: State, blocks: int) -> Iterate:
    G, spectrum, level, slacks, multipliers = state
    pairs = cones.Pairs(complex_lanes(G), real_lanes(spectrum), blocks)
    return Iterate(pairs, level[0], slacks, multipliers)


@kernel
def _advance(at: Iterate, level: Array, step: Step, length: float) -> Array:
    """Returns the new X."""
    cones.advance(at.pairs, step.X, step.Z, length)
    level[0] += length * step.level
    add_multiple(at.slacks, length, step.slacks)
    add_multiple(at.multipliers, length, step.multipliers)
    return cones.primal_matrices(at.pairs)


@kernel
def centred_state(parts: tuple[Any, ...], factors: Array, values: Array, spread: Array) -> State:
    """A perfectly centred point at X = factors · factorsᴴ, where the rows have those values.

    Each slack is at least its `spread`, feasible or not.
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
    G = stacked(factors)
    entries, scale = G.reshape(-1), 1.0 / math.sqrt(math.sqrt(mu))
    for i in range(len(entries)):
        entries[i] *= scale
    spectrum = np.full((len(G), G.shape[1], WIDTH), math.sqrt(mu))
    return G, spectrum, np.full(1, level), slacks, multipliers


@kernel
def move_toward(state: State, other: State, blocks: int) -> Array:
    """Take a centred state most of the way to another, which leaves it well inside. Returns X."""
    at, old = _iterate(state, blocks), _iterate(other, blocks)
    dX, dZ = cones.steps_toward(at.pairs, old.pairs)
    step = Step(dX, dZ, old.level - at.level, old.slacks.copy(), old.multipliers.copy())
    add_multiple(step.slacks, -1.0, at.slacks)
    add_multiple(step.multipliers, -1.0, at.multipliers)
    return _advance(at, state[2], step, _WARM_START)


@kernel
def _judged(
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
    """That fraction of the way to the boundary, and at most a full step."""
    length = min(
        1.0 / fraction,
        step_to_boundary(at.slacks, step.slacks),
        step_to_boundary(at.multipliers, step.multipliers),
    )
    return fraction * cones.cone_step(at.pairs, step.Z, cones.cone_step(at.pairs, step.X, length))


@kernel
def improve(
    parts: tuple[Any, ...], expansion: tuple[Array, ...], state: State, X: Array
) -> tuple[float, bool, Array]:
    """Judge the state, whose X and expansion are given. Returns its error, whether it is final,
    and otherwise X after Mehrotra's step.

    The further the affine step can go, the lower the barrier that the corrected one aims at.
    """
    programme, at = Programme(*parts), _iterate(state, len(X))
    local = gradients_at(programme, Expansion(*expansion), at, X)
    error, final, mu, infeasibility = _judged(programme, at, local)
    if final:
        return error, True, X
    system, row = newton_system(programme, at, local.unit), programme.log_weights.copy()
    affine = newton_step(programme, at, local, system, cones.zeros_like(at.pairs), row)
    target = max((1.0 - _longest(at, affine, 1.0)) ** 3 * mu, min(mu, 0.1 * infeasibility))
    for i in range(len(row)):
        if row[i] == 0:
            row[i] = target - affine.slacks[i] * affine.multipliers[i]
    cone = cones.corrector_target(at.pairs, affine.X, affine.Z, target)
    step = newton_step(programme, at, local, system, cone, row)
    return error, False, _advance(at, state[2], step, _longest(at, step, _STEP_FRACTION))
