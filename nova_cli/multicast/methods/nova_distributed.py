"""`nova_first_order` and `nova_second_order`: `multicast.distributed` inside the NOVA loop."""

from abc import abstractmethod
from functools import partial
from typing import TypeVar

import numpy as np

from nova_cli.arrays import Complex, Real
from nova_cli.multicast.distributed import literal
from nova_cli.multicast.distributed.coordinator import Coordinator
from nova_cli.multicast.distributed.station import Station
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.surrogate import Iterate, SlackApproximation
from nova_cli.optim.dual import Minimiser, Newton, heavy_ball
from nova_cli.optim.loop import run_nova
from nova_cli.optim.options import StepDecay
from nova_cli.optim.result import Outcome, Status
from nova_cli.precoding.backhaul.coordinator import Remote
from nova_cli.precoding.backhaul.station import local_views
from nova_cli.precoding.model.limits import Constraint
from nova_cli.precoding.model.objectives import MaxMin
from nova_cli.precoding.solvers import distributed
from nova_cli.validation import Positive


class MulticastOptions(distributed.DistributedOptions):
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


class FirstOrderOptions(MulticastOptions):
    """Options of `nova_first_order`."""

    momentum: StepDecay = 0.9
    """The heavy ball's momentum."""


Options = TypeVar("Options", bound=MulticastOptions)


class MulticastSimulation(distributed.Simulation[MulticastProblem], SlackApproximation):
    """Of an iterate, the coordinator holds t and β, and each station its beamformers.

    The printed rules step toward eq. (31) at whatever multipliers the inner loop ends with. The
    iterate's t may then be out of reach, so a survey finds the true objective.
    """

    def __init__(self, problem: MulticastProblem, options: MulticastOptions, by: Minimiser) -> None:
        super().__init__(problem, options)
        station = Station if self.monotone else literal.LiteralStation
        coordinator = Coordinator if self.monotone else literal.LiteralCoordinator
        views = local_views(problem)
        self.stations = [station(view, problem.weights[view.users], options) for view in views]
        self.groups = [np.flatnonzero(problem.stream_bs == k) for k in range(len(self.stations))]
        remote = Remote(self.stations, problem.serving_bs, self.backhaul)
        self.coordinator, self.minimise = coordinator(remote, options), by
        self.z = np.full(2 * remote.users, 1 / remote.users)

    def _hand_out(self, W: Complex) -> None:
        for station, groups in zip(self.stations, self.groups, strict=True):
            station.adopt(W[groups])

    def first_iterate(self, W: Complex) -> Real:
        """The vector (t, β, v) at the starting beamformers W [group, tx], by a survey."""
        self._hand_out(W)
        self.first = Iterate(*self.coordinator.survey(), W.view(float)).vector()
        return self.first

    def visit(self, point: Real) -> float:
        if self.monotone or point is self.first:
            return self.value(point)
        self._hand_out(self.answer(point))
        (level,), _ = self.coordinator.survey()
        return float(level)

    def linearise(self, point: Real) -> None:
        """Pose the subproblem around the vector (t, β, v)."""
        at = Iterate.of(self.problem, point)
        self._hand_out(at.v.view(complex))
        self.coordinator.linearise(at.levels, at.beta)

    def solve(self, point: Real) -> Real:
        self.linearise(point)
        self.z = self.minimise(self.coordinator, self.z)
        if self.monotone and not self.coordinator.gain > 0:
            return point
        W = np.empty(self.problem.point_shape, complex)
        for station, groups in zip(self.stations, self.groups, strict=True):
            W[groups] = station.W
        return Iterate(*self.coordinator.proposal(), W.view(float)).vector()


class DistributedNova(distributed.DistributedMethod[MulticastProblem, Options]):
    """Algorithm 3 with NOVA1's surrogate, and each subproblem solved through its dual, eq. (30)."""

    objectives = (MaxMin,)
    constraints = Constraint.NULLS | Constraint.STATION_CAPS

    def numbers_per_user(self, problem: MulticastProblem) -> int:
        return 1

    @abstractmethod
    def minimiser(self, options: Options) -> Minimiser:
        """A fresh dual method for one start."""

    def solve(self, problem: MulticastProblem, start: Complex, options: Options) -> Outcome:
        simulation = MulticastSimulation(problem, options, self.minimiser(options))
        outcome = run_nova(simulation, simulation.first_iterate(start), options, options.step_decay)
        if isinstance(dual := simulation.coordinator, literal.LiteralCoordinator):
            return dual.checked(outcome, options.paper_defaults()["inner_tolerance"])
        if outcome.status is Status.CONVERGED and not dual.finished:
            outcome.status = Status.STALLED
            outcome.message = "the inner loop stopped before it had found an improvement"
        return outcome


class FirstOrder(DistributedNova[FirstOrderOptions]):
    """Heavy-ball steps on the dual, eq. (32), which by default are scaled and safeguarded."""

    name = "nova_first_order"
    summary = "Distributed NOVA1: heavy ball on the dual"
    look = distributed.FIRST_ORDER_LOOK
    options = FirstOrderOptions

    def minimiser(self, options: FirstOrderOptions) -> Minimiser:
        printed = partial(literal.heavy_ball_update, momentum=options.momentum)
        return options.minimiser(partial(heavy_ball, momentum=options.momentum), printed)


class SecondOrder(DistributedNova[MulticastOptions]):
    """Newton steps on the dual, which by default are damped and safeguarded."""

    name = "nova_second_order"
    summary = "Distributed NOVA1: damped Newton steps on the dual"
    look = distributed.SECOND_ORDER_LOOK
    options = MulticastOptions

    def revision_for(self, problem: MulticastProblem, options: MulticastOptions) -> int:
        return super().revision_for(problem, options) + (options.step_rule == "paper")

    def minimiser(self, options: MulticastOptions) -> Minimiser:
        return options.minimiser(Newton(), literal.newton_update)
