"""The data of the programme in this package's description."""

from typing import NamedTuple

from nova_cli.arrays import Array


class Programme(NamedTuple):
    """What does not depend on X. Arrays are C-contiguous."""

    cell: Array  # [block]
    owner: Array  # [the first rows]: the block on which the row has an extra linear term
    own: Array  # that term's gradient, [those rows, n²]
    profile: Array  # α, [row]
    log_weights: Array  # m, [row]
    scale: float  # a typical size of the objective: errors are relative to max(scale, |R|)
    anchor: Array  # X₀, [block, n, n]
    tau: float = 0.0
    anchor_level: float = 0.0
    tau_level: float = 0.0


class Expansion(NamedTuple):
    """The programme to second order at one point, in packed coordinates. Likewise contiguous."""

    values: Array  # g(X), [row]
    shared: Array  # ∇g with respect to each cell's sum, [cell, n², row]
    gradient: Array  # ∇f, [block, n²]
    curvature: Array  # J [cell, n², any] with J Jᵀ = −∇²(f + λᵀg) over the cells' sums
