"""The convex subproblem of Algorithm 3, and the iterate that both of its solvers work on.

With H_uj here a link's covariance, the smooth max-min problem of eq. (22) is

    maximise t   subject to   weight_u · t β_u ≤ w_gᴴ H_ug w_g,   1 + Σ_{j≠g} w_jᴴ H_uj w_j ≤ β_u

and the limits, for each user u and its group g. Eq. (24) linearises the signal, and eq. (25) or
(27) bounds the product tβ. We write the subproblem, eq. (29), in the relative changes
t = t₀(1 + x) and β = β₀(1 + b). Over t₀β₀, the surrogates of eqs. (26) and (28) have one form,

    1 + x + b + (A x² + 2B x b + C b²)/2  ≤  (2 Re w₀ᴴHw − w₀ᴴHw₀) / (weight · t₀β₀),

with A = C = 1, B = 0 for NOVA1 and A = 1/C = t₀/β₀, B = 1 for NOVA2. The objective, relative to
its current value, loses the proximal terms τ(‖x‖²/2 + ‖b‖²/2 + ‖w − w₀‖²). Other objectives have
other `Levels` in the place of t.

NOVA2 depends on the units of t and β, and all but stops when one is far larger than the other, as
at high SNR. So a t₀ or β₀ above `rescale_above` is measured in the unit that puts it there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.model.objectives import MaxMin, RateUtility
from nova_cli.precoding.solvers.approximation import ProblemApproximation


class Tuning(NamedTuple):
    """The constants of the subproblem, which also select NOVA1's or NOVA2's surrogate."""

    tau: float  # the proximal weight τ
    rescale_above: float = 0.0  # NOVA2's; 0 selects NOVA1


class Levels:
    """The slack variables t that make an objective smooth, as in eq. (22).

    Max-min has one common level, with SINR_u ≥ weight_u · t. A utility of the rates has one per
    group, with SINR_u ≥ t_g. The least power needs none, as the targets alone bound the SINRs.
    """

    def __init__(self, problem: MulticastProblem) -> None:
        self.problem, self.common = problem, isinstance(problem.objective, MaxMin)
        per_group = isinstance(problem.objective, RateUtility)
        self.count = len(problem.stream_bs) if per_group else int(self.common)

    def sinr_per_level(self) -> Real:
        """The SINR that each user must get per unit of each level, [level, user]."""
        if self.common:
            return self.problem.weights[None]
        return 1.0 * (self.problem.stream == np.arange(self.count)[:, None])

    def highest(self, sinrs: Real) -> Real:
        """The highest levels [level] that these linear SINRs [user] allow."""
        if self.common:
            return (sinrs / self.problem.weights).min(keepdims=True)
        return self.problem.group_minima(sinrs) if self.count else np.empty(0)

    def merit(self, levels: Real, beamformers: Callable[[], Complex]) -> float:
        """The smooth problem's objective at these levels, signed so that more is better."""
        if self.common:
            return float(levels[0])
        problem, W = self.problem, beamformers()
        if not self.count:
            return problem.merit(W)
        return problem.objective.value(problem, W, levels[problem.stream])


class Iterate(NamedTuple):
    """Views into the vector (t, β, v) that the NOVA loop steps through."""

    levels: Real  # t, [level]
    beta: Real  # the upper bounds on noise plus interference, [user]
    v: Real  # W.view(float), [group, 2 tx]

    @classmethod
    def of(cls, problem: MulticastProblem, vector: Real) -> "Iterate":
        """Split a flat vector into its three parts, without copying."""
        users, groups, size = len(problem.stream), len(problem.stream_bs), 2 * problem.H.shape[3]
        end = len(vector) - groups * size
        return cls(
            vector[: end - users], vector[end - users : end], vector[end:].reshape(groups, size)
        )

    def vector(self) -> Real:
        """The flat vector (t, β, v)."""
        return np.concatenate([self.levels, self.beta, self.v.ravel()])


def tight_iterate(problem: MulticastProblem, W: Complex) -> Real:
    """The vector (t, β, v) with the beamformers W [group, tx], the highest t and the lowest β."""
    signal, noise = problem.signal_and_noise(W)
    levels = Levels(problem).highest(signal / noise)
    return Iterate(levels, noise, np.ascontiguousarray(W).view(float)).vector()


class SlackApproximation(ProblemApproximation[MulticastProblem]):
    """The NOVA loop's view of eq. (22). The stop rule watches the levels, as in the paper."""

    def __init__(self, problem: MulticastProblem) -> None:
        super().__init__(problem)
        self.levels = Levels(problem)

    def answer(self, point: Real) -> Complex:
        return self.problem.within_limits(Iterate.of(self.problem, point).v.view(complex))

    def value(self, point: Real) -> float:
        return self.levels.merit(point[: self.levels.count], lambda: self.answer(point))
