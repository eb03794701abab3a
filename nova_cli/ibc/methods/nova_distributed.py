"""`nova_first_order` and `nova_second_order`: the parts in `ibc.distributed`, in the NOVA loop."""

from abc import abstractmethod

import numpy as np

from nova_cli.arrays import Complex
from nova_cli.ibc.distributed import literal
from nova_cli.ibc.distributed.adaptive import AdaptiveCoordinator, WhitenedStation
from nova_cli.ibc.distributed.options import IbcOptions
from nova_cli.ibc.distributed.rows import Rows
from nova_cli.ibc.distributed.station import Station
from nova_cli.ibc.problem import IbcProblem
from nova_cli.optim.dual import Minimiser, Newton, scaled_gradient
from nova_cli.optim.loop import run_nova
from nova_cli.optim.result import Outcome
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.backhaul.station import local_views
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import MaxMin, MinPower
from nova_cli.precoding.solvers import distributed


class IbcSimulation(distributed.Simulation[IbcProblem]):
    """The stations and the coordinator of the `step_rule`, which solves each dual `by` a method."""

    def __init__(self, problem: IbcProblem, options: IbcOptions, by: Minimiser) -> None:
        super().__init__(problem, options)
        rows = Rows(problem.epigraph, problem.targets, options)
        self.stations: list[Station] = [
            WhitenedStation(view, rows.costs[:, view.users])
            if self.monotone
            else literal.LiteralStation(view, rows.costs[:, view.users], options)
            for view in local_views(problem)
        ]
        remote = Remote(self.stations, problem.serving_bs, self.backhaul)
        coordinator = AdaptiveCoordinator if self.monotone else literal.LiteralCoordinator
        self.coordinator = coordinator(remote, rows, problem.H.shape[2], options, by)

    def visit(self, point: Complex) -> float:
        for station in self.stations:
            station.adopt(point[station.view.users])
        self.coordinator.survey()
        return self.coordinator.current.merit

    def solve(self, point: Complex) -> Complex:
        if not self.coordinator.solve():
            return point
        Q = np.empty_like(point)
        for station in self.stations:
            Q[station.view.users] = station.proposal()
        return self.problem.within_limits(Q)  # each station scales its own, against rounding


class DistributedNova(distributed.DistributedMethod[IbcProblem, IbcOptions]):
    """Algorithm 1 on P'_s, with each subproblem solved through its dual, eq. (18)."""

    options = IbcOptions
    objectives = (MaxMin, MinPower)
    constraints = Constraint.NULLS | Constraint.STATION_CAPS

    @abstractmethod
    def minimiser(self, options: IbcOptions) -> Minimiser:
        """A fresh dual method for one start."""

    def solve(self, problem: IbcProblem, start: Complex, options: IbcOptions) -> Outcome:
        simulation = IbcSimulation(problem, options, self.minimiser(options))
        if not isinstance(simulation.coordinator, literal.LiteralCoordinator):
            return run_nova(simulation, start, options)
        outcome = run_nova(simulation, start, options, options.constant("step_decay"))
        return simulation.coordinator.checked(outcome, options.paper_defaults()["inner_tolerance"])


class FirstOrder(DistributedNova):
    """Gradient steps on the dual, eq. (17), which by default are scaled and safeguarded."""

    name = "nova_first_order"
    summary = "Distributed: gradient steps on the dual (Algorithm 2)"
    look = distributed.FIRST_ORDER_LOOK

    def minimiser(self, options: IbcOptions) -> Minimiser:
        return options.minimiser(scaled_gradient, literal.gradient_update)


class SecondOrder(DistributedNova):
    """Newton steps on the dual, eq. (19), which by default are damped and safeguarded."""

    name = "nova_second_order"
    summary = "Distributed: Newton steps on the dual"
    look = distributed.SECOND_ORDER_LOOK

    def minimiser(self, options: IbcOptions) -> Minimiser:
        return options.minimiser(Newton(), literal.newton_update)
