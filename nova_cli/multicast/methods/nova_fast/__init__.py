"""`nova_fast` for multicast. See `methods.fast`."""

from nova_cli.multicast.methods.nova1 import Nova1
from nova_cli.multicast.methods.nova_fast.landscape import SinrLandscape
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.precoding.solvers.fast.landscape import Round
from nova_cli.precoding.solvers.fast.method import FastMethod, FastOptions
from nova_cli.precoding.solvers.fast.search import Schedule, Search
from nova_cli.validation import Count

_SCHEDULE = Schedule(
    opening=(Round(1, 30, False, -1, 0.5), Round(2, 30, False, -0.5, 0.5)),
    heats=(
        (Round(1.5, 50, False, 0, 0), 8),
        (Round(5, 50, False, 0, 0.5), 6),
        (Round(15, 60, False, 0, 0.5), 3),
        (Round(150, 80, True, 0, 0.5), 1),
    ),
    settling=Round(150, 150, True, 0, 0.5),
    residual=2,
)


class MulticastOptions(FastOptions):
    """Options of `nova_fast`."""

    max_iterations: Count = 200
    """Rounds allowed to the best candidate."""


class SinrSearch(Search[MulticastProblem]):
    """All its starts are random."""

    landscape_of = SinrLandscape

    def schedule(self) -> Schedule:
        return _SCHEDULE

    def cost(self) -> float:
        users, _, rank, tx = self.problem.channels.shape
        return len(self.problem.stream_bs) * users * rank * tx / 20_000

    def breadth(self) -> int:
        return min(max(int(2 / self.cost()), 3), 16)


class NovaFast(FastMethod[MulticastProblem, MulticastOptions]):
    """Takes every objective and constraint."""

    options = MulticastOptions
    search = SinrSearch
    finisher = Nova1()
