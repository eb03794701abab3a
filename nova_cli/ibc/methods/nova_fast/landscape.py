"""The IBC as `nova_fast` climbs it."""

from typing import Any

import numpy as np

from nova_cli.arrays import Array, adjoint, leading_factors, traces
from nova_cli.ibc.methods.nova_fast.gradients import Links, climb_rates
from nova_cli.ibc.problem import IbcProblem
from nova_cli.kernels.congruences import congruence_matrices
from nova_cli.kernels.lanes import WIDTH
from nova_cli.kernels.stacks import stacked
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.fast.goals import goal_of
from nova_cli.precoding.solvers.fast.landscape import Landscape
from nova_cli.precoding.solvers.fast.merit import Goal


def _links(problem: IbcProblem) -> Links:
    H, bs = problem.channels, problem.stream_bs
    users, stations, rx, tx = H.shape
    maps, transposed = np.empty((0, 0)), np.empty((0, 0, 0), complex)
    if stations * rx * tx**2 < users * problem.rank * (tx + 4 * rx):  # each way's work per antenna
        in_lanes = np.minimum(np.arange(users + -users % WIDTH), users - 1)
        by_user = congruence_matrices(H[in_lanes]).reshape(stations * tx**2, -1, WIDTH, rx**2)
        maps = np.ascontiguousarray(by_user.swapaxes(2, 3)).reshape(len(by_user), -1)
    else:
        transposed = np.ascontiguousarray(H.transpose(1, 3, 2, 0)).reshape(stations, tx, -1)
    direct, order = H[np.arange(users), bs], np.argsort(bs, kind="stable")
    bounds = np.searchsorted(bs[order], np.arange(stations + 1))
    adjoints = stacked(np.ascontiguousarray(adjoint(direct)))
    return Links(bs, stacked(direct), adjoints, maps, transposed, order, bounds)


def rate_goal(problem: IbcProblem) -> Goal:
    """The minimum is taken of the rates' logarithms, so that no user is switched off for good."""
    levelled = problem.objective.weighs_users
    scale = 1 / problem.weights if levelled else np.ones(len(problem.stream))
    return goal_of(problem, scale, problem.targets * NATS_PER_BIT, levelled)


class RateLandscape(Landscape[IbcProblem]):
    """See `gradients`."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem, rate_goal(problem))
        self.arrays = tuple(_links(problem))
        self.direct = problem.channels[np.arange(self.users), problem.stream_bs]
        self.by_station = np.ascontiguousarray(problem.channels.swapaxes(0, 1))
        stations, _, _, tx = self.by_station.shape
        self.adjoints = np.ascontiguousarray(adjoint(self.by_station.reshape(stations, -1, tx)))

    def factors(self, point: Array) -> Array:
        return leading_factors(point, self.problem.rank)

    def run_kernel(self, task: tuple[Any, ...], noise: float) -> tuple[Any, Any]:
        return climb_rates(task, self.arrays, noise)

    def curvature(self, receivers: Any, slopes: Array) -> tuple[Array, Array]:
        """Σ_{u≠j} c_u H_ujᴴ (N_u⁻¹ − Y_u⁻¹) H_uj + c_j H_jjᴴ Y_j⁻¹ H_jj."""
        N_inverse, Y_inverse = (inverse * slopes[:, None, None] for inverse in receivers)
        losses = N_inverse - Y_inverse
        weighted = (losses @ self.by_station).reshape(len(self.adjoints), -1, self.direct.shape[2])
        own = adjoint(self.direct) @ ((Y_inverse - losses) @ self.direct)
        return (self.adjoints @ weighted)[self.problem.stream_bs] + own, traces(losses)
