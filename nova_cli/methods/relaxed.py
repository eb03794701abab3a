"""The two multicast methods built on the semidefinite relaxation, which they solve once."""

from typing import Annotated

from nova_cli.kernels.jit import stopwatch
from nova_cli.methods.method import Context, random_stream
from nova_cli.multicast.problem import MulticastProblem
from nova_cli.multicast.relaxation import Relaxation, relax
from nova_cli.multicast.sdr_g import randomise
from nova_cli.sca.result import Outcome, Status
from nova_cli.spelling import Index, Section, between

_CONVERGED_GAP = 1e-4


class BoundOptions(Section):
    """`sdp_bound` has no options."""


class SdrOptions(Section):
    """Options of `sdr_g`."""

    samples: Annotated[Index, between(0, 100_000)] = 300
    """Gaussian samples, tried besides the principal components."""


def _relaxed(problem: MulticastProblem, context: Context) -> tuple[Relaxation, Outcome]:
    """The relaxation and an outcome with its work, which each method that uses it is charged."""
    relaxation, earlier_seconds = context.shared.get("relaxation", (None, 0.0))
    if relaxation is None:
        with stopwatch() as seconds:
            relaxation = relax(problem)
        context.shared["relaxation"] = relaxation, sum(seconds)
    outcome = Outcome(
        relaxation.X, Status.CONVERGED, seeks_stationarity=False, shared_seconds=earlier_seconds
    )
    outcome.iterations, outcome.inner_iterations = relaxation.steps, relaxation.newton_steps
    if (gap := 1 - relaxation.lower / relaxation.upper) > _CONVERGED_GAP:
        outcome.status = Status.STALLED
        outcome.message = f"the relaxation's value is known only to a relative {gap:.1e}"
    return relaxation, outcome


def sdp_bound(problem: MulticastProblem, context: Context, _: BoundOptions) -> Outcome:
    """A certified upper bound on the objective."""
    relaxation, outcome = _relaxed(problem, context)
    outcome.bound = relaxation.upper
    return outcome


def sdr_g(problem: MulticastProblem, context: Context, options: SdrOptions) -> Outcome:
    """Beamformers drawn from the relaxation's solution."""
    relaxation, outcome = _relaxed(problem, context)
    rng = random_stream(context.seed, context.realization, "randomisation")
    outcome.point = randomise(problem, relaxation.X, options.samples, rng)
    return outcome
