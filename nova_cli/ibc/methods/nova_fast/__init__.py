"""`nova_fast` for the IBC. `precoding.solvers.fast` has the search, and `gradients` the rates."""

from typing import Any

import numpy as np

from nova_cli.arrays import Complex, Real, adjoint, leading_factors, traces
from nova_cli.ibc.linear.beams import regularised
from nova_cli.ibc.linear.powers import equal_start
from nova_cli.ibc.methods.nova import Nova
from nova_cli.ibc.methods.nova_fast.gradients import links_of, run_lbfgs
from nova_cli.ibc.problem import IbcProblem
from nova_cli.precoding.model.objectives import RateUtility
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.fast.inner import Task
from nova_cli.precoding.solvers.fast.merit import Coefficients
from nova_cli.precoding.solvers.fast.method import FastMethod, FastOptions
from nova_cli.precoding.solvers.fast.smoothed import Round, Schedule, SmoothedProblem

_FOR_MINIMA = Schedule(  # max_min and min_power
    warm_up=(
        Round(2, 45, snr_offset_db=-1),
        Round(5, 45, snr_offset_db=-0.55),
        Round(8, 40, snr_offset_db=-0.25),
    ),
    selection_rounds=(Round(10, 50, survivors=3), Round(10, 70, refining=True)),
    final_round=Round(10, 150, refining=True),
    residual=100,
)
_FOR_UTILITIES = Schedule(
    warm_up=(Round(3, 25, 0.5, snr_offset_db=-1), Round(3, 25, 0.5, snr_offset_db=-0.5)),
    selection_rounds=(Round(3, 30, 0.5, survivors=3), Round(10, 40, 0.5, refining=True)),
    final_round=Round(10, 60, 0.5, refining=True),
    residual=100,
)


def rate_coefficients(problem: IbcProblem) -> Coefficients:
    """F's constants. It smooths the least log rate, so that no user is switched off for good."""
    max_min = problem.objective.weighs_users
    scale = 1 / problem.weights if max_min else np.ones(len(problem.stream))
    return Coefficients.of(problem, scale, problem.targets * NATS_PER_BIT, max_min)


class SmoothedIbc(SmoothedProblem[IbcProblem]):
    """The IBC in the factors of Q = V Vᴴ. Regularised zero forcing is among its starts."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem, rate_coefficients(problem))
        users, stations, rx, tx = problem.channels.shape
        self.links = tuple(links_of(problem))
        self.direct = problem.channels[np.arange(users), problem.stream_bs]
        self.by_station = np.ascontiguousarray(problem.channels.swapaxes(0, 1))
        self.adjoints = np.ascontiguousarray(adjoint(self.by_station.reshape(stations, -1, tx)))
        utility = isinstance(problem.objective, RateUtility)
        self.schedule = _FOR_UTILITIES if utility else _FOR_MINIMA
        self.gradient_cost = users * tx * rx * problem.rank / (12 * 4 * 4 * 4)
        unimodal = rx == 1 and not utility  # every local optimum is then the global one
        self.least_candidates = 2 if unimodal else min(max(int(4 / self.gradient_cost), 2), 12)

    def designed_starts(self) -> list[Complex]:
        return [equal_start(regularised, self.problem)]

    def factors(self, point: Complex) -> Complex:
        return leading_factors(point, self.problem.rank)

    def run_kernel(self, task: Task) -> tuple[Any, tuple[Complex, Complex]]:
        return run_lbfgs(task, self.links)

    def curvature(self, receivers: tuple[Complex, Complex], slopes: Real) -> tuple[Complex, Real]:
        """Σ_{u≠j} c_u H_ujᴴ (N_u⁻¹ − Y_u⁻¹) H_uj + c_j H_jjᴴ Y_j⁻¹ H_jj."""
        N_inverse, Y_inverse = (inverse * slopes[:, None, None] for inverse in receivers)
        losses = N_inverse - Y_inverse
        weighted = (losses @ self.by_station).reshape(len(self.adjoints), -1, self.direct.shape[2])
        own = adjoint(self.direct) @ ((Y_inverse - losses) @ self.direct)
        return (self.adjoints @ weighted)[self.problem.stream_bs] + own, traces(losses)


class NovaFast(FastMethod[IbcProblem, FastOptions]):
    """`nova_fast` for the IBC. A largest eigenvalue is not smooth, so it takes no peak limits."""

    options = FastOptions
    smoothed = SmoothedIbc
    finisher = Nova()

    def revision_for(self, problem: IbcProblem, options: FastOptions) -> int:
        return self.revision + bool(options.finishing_steps)
