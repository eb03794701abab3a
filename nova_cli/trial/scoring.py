"""Running a method and scoring its answer. No method reports its own quality."""

import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from nova_cli.arrays import Array
from nova_cli.interface.context import RUNNING, Context
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method
from nova_cli.interface.problem import FEASIBILITY_TOLERANCE, Instance
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.trial.returns import BOUND
from nova_cli.usercode.failures import described
from nova_cli.usercode.reads import Read

_blas = cache(ThreadpoolController)  # on first use, when SciPy's library is loaded too


class Extras(NamedTuple):
    """The parts of a result that can cost more than the method did."""

    answer: bool = True
    stationarity: bool = True
    measure: Callable[["Scored"], "Scored"] = lambda scored: scored  # adds the user's `metrics`


@dataclass(frozen=True)
class Scored:
    """A trial's result."""

    status: Status
    message: str = ""
    columns: dict[str, float] = field(default_factory=dict)  # numbers for trials.csv
    vectors: dict[str, Array] = field(default_factory=dict)  # and arrays for users.csv
    answer: Any = None  # in the units that users see
    trace: list[TracePoint] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)  # a plug-in's own columns
    traceback: str = ""  # of a failure
    reads: Sequence[Read] = ()  # files that the method has read, and not reported before
    spent: float = np.inf  # a worker's seconds on the trial, scoring included, if they are known


def _one_thread() -> AbstractContextManager[Any]:
    """Looking costs less than limiting, and a worker's libraries have one thread already."""
    single = all(library.num_threads == 1 for library in _blas().lib_controllers)
    return nullcontext() if single else _blas().limit(limits=1)


def _qualified(method: Method[Any, Any], outcome: Outcome, data: str) -> Outcome:
    """With a message that says whether its bound or optimality holds for the true `data`."""
    if outcome.status is Status.FAILED:
        return outcome
    if method.gives_bound:
        remark = f"holds for the true {data}, not for their estimates"
    elif method.certifies_optimum:
        remark = f"solved for the estimated {data}; on the true ones it is no optimum and no bound"
    elif BOUND in outcome.metrics:
        remark = f"the bound holds for the estimated {data}, not for the true ones"
        outcome = replace(outcome, bound=None)  # it must not stand among true values in `objective`
    else:
        return outcome
    return replace(outcome, message="; ".join(filter(None, [outcome.message, remark])))


def _score(
    family: Family[Any], instance: Instance[Any], outcome: Outcome, seconds: float
) -> tuple[Scored, Array | None]:
    """The result without its extras, and the point that was scored."""
    problem, status, message = instance.known, outcome.status, outcome.message
    if status is Status.FAILED:
        return Scored(status, message), None
    columns = {
        "iterations": outcome.iterations,
        "inner_iterations": outcome.inner_iterations,
        "scalars_sent": outcome.scalars_sent,
        "seconds": seconds + outcome.shared_seconds,
    } | outcome.bounded_columns
    if outcome.bound is not None:
        bounds = {"objective": outcome.bound} | family.bounded_metrics(problem, outcome.bound)
        return Scored(status, message, bounds | columns), None
    if not outcome.point.size:
        return Scored(status, message, columns), None
    if not np.isfinite(outcome.point).all():
        return Scored(Status.FAILED, "the answer holds NaN or Inf"), None
    point, violation = problem.realisable(outcome.point), problem.violation(outcome.point)
    if feasible := violation <= FEASIBILITY_TOLERANCE:
        point = problem.within_limits(point)
    metrics, vectors = family.score(instance, point)
    if np.isnan(violation) or (
        feasible and not all(np.isfinite(v).all() for v in vectors.values())
    ):
        return Scored(Status.FAILED, "the answer's scores are not finite"), None
    if not (feasible or (status is Status.INFEASIBLE and message)):
        broken = problem.what_is_violated(outcome.point)
        status, message = Status.INFEASIBLE, f"the answer {broken} by a relative {violation:.3g}"
    absent = [n for n, each in (metrics | vectors).items() if np.isnan(each).all()]
    if feasible and absent:
        message = "; ".join(filter(None, [message, f"not finite: {', '.join(absent)}"]))
    columns |= metrics | {"violation": violation}
    return Scored(status, message, columns, vectors, trace=outcome.trace), point


def without_stationarity(scored: Scored, why: str) -> Scored:
    """A result that stands, although the stationarity measure has failed."""
    remark = f"the stationarity could not be computed: {why}"
    return replace(scored, message="; ".join(filter(None, [scored.message, remark])))


def _with_stationarity(scored: Scored, left: float, claimed: float) -> Scored:
    """A method that creeps can meet its stop rule far from a stationary point."""
    scored = replace(scored, columns=scored.columns | {"stationarity": left})
    if scored.status is Status.CONVERGED and left > claimed:
        message = f"progress stopped where at least {left:.1%} can still be gained"
        return replace(scored, status=Status.STALLED, message=message)
    return scored


def run_scored(
    family: Family[Any],
    method: Method[Any, Any],
    options: Any,
    instance: Instance[Any],
    context: Context,
    extras: Extras = Extras(),  # noqa: B008
    on_draft: Callable[[Scored], None] = lambda _: None,
    warm_start: Array | None = None,
) -> Scored:
    """Run a method on one BLAS thread, so that numbers and times do not depend on the cores.

    `on_draft` gets the result before its stationarity. A `warm_start` is the first start.
    """
    mismatched = instance.has_estimates and not instance.known.has_data_of(instance.actual)
    if mismatched and method.gives_bound:
        # Only a bound for the true data bounds the other rows. No design may reuse its work.
        instance, context = Instance.exact(instance.actual), replace(context, shared={})
    outer = RUNNING.get()  # a plug-in that calls `solve` is not charged for compilation either
    with family.trial_settings(), outer.clock.paused() if outer else nullcontext():
        method.prepare(instance.known, options)
    with family.trial_settings(), _one_thread(), np.errstate(all="ignore"):
        with context.running():
            stated, instance = instance.known, method.pose(instance, options)
            if warm_start is not None:
                first = instance.own_point(
                    stated, stated.within_limits(stated.realisable(warm_start))
                )
                context = replace(context, first_start=lambda _: first)
            outcome = method.run(instance.known.fresh(), context, options)
        outcome = _qualified(method, outcome, f"{family.data_noun}s") if mismatched else outcome
        scored, point = _score(family, instance, outcome, context.clock.seconds)
        answer = instance.answer(point) if extras.answer and point is not None else None
        reads = method.files_read(options)
        scored = replace(scored, answer=answer, metrics=outcome.metrics, reads=reads)
        if scored.status is Status.INFEASIBLE and (advice := instance.known.advice(outcome.point)):
            scored = replace(scored, message=". ".join(filter(None, [scored.message, advice])))
        if point is None or (scored := extras.measure(scored)).status is Status.FAILED:
            return scored
        if scored.columns["violation"] > FEASIBILITY_TOLERANCE or not extras.stationarity:
            return scored
        on_draft(scored)
        objective = None if instance.has_estimates else scored.columns["objective"]
        try:
            left = family.stationarity(instance.known, point, objective)
        except Exception as error:
            scored = replace(scored, traceback=traceback.format_exc())
            return without_stationarity(scored, described(error))
        return _with_stationarity(scored, left, outcome.claimed_stationarity)
