"""`nova_fast` for the IBC. See `methods.fast`."""

from collections.abc import Iterator

from nova_cli.arrays import Array
from nova_cli.ibc.linear.beams import regularised
from nova_cli.ibc.linear.powers import equal_start
from nova_cli.ibc.methods.nova import Nova
from nova_cli.ibc.methods.nova_fast.landscape import RateLandscape
from nova_cli.ibc.problem import IbcProblem
from nova_cli.precoding.model.objectives import MaxMin, MinPower, Objective, RateUtility
from nova_cli.precoding.solvers.fast.landscape import Round
from nova_cli.precoding.solvers.fast.method import FastMethod, FastOptions
from nova_cli.precoding.solvers.fast.search import Schedule, Search

_FAIR = Schedule(
    opening=(Round(2, 45, False, -1), Round(5, 45, False, -0.55), Round(8, 40, False, -0.25)),
    heats=((Round(10, 50), 3), (Round(10, 70, True), 1)),
    settling=Round(10, 150, True),
    residual=100,
)
_GREEDY = Schedule(
    opening=(Round(3, 25, False, -1, 0.5), Round(3, 25, False, -0.5, 0.5)),
    heats=((Round(3, 30, False, 0, 0.5), 3), (Round(10, 40, True, 0, 0.5), 1)),
    settling=Round(10, 60, True, 0, 0.5),
    residual=100,
)
_SCHEDULES: dict[type[Objective], Schedule] = {MaxMin: _FAIR, MinPower: _FAIR, RateUtility: _GREEDY}


class RateSearch(Search[IbcProblem]):
    """Regularised zero forcing is among its starts."""

    landscape_of = RateLandscape

    def schedule(self) -> Schedule:
        return self.problem.objective.entry_in(_SCHEDULES)

    def cost(self) -> float:
        users, _, rx, tx = self.problem.channels.shape
        return users * tx * rx * self.problem.rank / (12 * 4 * 4 * 4)

    def breadth(self) -> int:
        if self.problem.channels.shape[2] == 1 and self.schedule() is _FAIR:
            return 2  # every local optimum is then the global one
        return min(max(int(4 / self.cost()), 2), 12)

    def designed_starts(self) -> Iterator[Array]:
        yield equal_start(regularised, self.problem)


class NovaFast(FastMethod[IbcProblem, FastOptions]):
    """A largest eigenvalue is not smooth, so it cannot honour peak limits."""

    options = FastOptions
    search = RateSearch
    finisher = Nova()
