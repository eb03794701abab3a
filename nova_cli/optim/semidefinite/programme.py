"""The data of the concave programme that `optim.semidefinite` states."""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Integer, Real


class Programme(NamedTuple):
    """The programme's data that do not depend on X. Arrays are C-contiguous."""

    cell: Integer  # the cell that each block is in, [block]
    owner: Integer  # [the first rows]: the block on which the row has an extra linear term
    own: Real  # that term's gradient, [those rows, n²]
    profile: Real  # α, [row]
    log_weights: Real  # m, [row]
    scale: float  # a typical size of the objective: errors are relative to max(scale, |R|)
    anchor: Complex  # X₀, [block, n, n]
    tau: float = 0.0  # τ
    anchor_level: float = 0.0  # R₀
    tau_level: float = 0.0  # τ_R


class Expansion(NamedTuple):
    """The programme to second order at one X, in packed coordinates. Arrays are C-contiguous."""

    values: Real  # g(X), [row]
    shared: Real  # ∇g with respect to each cell's sum, [cell, n², row]
    gradient: Real  # ∇f, [block, n²]
    curvature: Real  # J [cell, n², any] with J Jᵀ = −∇²(f + λᵀg) over the cells' sums
    # J Jᵀ [cell, cell, n², n²], if given in place of J. Blocks below the diagonal are not read.
    curvature_matrix: Real = np.empty((0, 0, 0, 0))
