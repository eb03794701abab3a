"""The distributed multicast methods, with the default updates or the paper's literal ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nova_cli.arrays import Array
from nova_cli.downlink.station import DistributedOptions
from nova_cli.multicast.distributed.coordinator import Coordinator
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.sca.dual import Dual, Newton, heavy_ball
from nova_cli.sca.loop import run_nova
from nova_cli.sca.options import StepDecay
from nova_cli.sca.result import Outcome, Status
from nova_cli.spelling import Positive

# The paper's Example 2 gives this tolerance but no step sizes; the rule is that of its IBC example.
_INNER_TOLERANCE, _DUAL_STEP_DECAY, _MAX_INNER = 1e-2, 0.8, 200


class MulticastOptions(DistributedOptions):
    """Options of `nova_second_order`."""

    step_decay: StepDecay = 1e-2
    """ε in the step rule γ ← γ(1 − εγ)."""
    tau: Positive = 1e-2
    """Proximal weight, as for `nova1`. A smaller one makes the dual harder to solve."""


class FirstOrderOptions(MulticastOptions):
    """Options of `nova_first_order`."""

    momentum: StepDecay = 0.9
    """The heavy ball's momentum."""


def _literal(dual: Dual, z: Array, momentum: float | None) -> Array:
    """Heavy ball, or Newton if there is no momentum, with diminishing steps and no safeguard."""
    step, previous, before = 1.0, np.inf, z
    for _ in range(_MAX_INNER):
        value, gradient = dual.evaluate(z)
        if abs(value - previous) < _INNER_TOLERANCE or not np.isfinite(value):
            break
        if momentum is None:
            move = -step * np.linalg.lstsq(dual.hessian()[0], gradient)[0]
        else:
            move = momentum * (z - before) - step * gradient
        z, before = np.maximum(z + move, 0), z
        step, previous = step * (1 - _DUAL_STEP_DECAY * step), value
    return z


def _distributed(
    problem: MulticastProblem, start: Array, options: MulticastOptions, momentum: float | None
) -> Outcome:
    minimise: Callable[[Dual, Array], Array]
    if options.step_rule == "paper":
        minimise = partial(_literal, momentum=momentum)
    else:
        minimise = Newton() if momentum is None else partial(heavy_ball, momentum=momentum)
    coordinator = Coordinator(problem, options, minimise, options.tau)
    outcome = run_nova(coordinator, coordinator.first_iterate(start), options, options.step_decay)
    if outcome.status is Status.CONVERGED and not coordinator.finished:
        outcome.status = Status.STALLED
        outcome.message = "the inner loop stopped before it had found an improvement"
    return outcome


def first_order(problem: MulticastProblem, start: Array, options: FirstOrderOptions) -> Outcome:
    """NOVA1 with each subproblem solved by the heavy ball method on its dual."""
    return _distributed(problem, start, options, options.momentum)


def second_order(problem: MulticastProblem, start: Array, options: MulticastOptions) -> Outcome:
    """NOVA1 with each subproblem solved by damped Newton steps on its dual."""
    return _distributed(problem, start, options, None)
