"""`nova_fast` for the IBC. `precoding.solvers.fast` has the search, and `gradients` the rates."""

from collections.abc import Iterator

import numpy as np

from nova_cli.arrays import Complex, adjoint, gram, leading_factors
from nova_cli.ibc.methods.nova import Nova
from nova_cli.ibc.methods.nova_fast.gradients import links_of, run_round
from nova_cli.ibc.problem import IbcProblem
from nova_cli.precoding.model.objectives import RateUtility
from nova_cli.precoding.model.problem import NATS_PER_BIT
from nova_cli.precoding.solvers.fast.inner import Result, Task
from nova_cli.precoding.solvers.fast.merit import Coefficients
from nova_cli.precoding.solvers.fast.method import FastMethod, FastOptions
from nova_cli.precoding.solvers.fast.smoothed import (
    Round,
    Route,
    Schedule,
    SmoothedProblem,
    backed_off,
)

# Above this SNR, receivers gain most from interference that is aligned to within the noise. Rounds
# approach that slowly, and there are many ways to align it.
_ALIGNING_SNR_DB = 45

_RISING_MINIMA = (
    Round(2, 45, snr_offset_db=-1, tolerance=1e-6, refresh=45),
    Round(5, 45, snr_offset_db=-0.55, tolerance=1e-6, refresh=45),
    Round(8, 40, snr_offset_db=-0.25, tolerance=1e-6, refresh=45),
)
# Without a warm-up and in the full metric, a start is slow, but can keep a user's second beam that
# would die at a lower SNR.
_DIRECT = Route((Round(3, 300, 0.5, refining=True, tolerance=1e-6),), skipped=1)
_ESCAPE = (Round(3, 100, 0.5, refining=True, tolerance=1e-6),)
_FOR_MINIMA = Schedule(  # max_min and min_power
    routes=(*(backed_off(share, *_RISING_MINIMA) for share in (1, 1, 0.6)), _DIRECT, _DIRECT),
    selection_rounds=(
        Round(10, 50, tolerance=1e-7, refresh=60),
        Round(10, 70, refining=True, tolerance=1e-8, refresh=60),
        Round(10, 120, refining=True, tolerance=1e-8, refresh=60),
    ),
    survivors=(2, 1, 1),
    final_rounds=(Round(10, 120, refining=True, refresh=60),),
    residual=300,
    escape=Route(_ESCAPE, skipped=1),
)
_RISING_UTILITIES = (
    Round(3, 15, 0.5, snr_offset_db=-1, tolerance=1e-5),
    Round(3, 15, 0.5, snr_offset_db=-0.5, tolerance=1e-5),
)
_FOR_UTILITIES = Schedule(
    routes=(Route(), *(backed_off(share, *_RISING_UTILITIES) for share in (1, 1, 0.4))),
    selection_rounds=(Round(10, 60, 0.5, refining=True, tolerance=1e-5),),
    survivors=(1,),
    final_rounds=(Round(10, 60, 0.5, refining=True),),
    residual=100,
    escape=Route(_ESCAPE),
)
_FOR_ALIGNED_UTILITIES = _FOR_UTILITIES._replace(  # see `Round.preconditioning`
    selection_rounds=(
        Round(10, 40, 0.5, refining=True, tolerance=1e-5),
        Round(10, 80, refining=True, tolerance=1e-6),
    ),
    survivors=(4, 1),
    final_rounds=(Round(10, 60, 0.5, refining=True), Round(10, 60, refining=True)),
)


def rate_coefficients(problem: IbcProblem) -> Coefficients:
    """F's constants. It smooths the least log rate, so that no user is switched off for good."""
    max_min = problem.objective.weighs_users
    scale = 1 / problem.weights if max_min else np.ones(len(problem.stream))
    return Coefficients.of(
        problem, scale, problem.targets * NATS_PER_BIT, 0.0 if max_min else np.inf
    )


class SmoothedIbc(SmoothedProblem[IbcProblem]):
    """The IBC in the factors of Q = V Vᴴ. Regularised zero forcing is among its starts."""

    def __init__(self, problem: IbcProblem) -> None:
        super().__init__(problem, rate_coefficients(problem))
        users, _, rx, tx = problem.channels.shape
        links = links_of(problem)
        self.links, self.by_station = tuple(links), links.by_station
        utility = isinstance(problem.objective, RateUtility)
        cost = self.gradient_cost = users * tx * rx * problem.rank / (12 * 4 * 4 * 4)
        utilities = _FOR_ALIGNED_UTILITIES if rx > 1 and cost < 1 else _FOR_UTILITIES
        self.schedule = utilities if utility else _FOR_MINIMA
        self.candidates = min(max(int((6 if utility else 3) / cost**2), 2), 16)
        self.moves = 2 * self.candidates if self.coefficients.is_sum else self.candidates // 4 * 4
        if rx == 1 and not utility:  # every local optimum is then the global one
            self.candidates, self.moves = 2, 0
        elif rx > 1 and self.weakest_snr_db > _ALIGNING_SNR_DB:
            self.schedule = self.schedule.stretched(3)
            self.candidates *= 3 if cost < 1 else 1

    def designed_starts(self) -> Iterator[Complex]:
        """Regularised zero forcing toward a station's own users, then toward all users, and MRT."""
        problem = self.problem
        H, bs, (users, stations, rx, tx) = self.by_station, problem.stream_bs, problem.H.shape
        beams = adjoint(H[bs, np.arange(users)])
        if rx > tx:
            beams = leading_factors(gram(beams), tx)
        budgets = problem.limits.budgets_per_sender
        streams = np.bincount(bs, minlength=stations) * problem.rank / budgets
        own, everyone = bs == np.arange(stations)[:, None], np.ones((stations, users), bool)
        for protected in (own, everyone, ~everyone)[stations == 1 :]:
            rows = (H * protected[:, :, None, None]).reshape(stations, -1, tx)
            loaded = adjoint(rows) @ rows + streams[:, None, None] * np.eye(tx)
            V = np.linalg.inv(loaded)[bs] @ beams
            lengths = (V.real**2 + V.imag**2).sum(axis=1, keepdims=True)
            yield V / np.sqrt(np.maximum(lengths, 1e-300) * streams[bs, None, None])

    def favouring(self, stream: int, V: Complex, fresh: Complex) -> Iterator[Complex]:
        """The user gets all its modes, and the others either steer around it or fall quiet.

        Optima differ in how many beams each user has, and no gradient revives a beam that has died.
        """
        H, bs, rank = self.problem.channels[stream], self.problem.stream_bs, V.shape[2]
        power = np.linalg.norm(V) ** 2 / len(H)
        modes = adjoint(np.linalg.svd(H[bs[stream]], full_matrices=False).Vh[:rank])
        around = np.linalg.inv(np.eye(V.shape[1]) + power * adjoint(H) @ H)
        for moved in (around[bs] @ V, V / 100):
            moved[stream] = modes * np.sqrt(power / rank) / 2
            yield moved

    def factors(self, point: Complex) -> Complex:
        return leading_factors(point, self.problem.rank)

    def run_kernel(self, task: Task) -> Result:
        return run_round(task, self.links)


class NovaFast(FastMethod[IbcProblem, FastOptions]):
    """`nova_fast` for the IBC. A largest eigenvalue is not smooth, so it takes no peak limits."""

    options = FastOptions
    smoothed = SmoothedIbc
    finisher = Nova()
