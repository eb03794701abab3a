"""Multicast as `nova_fast` climbs it."""

from typing import Any

import numpy as np

from nova_cli.arrays import Array, adjoint
from nova_cli.multicast.methods.nova_fast.gradients import climb_rates
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.solvers.fast.goals import goal_of
from nova_cli.precoding.solvers.fast.landscape import Landscape


class SinrLandscape(Landscape[MulticastProblem]):
    """The minimum is taken of the rates. Unlike their logarithms, they let a user pass a null."""

    def __init__(self, problem: MulticastProblem) -> None:
        F, bs, stream = problem.real_channels, problem.stream_bs, problem.stream
        levelled = problem.objective.weighs_users
        self.weights = problem.weights if levelled else np.ones(len(stream))
        self.own = stream == np.arange(len(F))[:, None]
        self.arrays = F.reshape(*F.shape[:2], -1), self.own.astype(float), self.weights

        # A pool's unit is dr / d log SINR of its weakest user, under isotropic transmission.
        powers = (F**2).sum(axis=(1, 2)) / (F.shape[1] * np.bincount(bs)[bs, None])
        sinrs = (powers * self.own).sum(axis=0) / (1 + (powers * ~self.own).sum(axis=0))
        weakest = problem.group_minima(sinrs / (sinrs + self.weights))
        units = weakest.min(keepdims=True) if levelled else weakest
        floors = np.log1p(problem.targets / self.weights)
        goal = goal_of(problem, 1 / units[stream * (not levelled)], floors, False)
        if goal.linear.any():
            goal = goal._replace(linear=goal.linear * units)
        super().__init__(problem, goal)
        self.rows = problem.channels.swapaxes(0, 1)[bs]  # [group, user, rank, tx]

    def factors(self, point: Array) -> Array:
        return np.ascontiguousarray(point)[:, :, None]

    def run_kernel(self, task: tuple[Any, ...], noise: float) -> tuple[Any, Array]:
        return climb_rates(task, self.arrays, noise)

    def curvature(self, receivers: Array, slopes: Array) -> tuple[Array, Array]:
        """Σ_u |∂(c_u r_u) / ∂‖H_ug w_g‖²| H_ugᴴ H_ug."""
        signal, noise = receivers
        gains = slopes / (signal + self.weights * noise)
        weights = np.where(self.own, gains, losses := gains * signal / noise)
        rows = self.rows * np.sqrt(weights)[:, :, None, None]
        rows = rows.reshape(len(rows), -1, rows.shape[3])
        return adjoint(rows) @ rows, losses
