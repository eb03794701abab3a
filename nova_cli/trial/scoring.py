"""Running a method and scoring its answer. No method reports its own quality."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from nova_cli.arrays import Array, traces
from nova_cli.families import FAMILIES
from nova_cli.kernels.jit import stopwatch
from nova_cli.methods.context import Context
from nova_cli.methods.iterative import FEASIBILITY_TOLERANCE
from nova_cli.methods.method import Method
from nova_cli.model.instance import Instance
from nova_cli.model.problem import Problem
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.result import Outcome, Status, TracePoint

_BLAS = ThreadpoolController()


@dataclass(frozen=True)
class Scored:
    """A trial's result."""

    status: Status
    message: str = ""
    columns: dict[str, float] = field(default_factory=dict)  # numbers for trials.csv
    qualities: Array | None = None  # per user
    answer: Array | None = None  # Q or W in units of the noise power
    trace: list[TracePoint] = field(default_factory=list)


def stationarity(problem: Problem, point: Array) -> float:
    """The relative gain that NOVA's convex subproblem still guarantees at a feasible point.

    It lies in [0, 1], and is 0 exactly at the d-stationary points, eq. (6). NaN if it is unknown.
    """
    try:
        promised = FAMILIES[problem.kind].promised_objective(problem, point)
    except (SubproblemError, np.linalg.LinAlgError):
        return np.nan
    reached = problem.evaluate(point)
    gain = problem.objective.sense * (promised - reached)
    return (0.0 if gain <= 0 else gain) / max(promised, reached, np.finfo(float).tiny)


def _checked_status(outcome: Outcome, left: float) -> tuple[Status, str]:
    """A method that creeps can meet its stop rule far from a stationary point."""
    if outcome.status is Status.CONVERGED and left > outcome.claimed_stationarity:
        return Status.STALLED, f"progress stopped where {left:.1%} can still be gained"
    return outcome.status, outcome.message


def _why_infeasible(problem: Problem, outcome: Outcome, violation: float) -> str:
    if outcome.status is Status.INFEASIBLE and outcome.message:
        return outcome.message
    missed = violation == 1 - problem.attainment(outcome.point)
    broken = "misses a target" if missed else "violates a transmit constraint"
    return f"the answer {broken} by a relative {violation:.3g}"


def _score(instance: Instance, outcome: Outcome, seconds: float) -> Scored:
    problem, actual, family = instance.known, instance.actual, FAMILIES[instance.known.kind]
    columns = {
        "iterations": outcome.iterations,
        "inner_iterations": outcome.inner_iterations,
        "scalars_sent": outcome.scalars_sent,
        "seconds": seconds + outcome.shared_seconds,
    }
    if outcome.status is Status.FAILED:
        return Scored(outcome.status, outcome.message)
    if outcome.bound is not None:
        bounds = {"objective": outcome.bound} | family.bounded_metrics(problem, outcome.bound)
        return Scored(outcome.status, outcome.message, bounds | columns)
    point = outcome.point
    qualities, violation = actual.qualities(point), problem.violation(point)
    columns |= family.metrics(qualities) | {
        "objective": actual.objective.value(actual, point, qualities),
        "power": float(problem.power[problem.stream_bs] @ traces(problem.covariances(point))),
        "violation": violation,
    }
    if violation > FEASIBILITY_TOLERANCE:
        status, message = Status.INFEASIBLE, _why_infeasible(problem, outcome, violation)
    elif not np.isfinite(qualities).all():
        return Scored(Status.FAILED, "the answer's rates or SINRs are not finite")
    else:
        columns["stationarity"] = left = stationarity(problem, problem.within_limits(point))
        status, message = _checked_status(outcome, left)
    return Scored(status, message, columns, qualities, problem.to_physical(point), outcome.trace)


def run_scored(
    method: Method[Any, Any], options: Any, instance: Instance, context: Context
) -> Scored:
    """Run a method on one BLAS thread, so that numbers and times do not depend on the cores."""
    method.prepare(instance.known, options)
    with _BLAS.limit(limits=1), np.errstate(all="ignore"):
        with stopwatch() as seconds:
            # A copy has no cached arrays, so that no method profits from an earlier one's.
            outcome = method.run(replace(instance.known), context, options)
        return _score(instance, outcome, sum(seconds))
