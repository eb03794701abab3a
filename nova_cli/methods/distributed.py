"""What the distributed methods share between the families: options, looks and accounting."""

from typing import Literal

from nova_cli.backhaul.links import Backhaul, connect
from nova_cli.channels.layout import hexagonal_sites
from nova_cli.methods.approximation import ProblemApproximation
from nova_cli.methods.method import GREEN, VERMILION, Look, SomeProblem
from nova_cli.optim.options import StopRule
from nova_cli.spelling import Count

FIRST_ORDER_LOOK = Look("Distributed, first order", VERMILION, "<", "-")
SECOND_ORDER_LOOK = Look("Distributed, second order", GREEN, ">", "-")


class DistributedOptions(StopRule):
    """Options of `nova_first_order` and `nova_second_order`."""

    coordination: Literal["header", "consensus"] = "header"
    """One station updates the multipliers, or all do after agreeing over the backhaul graph."""
    graph: Literal["ring", "hexagonal", "complete"] = "ring"
    """The backhaul graph, for consensus."""
    max_evaluations: Count = 100_000
    """Evaluations of the dual function allowed per start."""
    step_rule: Literal["adaptive", "paper"] = "adaptive"
    """`paper` selects the literal updates, which generally do not converge."""


class Simulation(ProblemApproximation[SomeProblem]):
    """The NOVA loop's view of stations and a coordinator, and the only part to hold the problem.

    It hands each station its share of a point and reads their answers back. That stands for the
    stations' own memory, so it sends nothing.
    """

    def __init__(self, problem: SomeProblem, options: DistributedOptions) -> None:
        super().__init__(problem)
        sites = hexagonal_sites(len(problem.power))
        self.backhaul: Backhaul = connect(sites, options.coordination, options.graph)

    def work(self) -> tuple[int, int]:
        return self.backhaul.rounds, self.backhaul.scalars
