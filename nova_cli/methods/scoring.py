"""Running a method and scoring its answer. No method reports its own quality."""

from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from nova_cli.arrays import Array, traces
from nova_cli.downlink.problem import Problem
from nova_cli.kernels.jit import stopwatch
from nova_cli.methods.method import FEASIBILITY_TOLERANCE, Context, Method
from nova_cli.methods.registry import PROMISED_OBJECTIVE
from nova_cli.sca.loop import SubproblemError
from nova_cli.sca.options import StopRule
from nova_cli.sca.result import Outcome, Status, TracePoint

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


def stationarity(problem: Any, point: Array) -> float:
    """The relative gain that NOVA's convex subproblem still guarantees at a feasible point.

    It lies in [0, 1], and is 0 exactly at the d-stationary points.
    """
    try:
        promised, reached = (
            PROMISED_OBJECTIVE[problem.kind](problem, point),
            problem.evaluate(point),
        )
    except (SubproblemError, np.linalg.LinAlgError):
        return np.nan
    gain = reached - promised if problem.objective == "min_power" else promised - reached
    return max(gain, 0) / max(promised, reached, np.finfo(float).tiny)


def _checked_status(outcome: Outcome, rule: StopRule, left: float) -> tuple[Status, str]:
    """A stall can meet the scale-free rule. The paper's absolute rule claims no stationarity."""
    claimed = outcome.status is Status.CONVERGED and outcome.seeks_stationarity
    if claimed and rule.tolerance is None and left > max(0.01, 100 * rule.relative_tolerance):
        return Status.STALLED, f"progress stopped where {left:.1%} can still be gained"
    return outcome.status, outcome.message


def _why_infeasible(problem: Problem, outcome: Outcome, violation: float) -> str:
    if outcome.status is Status.INFEASIBLE and outcome.message:
        return outcome.message
    missed = violation == 1 - problem.attainment(outcome.point)
    broken = "misses a target" if missed else "violates a transmit constraint"
    return f"the answer {broken} by a relative {violation:.3g}"


def _score(problem: Problem, outcome: Outcome, options: Any, seconds: float) -> Scored:
    columns = {
        "iterations": outcome.iterations,
        "inner_iterations": outcome.inner_iterations,
        "scalars_sent": outcome.scalars_sent,
        "seconds": seconds + outcome.shared_seconds,
    }
    if outcome.status is Status.FAILED:
        return Scored(outcome.status, outcome.message)
    if outcome.bound is not None:
        bounds = {"objective": outcome.bound, "min_sinr": outcome.bound * problem.weights.max()}
        return Scored(outcome.status, outcome.message, bounds | columns)
    point = outcome.point
    qualities, violation = problem.qualities(point), problem.violation(point)
    columns |= problem.metrics(qualities) | {
        "objective": problem.objective_of(point, qualities),
        "power": float(problem.power[problem.stream_bs] @ traces(problem.covariances(point))),
        "violation": violation,
    }
    if violation > FEASIBILITY_TOLERANCE:
        status, message = Status.INFEASIBLE, _why_infeasible(problem, outcome, violation)
    elif not np.isfinite(qualities).all():
        return Scored(Status.FAILED, "the answer's rates or SINRs are not finite")
    else:
        columns["stationarity"] = left = stationarity(problem, problem.within_limits(point))
        status, message = _checked_status(outcome, options, left)
    return Scored(status, message, columns, qualities, problem.to_physical(point), outcome.trace)


def run_scored(method: Method, options: Any, problem: Problem, context: Context) -> Scored:
    """Run a method on one BLAS thread, so that numbers and times do not depend on the cores."""
    if getattr(options, "backend", "") == "cvxpy" or not problem.suits_native_solver:
        import_module("cvxpy")  # before the clock starts
    with _BLAS.limit(limits=1), np.errstate(all="ignore"):
        with stopwatch() as seconds:
            outcome = method.run(replace(problem), context, options)
        return _score(problem, outcome, options, sum(seconds))
