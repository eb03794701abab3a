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

from nova_cli.arrays import Complex, Real
from nova_cli.optim.semidefinite.programme import Expansion, Programme
from nova_cli.optim.semidefinite.stages import STEPS, begin, improve

__all__ = ["Expansion", "Optimum", "Programme", "maximise"]


class Optimum(NamedTuple):
    """The iterate with the least KKT error, and the Newton steps taken in all."""

    X: Complex  # [block, n, n]
    multipliers: Real  # λ, [row]
    steps: int


def maximise(
    programme: Programme, expand: Callable[[Complex, Real], Expansion], start: Complex, spread: Real
) -> Optimum:
    """Run the `stages` from a positive definite `start` [block, n, n]. `expand` takes X and λ."""
    parts, start = tuple(programme), np.ascontiguousarray(start)
    state = begin(parts, start, expand(start, np.ones(len(spread))).values, spread)
    while improve(parts, tuple(expand(state.X, state.multipliers)), tuple(state)):
        pass
    return Optimum(state.best_X, state.best_multipliers, int(state.scalars[STEPS]))
