"""Running a method and scoring its answer. No method reports its own quality."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from nova_cli.arrays import Array, traces
from nova_cli.families import FAMILIES
from nova_cli.interface.context import Context
from nova_cli.optim.options import Robustness
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.precoding.method import PrecodingMethod
from nova_cli.precoding.model.instance import Instance
from nova_cli.precoding.model.problem import Problem
from nova_cli.precoding.model.subspace import Subspace
from nova_cli.precoding.solvers.iterative import FEASIBILITY_TOLERANCE
from nova_cli.trial.knowledge import outage, qualified
from nova_cli.trial.stationarity import stationarity

_BLAS = ThreadpoolController()


class Extras(NamedTuple):
    """The parts of a result that can cost more than the method did."""

    answer: bool = True
    stationarity: bool = True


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
    spent: float = np.inf  # a worker's seconds on the trial, scoring included, if they are known


def _one_thread() -> AbstractContextManager[Any]:
    """Looking costs less than limiting, and a worker's libraries have one thread already."""
    single = all(library.num_threads == 1 for library in _BLAS.lib_controllers)
    return nullcontext() if single else _BLAS.limit(limits=1)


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


def _score(instance: Instance, outcome: Outcome, seconds: float) -> tuple[Scored, Array | None]:
    """The result without its extras, and the point that was scored."""
    problem, actual, family = instance.known, instance.actual, FAMILIES[instance.known.kind]
    columns = {
        "iterations": outcome.iterations,
        "inner_iterations": outcome.inner_iterations,
        "scalars_sent": outcome.scalars_sent,
        "seconds": seconds + outcome.shared_seconds,
    }
    if outcome.status is Status.FAILED:
        return Scored(outcome.status, outcome.message), None
    columns |= outcome.bounded_columns
    if outcome.bound is not None:
        bounds = {"objective": outcome.bound} | family.bounded_metrics(problem, outcome.bound)
        return Scored(outcome.status, outcome.message, bounds | columns), None
    if not outcome.point.size:
        return Scored(outcome.status, outcome.message, columns), None
    if not np.isfinite(outcome.point).all():
        return Scored(Status.FAILED, "the answer holds NaN or Inf"), None
    point, violation = problem.realisable(outcome.point), problem.violation(outcome.point)
    if violation <= FEASIBILITY_TOLERANCE:  # which must not earn it anything
        point = problem.within_limits(point)
    qualities = actual.qualities(point)
    columns |= family.metrics(actual, qualities) | {
        "objective": actual.objective.value(actual, point, qualities),
        "power": float(problem.power[problem.stream_bs] @ traces(problem.covariances(point))),
        "violation": violation,
    }
    columns |= outage(instance, qualities)
    if violation > FEASIBILITY_TOLERANCE:
        status, message = Status.INFEASIBLE, _why_infeasible(problem, outcome, violation)
    elif not np.isfinite(qualities).all():
        return Scored(Status.FAILED, "the answer's rates or SINRs are not finite"), None
    else:
        status, message = outcome.status, outcome.message
    return Scored(status, message, columns, qualities, trace=outcome.trace), point


def _with_stationarity(
    instance: Instance, outcome: Outcome, scored: Scored, point: Array
) -> Scored:
    reached = scored.columns["objective"] if instance.known is instance.actual else None
    left = stationarity(instance.known, point, reached)
    status, message = _checked_status(outcome, left)
    columns = scored.columns | {"stationarity": left}
    return replace(scored, status=status, message=message, columns=columns)


def run_scored(
    method: PrecodingMethod[Any, Any],
    options: Any,
    instance: Instance,
    context: Context,
    extras: Extras = Extras(),  # noqa: B008
    on_draft: Callable[[Scored], None] = lambda _: None,
) -> Scored:
    """Run a method on one BLAS thread, so that numbers and times do not depend on the cores.

    `on_draft` gets the result before its stationarity.
    """
    mismatched = instance.is_mismatched
    if mismatched and method.gives_bound:
        # Only a bound for the true channels bounds the other rows. No design may reuse its work.
        instance, context = Instance.exact(instance.actual), replace(context, shared={})
    if isinstance(options, Robustness) and options.robust:
        instance = Instance(replace(instance.known, robust=True), instance.actual)
    method.prepare(instance.known, options)
    with _one_thread(), np.errstate(all="ignore"):
        with context.clock.running():
            subspace = (
                Subspace.of(instance.known) if method.takes_subspace(instance.known) else None
            )
            if subspace:
                instance = instance.changed(subspace.restricted)
            # A copy lacks the arrays that an earlier method cached.
            outcome = method.run(replace(instance.known), context, options)
        outcome = qualified(method, outcome) if mismatched else outcome
        problem, (scored, point) = instance.known, _score(instance, outcome, context.clock.seconds)
        if outcome.metrics:
            scored = replace(scored, metrics=outcome.metrics)
        if point is None:
            return scored
        if extras.answer:
            answer = problem.to_physical(point)
            scored = replace(
                scored, answer=subspace.lifted(problem, answer) if subspace else answer
            )
        if scored.columns["violation"] > FEASIBILITY_TOLERANCE or not extras.stationarity:
            return scored
        on_draft(scored)
        return _with_stationarity(instance, outcome, scored, point)
