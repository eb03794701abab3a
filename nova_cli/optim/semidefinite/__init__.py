"""A primal-dual interior-point method for concave programmes over transmit covariances.

    maximise    f(X) + R − (τ_R/2)(R − R₀)² + Σ_i m_i log g_i(X) − τ‖X − X₀‖²
    subject to  g_i(X) ≥ α_i R,   X_j ⪰ 0.

R is absent when α = 0. The blocks X_j are grouped in cells. The nonlinear parts of f and g see
only each cell's sum, so the Newton matrix is block diagonal plus a term of low rank. Each block
inverts in its own eigenbasis (see `cones`), which leaves a Schur complement with one row per
constraint and per column of the curvature factor, however many variables there are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.optim.semidefinite.programme import Expansion, Programme
from nova_cli.optim.semidefinite.stages import State, centred_state, improve, move_toward

__all__ = ["Expansion", "Optimum", "Programme", "maximise"]

_MAX_STEPS = 80


class Optimum(NamedTuple):
    """The most accurate iterate. `error` is its largest relative KKT residual."""

    X: Array
    multipliers: Array
    error: float
    steps: int
    state: State  # the last, for warm starts


def maximise(
    programme: Programme,
    expand: Callable[[Array, Array], tuple[Array, ...]],
    start: Array,
    spread: Array,
    near: Optimum | None = None,
) -> Optimum:
    """Mehrotra's predictor-corrector method from the positive definite `start` [block, n, n].

    `expand(X, λ)` gives the fields of an `Expansion`. `spread` [row] is how far each row's
    value may be expected to move. `near` is the optimum of a similar programme, to warm-start from.
    """
    parts, X = tuple(programme), start
    values = expand(start, np.ones(len(spread)))[0]
    state = centred_state(parts, np.linalg.cholesky(start), values, spread)
    if near is not None:
        X = move_toward(state, near.state, len(start))
    best = start, state[-1].copy(), np.inf
    for steps in range(_MAX_STEPS):  # noqa: B007
        multipliers = state[-1].copy()
        error, final, following = improve(parts, tuple(expand(X, multipliers)), state, X)
        if error < best[-1]:
            best = X, multipliers, error
        if final:
            break
        X = following
    return Optimum(*best, steps, state)
