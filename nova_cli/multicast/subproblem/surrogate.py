"""The convex subproblem of Algorithm 3, and the iterate that both of its solvers work on.

With H_uj here a link's covariance, the smooth max-min problem of eq. (22) is

    maximise t   subject to   weight_u · t β_u ≤ w_gᴴ H_ug w_g,   1 + Σ_{j≠g} w_jᴴ H_uj w_j ≤ β_u

and the limits, for each user u and its group g. Eq. (24) linearises the signal, and eq. (25) or
(27) bounds the product tβ. We write the subproblem, eq. (29), in the relative changes
t = t₀(1 + x) and β = β₀(1 + b). Over t₀β₀, the surrogates of eqs. (26) and (28) have one form,

    1 + x + b + (A x² + 2B x b + C b²)/2  ≤  (2 Re w₀ᴴHw − w₀ᴴHw₀) / (weight · t₀β₀),

with A = C = 1, B = 0 for NOVA1 and A = 1/C = t₀/β₀, B = 1 for NOVA2. The objective, relative to
its current value, loses the proximal terms τ(‖x‖²/2 + ‖b‖²/2 + ‖w − w₀‖²). Other objectives have
other `levels` in the place of t.

NOVA2 depends on the units of t and β, and all but stops when one is far larger than the other, as
at high SNR. So a t₀ or β₀ above a ceiling is measured in the unit that puts it at the ceiling.
"""

from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Array
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.levels import levels_of


class Tuning(NamedTuple):
    """Which subproblem to solve."""

    tau: float
    ceiling: float = 0.0  # NOVA2's; 0 selects NOVA1


class Iterate(NamedTuple):
    """Views into the vector (t, β, v) that the NOVA loop steps through; v = W.view(float)."""

    levels: Array
    bounds: Array
    v: Array  # [group, 2 tx]

    @classmethod
    def of(cls, problem: MulticastProblem, vector: Array) -> "Iterate":
        """Split a vector."""
        users, groups, size = len(problem.stream), len(problem.stream_bs), 2 * problem.H.shape[3]
        end = len(vector) - groups * size
        return cls(
            vector[: end - users], vector[end - users : end], vector[end:].reshape(groups, size)
        )

    def vector(self) -> Array:
        """Join the parts."""
        return np.concatenate([self.levels, self.bounds, self.v.ravel()])


def tight_iterate(problem: MulticastProblem, W: Array) -> Array:
    """The vector with beamformers W, the highest levels and the lowest bounds."""
    signal, noise = problem.signal_and_noise(W)
    levels = levels_of(problem).highest(signal / noise)
    return Iterate(levels, noise, np.ascontiguousarray(W).view(float)).vector()
