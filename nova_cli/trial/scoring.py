"""Running a method and scoring its answer. No method reports its own quality."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from nova_cli.arrays import Array, traces
from nova_cli.families import FAMILIES
from nova_cli.methods.context import Context
from nova_cli.methods.iterative import FEASIBILITY_TOLERANCE
from nova_cli.methods.method import Method
from nova_cli.model.instance import Instance
from nova_cli.model.problem import Problem
from nova_cli.optim.loop import SubproblemError
from nova_cli.optim.result import Outcome, Status, TracePoint

_BLAS = ThreadpoolController()
_SUBPROBLEM_ERROR = 1e-4  # the largest relative error that its solvers let pass


@dataclass(frozen=True)
class Scored:
    """A trial's result."""

    status: Status
    message: str = ""
    columns: dict[str, float] = field(default_factory=dict)  # numbers for trials.csv
    qualities: Array | None = None  # per user
    answer: Array | None = None  # Q or W in units of the noise power
    trace: list[TracePoint] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)  # a plug-in's own columns
    traceback: str = ""  # of a failure


def stationarity(problem: Problem, point: Array) -> float:
    """The relative gain that NOVA's convex subproblem still guarantees at a feasible point.

    It lies in [0, 1], and is 0 exactly at the d-stationary points, eq. (6). NaN if it is unknown.
    """
    try:
        promised = FAMILIES[problem.kind].promised_objective(problem, point)
    except (SubproblemError, np.linalg.LinAlgError, MemoryError):
        return np.nan
    reached = problem.evaluate(point)
    size, gain = max(abs(promised), abs(reached)), problem.objective.sense * (promised - reached)
    # The point itself is feasible there, so a loss shows that the subproblem was not solved. So
    # does 0 against 0: every user's channel allows it some rate.
    if not (size > 0 and gain >= -_SUBPROBLEM_ERROR * size):
        return np.nan
    return max(gain, 0.0) / size


def _checked_status(outcome: Outcome, left: float) -> tuple[Status, str]:
    """A method that creeps can meet its stop rule far from a stationary point."""
    if outcome.status is Status.CONVERGED and left > outcome.claimed_stationarity:
        return Status.STALLED, f"progress stopped where {left:.1%} can still be gained"
    return outcome.status, outcome.message


def _why_infeasible(problem: Problem, outcome: Outcome, violation: float) -> str:
    if outcome.status is Status.INFEASIBLE and outcome.message:
        return outcome.message
    missed = violation > problem.network.violation(problem.covariances(outcome.point))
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
    if not np.isfinite(outcome.point).all():
        return Scored(Status.FAILED, "the answer holds NaN or Inf")
    point, violation = problem.realisable(outcome.point), problem.violation(outcome.point)
    if violation <= FEASIBILITY_TOLERANCE:  # which must not earn it anything
        point = problem.within_limits(point)
    qualities = actual.qualities(point)
    columns |= family.metrics(actual, qualities) | {
        "objective": actual.objective.value(actual, point, qualities),
        "power": float(problem.power[problem.stream_bs] @ traces(problem.covariances(point))),
        "violation": violation,
    }
    if violation > FEASIBILITY_TOLERANCE:
        status, message = Status.INFEASIBLE, _why_infeasible(problem, outcome, violation)
    elif not np.isfinite(qualities).all():
        return Scored(Status.FAILED, "the answer's rates or SINRs are not finite")
    else:
        status, message = outcome.status, outcome.message
    return Scored(status, message, columns, qualities, problem.to_physical(point), outcome.trace)


def _with_stationarity(problem: Problem, outcome: Outcome, scored: Scored) -> Scored:
    left = stationarity(problem, problem.within_limits(problem.realisable(outcome.point)))
    status, message = _checked_status(outcome, left)
    columns = scored.columns | {"stationarity": left}
    return replace(scored, status=status, message=message, columns=columns)


def run_scored(
    method: Method[Any, Any],
    options: Any,
    instance: Instance,
    context: Context,
    on_draft: Callable[[Scored], None] = lambda _: None,
) -> Scored:
    """Run a method on one BLAS thread, so that numbers and times do not depend on the cores.

    `on_draft` gets the result before its stationarity, which can cost more than the method did.
    """
    method.prepare(instance.known, options)
    with _BLAS.limit(limits=1), np.errstate(all="ignore"):
        problem = replace(instance.known)  # without the arrays that an earlier method cached
        with context.clock.running():
            outcome = method.run(problem, context, options)
        scored = replace(_score(instance, outcome, context.clock.seconds), metrics=outcome.metrics)
        if scored.answer is None or scored.columns["violation"] > FEASIBILITY_TOLERANCE:
            return scored
        on_draft(scored)
        return _with_stationarity(instance.known, outcome, scored)
