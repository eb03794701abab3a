"""The stations and their coordinator inside the NOVA loop."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from nova_cli.arrays import Array
from nova_cli.backhaul.coordinator import Remote
from nova_cli.backhaul.station import LocalView
from nova_cli.methods.distributed import DistributedMethod, DistributedOptions, Simulation
from nova_cli.model.limits import Constraint
from nova_cli.model.objectives import MaxMin
from nova_cli.multicast.distributed.coordinator import Coordinator
from nova_cli.multicast.distributed.station import Station
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.subproblem.approximation import SlackApproximation
from nova_cli.multicast.subproblem.surrogate import Iterate
from nova_cli.optim.dual import Dual, Minimiser
from nova_cli.optim.loop import run_nova
from nova_cli.optim.options import StepDecay
from nova_cli.optim.result import Outcome, Status
from nova_cli.spelling import Positive

# The paper's Example 2 gives this tolerance but no step sizes; the rule is that of its IBC example.
_INNER_TOLERANCE, _DUAL_STEP_DECAY, _MAX_INNER = 1e-2, 0.8, 200

Move = Callable[[Dual, Array, Array, float], Array]  # of the dual, ∇φ, z's last change and a step


class MulticastOptions(DistributedOptions):
    """Options of `nova_second_order`."""

    step_decay: StepDecay = 1e-2
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau: Positive = 1e-2
    """Proximal weight, as for `nova1`. A smaller one makes the dual harder to solve."""


Options = TypeVar("Options", bound=MulticastOptions)


def _literally(move: Move, dual: Dual, z: Array) -> Array:
    """Projected moves with diminishing steps and no safeguard."""
    step, previous, before = 1.0, np.inf, z
    for _ in range(_MAX_INNER):
        value, gradient = dual.evaluate(z)
        if abs(value - previous) < _INNER_TOLERANCE or not np.isfinite(value):
            break
        z, before = np.maximum(z + move(dual, gradient, z - before, step), 0), z
        step, previous = step * (1 - _DUAL_STEP_DECAY * step), value
    return z


class MulticastSimulation(Simulation[MulticastProblem], SlackApproximation):
    """Of an iterate, the coordinator holds t and β, and each station its beamformers."""

    def __init__(self, problem: MulticastProblem, options: MulticastOptions, by: Minimiser) -> None:
        super().__init__(problem, options)
        views = [LocalView.of(problem, k) for k in range(len(problem.power))]
        self.stations = [Station(view, problem.weights[view.users], options.tau) for view in views]
        self.groups = [np.flatnonzero(problem.stream_bs == k) for k in range(len(views))]
        remote = Remote(self.stations, problem.serving_bs, self.backhaul)
        self.coordinator, self.minimise = Coordinator(remote, options, options.tau), by
        self.z = np.full(2 * remote.users, 1 / remote.users)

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
        if not self.coordinator.gain > 0:
            return point
        W = np.empty(self.problem.point_shape, complex)
        for station, groups in zip(self.stations, self.groups, strict=True):
            W[groups] = station.W
        return Iterate(*self.coordinator.proposal(), W.view(float)).vector()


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
    def literal_rule(self, options: Options) -> Move:
        """The paper's update."""

    def solve(self, problem: MulticastProblem, start: Array, options: Options) -> Outcome:
        minimise = self.adaptive_rule(options)
        if options.step_rule == "paper":
            minimise = partial(_literally, self.literal_rule(options))
        simulation = MulticastSimulation(problem, options, minimise)
        outcome = run_nova(simulation, simulation.first_iterate(start), options, options.step_decay)
        if outcome.status is Status.CONVERGED and not simulation.coordinator.finished:
            outcome.status = Status.STALLED
            outcome.message = "the inner loop stopped before it had found an improvement"
        return outcome
