"""The stations and their coordinator inside the NOVA loop."""

from abc import abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from nova_cli.arrays import Array
from nova_cli.ibc.distributed import literal
from nova_cli.ibc.distributed.adaptive import AdaptiveCoordinator
from nova_cli.ibc.distributed.options import IbcOptions
from nova_cli.ibc.distributed.rows import ROWS
from nova_cli.ibc.distributed.station import Station
from nova_cli.ibc.problem import IbcProblem
from nova_cli.optim.diminishing import Update
from nova_cli.optim.dual import Minimiser
from nova_cli.optim.loop import run_nova
from nova_cli.optim.result import Outcome
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.backhaul.station import LocalView
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.solvers.distributed import DistributedMethod, Simulation

Algorithm = TypeVar("Algorithm", AdaptiveCoordinator, literal.LiteralCoordinator)


class IbcSimulation(Simulation[IbcProblem], Generic[Algorithm]):
    """One algorithm's coordinator, which updates the multipliers `by` a rule, and its stations."""

    def __init__(
        self, problem: IbcProblem, options: IbcOptions, algorithm: type[Algorithm], by: Any
    ) -> None:
        super().__init__(problem, options)
        rows = problem.objective.entry_in(ROWS)(problem.epigraph, problem.targets, options)
        views = (LocalView.of(problem, k) for k in range(len(problem.power)))
        self.stations: list[Station] = [
            algorithm.station(v, rows.costs[:, v.users], options) for v in views
        ]
        remote = Remote(self.stations, problem.serving_bs, self.backhaul)
        self.coordinator: Algorithm = algorithm(remote, rows, problem.H.shape[2], options, by)

    def visit(self, point: Array) -> float:
        for station in self.stations:
            station.adopt(point[station.view.users])
        self.coordinator.take_stock()
        return self.coordinator.standing.merit

    def solve(self, point: Array) -> Array:
        if not self.coordinator.solve():
            return point
        Q = np.empty_like(point)
        for station in self.stations:
            Q[station.view.users] = station.proposal()
        return self.problem.within_limits(Q)  # each station scales its own, against rounding


class DistributedNova(DistributedMethod[IbcProblem, IbcOptions]):
    """Algorithm 1 on P'_s, with each subproblem solved through its dual."""

    options = IbcOptions
    objectives = tuple(ROWS)
    constraints = Constraint.NULLS | Constraint.STATION_CAPS

    def numbers_per_user(self, problem: IbcProblem) -> int:
        return problem.H.shape[2] ** 2

    @abstractmethod
    def adaptive_rule(self) -> Minimiser:
        """A fresh dual method for one start."""

    @abstractmethod
    def literal_rule(self) -> Update:
        """The paper's update."""

    def solve(self, problem: IbcProblem, start: Array, options: IbcOptions) -> Outcome:
        if options.step_rule == "paper":
            return self._solve_literally(problem, start, options)
        simulation = IbcSimulation(problem, options, AdaptiveCoordinator, self.adaptive_rule())
        return run_nova(simulation, start, options)

    def _solve_literally(self, problem: IbcProblem, start: Array, options: IbcOptions) -> Outcome:
        simulation = IbcSimulation(
            problem, options, literal.LiteralCoordinator, self.literal_rule()
        )
        simulation.monotone = False  # nothing checks that a subproblem was solved
        outcome = run_nova(simulation, start, options, options.constant("step_decay"))
        return simulation.coordinator.judged(outcome, options.paper_defaults()["inner_tolerance"])
