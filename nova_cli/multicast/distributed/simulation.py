"""The stations and their coordinator inside the NOVA loop."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from nova_cli.arrays import Array
from nova_cli.multicast.distributed.coordinator import Coordinator
from nova_cli.multicast.distributed.literal import LiteralCoordinator, LiteralStation
from nova_cli.multicast.distributed.station import Station
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.approximation import SlackApproximation
from nova_cli.multicast.subproblem.surrogate import Iterate
from nova_cli.optim.diminishing import Update
from nova_cli.optim.dual import Minimiser
from nova_cli.optim.loop import run_nova
from nova_cli.optim.options import StepDecay
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.backhaul.station import LocalView
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import MaxMin
from nova_cli.precoding.solvers.distributed import DistributedMethod, DistributedOptions, Simulation
from nova_cli.validation import Positive


class MulticastOptions(DistributedOptions):
    """Options of `nova_second_order`."""

    step_decay: StepDecay = 1e-2
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau: Positive = 1e-2
    """Proximal weight, as for `nova1`. A smaller one makes the dual harder to solve."""
    tau_t: Positive | None = None
    """With `step_rule: paper`: the proximal weight of the level t. Default `tau`."""
    tau_beta: Positive | None = None
    """With `step_rule: paper`: the proximal weight of the bounds β. Default `tau`."""
    tau_w: Positive | None = None
    """With `step_rule: paper`: the proximal weight of the beamformers w. Default `tau`."""

    def paper_defaults(self) -> dict[str, float]:
        weights = dict.fromkeys(("tau_t", "tau_beta", "tau_w"), self.tau)
        return super().paper_defaults() | weights | {"inner_tolerance": 1e-2}  # its Example 2


Options = TypeVar("Options", bound=MulticastOptions)


class MulticastSimulation(Simulation[MulticastProblem], SlackApproximation):
    """Of an iterate, the coordinator holds t and β, and each station its beamformers."""

    def __init__(self, problem: MulticastProblem, options: MulticastOptions, by: Minimiser) -> None:
        super().__init__(problem, options)
        views = [LocalView.of(problem, k) for k in range(len(problem.power))]
        self.stations = [self._station(k, view, options) for k, view in enumerate(views)]
        self.groups = [np.flatnonzero(problem.stream_bs == k) for k in range(len(views))]
        remote = Remote(self.stations, problem.serving_bs, self.backhaul)
        self.coordinator, self.minimise = self._coordinator(remote, options), by
        self.z = np.full(2 * remote.users, 1 / remote.users)

    def _station(self, position: int, view: LocalView, options: MulticastOptions) -> Station:
        return Station(view, self.problem.weights[view.users], options.tau)

    def _coordinator(self, stations: Remote[Station], options: MulticastOptions) -> Coordinator:
        return Coordinator(stations, options, options.tau)

    def _hand_out(self, W: Array) -> None:
        for station, groups in zip(self.stations, self.groups, strict=True):
            station.adopt(W[groups])

    def first_iterate(self, W: Array) -> Array:
        """The vector (t, β, v) at the stations' starting beamformers."""
        self._hand_out(W)
        return Iterate(*self.coordinator.take_stock(), W.view(float)).vector()

    def linearise(self, point: Array) -> None:
        """Pose the subproblem around an iterate."""
        at = Iterate.of(self.problem, point)
        self._hand_out(at.v.view(complex))
        self.coordinator.linearise(at.levels, at.bounds)

    def solve(self, point: Array) -> Array:
        self.linearise(point)
        self.z = self.minimise(self.coordinator, self.z)
        return self._proposal() if self._adopts() else point

    def _adopts(self) -> bool:
        """Whether to move toward the last answers."""
        return bool(self.coordinator.gain > 0)

    def _proposal(self) -> Array:
        W = np.empty(self.problem.point_shape, complex)
        for station, groups in zip(self.stations, self.groups, strict=True):
            W[groups] = station.W
        return Iterate(*self.coordinator.proposal(), W.view(float)).vector()


class LiteralSimulation(MulticastSimulation):
    """Steps toward eq. (31) at whatever multipliers the inner loop ends with.

    The iterate's t may then be out of reach, so a survey finds the true objective.
    """

    monotone = False
    coordinator: LiteralCoordinator

    def __init__(self, problem: MulticastProblem, options: MulticastOptions, by: Update) -> None:
        steps = options.steps(by)
        super().__init__(problem, options, lambda _, z: self.coordinator.descend(z, steps))
        self.coordinator.limit_bounds()

    def _station(self, position: int, view: LocalView, options: MulticastOptions) -> Station:
        tau_w, tau_beta = options.constant("tau_w"), options.constant("tau_beta")
        slot = np.eye(len(self.problem.power))[position]
        return LiteralStation(view, self.problem.weights[view.users], tau_w, tau_beta, slot)

    def _coordinator(self, stations: Remote[Station], options: MulticastOptions) -> Coordinator:
        return LiteralCoordinator(stations, options, options.constant("tau_t"))

    def _adopts(self) -> bool:
        return True

    def first_iterate(self, W: Array) -> Array:
        self.first = super().first_iterate(W)
        return self.first

    def visit(self, point: Array) -> float:
        if point is self.first:  # which has just been surveyed
            return self.value(point)
        self._hand_out(self.answer(point))
        return float(self.coordinator.take_stock()[0][0])


class DistributedNova(DistributedMethod[MulticastProblem, Options]):
    """Algorithm 3 with NOVA1's surrogate, and each subproblem solved through its dual."""

    objectives = (MaxMin,)
    constraints = Constraint.NULLS | Constraint.STATION_CAPS

    def numbers_per_user(self, problem: MulticastProblem) -> int:
        return 1

    @abstractmethod
    def adaptive_rule(self, options: Options) -> Minimiser:
        """A fresh dual method for one start."""

    @abstractmethod
    def literal_rule(self, options: Options) -> Update:
        """The paper's update."""

    def solve(self, problem: MulticastProblem, start: Array, options: Options) -> Outcome:
        if options.step_rule == "paper":
            return self._solve_literally(problem, start, options)
        simulation = MulticastSimulation(problem, options, self.adaptive_rule(options))
        outcome = run_nova(simulation, simulation.first_iterate(start), options, options.step_decay)
        if outcome.status is Status.CONVERGED and not simulation.coordinator.finished:
            outcome.status = Status.STALLED
            outcome.message = "the inner loop stopped before it had found an improvement"
        return outcome

    def _solve_literally(
        self, problem: MulticastProblem, start: Array, options: Options
    ) -> Outcome:
        simulation = LiteralSimulation(problem, options, self.literal_rule(options))
        outcome = run_nova(simulation, simulation.first_iterate(start), options, options.step_decay)
        return simulation.coordinator.judged(outcome, options.paper_defaults()["inner_tolerance"])
