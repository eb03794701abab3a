"""What a plug-in returns, checked and turned into an outcome."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.interface.family import Family
from nova_cli.interface.problem import Problem
from nova_cli.optim.result import Outcome, Status, TracePoint
from nova_cli.validation import canonical, suggestion

BOUND = "bound"
_KEYS = (BOUND, "trace", "metrics", "status", "message", "iterations")  # besides the answer's
COMMON_COLUMNS = frozenset(
    {"realization", "method", "status", "message", "solution", "shared_objective", BOUND}
    | {"objective", "violation", "stationarity"}
    | {"iterations", "inner_iterations", "scalars_sent", "seconds"}
)


def _real(value: Any, name: str) -> float:
    """One real number, which may come as a NumPy scalar or a tensor."""
    number = value.item() if math.prod(getattr(value, "shape", (0,))) == 1 else value
    if not isinstance(number, numbers.Real):
        raise InputError(f"{name} must be one real number, not {str(value)[:60]!r}")
    return float(number)


def _bound(value: Any) -> float:
    if isinstance(value, bool | np.bool_) or not math.isfinite(bound := _real(value, BOUND)):
        raise InputError(f"bound must be a finite value of the objective, not {value}")
    return bound


def taken_names(family: Family[Any], swept: Collection[str]) -> frozenset[str]:
    """What no metric of the user's may be named, in a sweep over those keys."""
    return COMMON_COLUMNS.union(swept, family.metrics, family.reserved_names)


def checked_metrics(given: Any, taken: Collection[str], allows_nan: bool) -> dict[str, float]:
    """Real numbers by the names of their columns."""
    if not isinstance(given, Mapping):
        raise InputError("metrics must be a dict of names and numbers")
    metrics: dict[str, float] = {}
    for key, value in given.items():
        name = canonical(str(key))
        if not name.isidentifier() or canonical(name) != name:
            raise InputError(f"the metric {key!r} needs a name of letters, digits and underscores")
        if name in taken or name in metrics:
            raise InputError(
                f"the metric {key!r} clashes with the column {name}; rename it, say to my_{name}"
            )
        metrics[name] = _real(value, f"the metric {key!r}")
        if not (allows_nan or math.isfinite(metrics[name])):
            raise InputError(f"the metric {key!r} is {metrics[name]}, but must be finite")
        if math.isinf(metrics[name]):
            raise InputError(f"the metric {key!r} is infinite; return NaN where it has no value")
    return metrics


def _trace(problem: Problem, iterates: Any, as_point: Callable[..., Array]) -> list[TracePoint]:
    # A generator would do the method's work here, off its clock.
    if not hasattr(iterates, "__len__") or isinstance(iterates, str | Mapping):
        raise InputError("trace must be a list of iterates, each in the form of the answer")
    trace = []
    for iteration, iterate in enumerate(iterates):
        try:
            point = as_point(problem, iterate)
        except InputError as error:
            raise InputError(f"trace holds iterates, but in trace[{iteration}] {error}") from None
        objective = problem.evaluate(problem.realisable(point))
        trace.append(TracePoint(iteration, 0, 0, objective, problem.violation(point)))
    return trace


def _report(returned: Any, forms: Collection[str]) -> dict[str, Any]:
    """The returned dict, without the keys that are None. `forms` are the keys of an answer."""
    given = returned if isinstance(returned, dict) else {"answer": returned}
    known = [*forms, *_KEYS]
    for key in given:
        if key not in known:
            hint = suggestion(str(key), known)
            if not given.keys() & known:
                hint += '. Put an answer\'s variables under one key, as in {"answer": variables}'
            raise InputError(f"the returned dict has the unknown key {key!r}; {hint}")
    report = {key: value for key, value in given.items() if value is not None}
    if len(answers := [form for form in forms if form in report]) > 1:
        raise InputError(f"return either {answers[0]} or {answers[1]}, not both")
    if not answers and BOUND not in report:
        raise InputError(f"return an array, or a dict with {', '.join(forms)} or bound")
    if not answers and "trace" in report:
        raise InputError(f"a trace needs an {' or '.join(forms)}; a bound has no iterates")
    return report


def outcome_of(
    family: Family[Any], problem: Problem, returned: Any, swept: Collection[str]
) -> Outcome:
    """One call's result. Its `point` is empty if it gave a bound alone.

    No metric may be named after a key in `swept`, or after a column.
    """
    report = _report(returned, family.answer_forms)
    outcome = Outcome(np.empty(0), Status(report.get("status", Status.CONVERGED)))
    for key, as_point in family.answer_forms.items():
        if key in report:
            outcome.point = as_point(problem, report[key])
            outcome.trace = _trace(problem, report.get("trace", []), as_point)
    outcome.message = str(report.get("message", ""))
    outcome.iterations = int(report.get("iterations", max(len(outcome.trace) - 1, 0)))
    if "metrics" in report:
        taken = taken_names(family, swept)
        outcome.metrics = checked_metrics(report["metrics"], taken, allows_nan=True)
    outcome.bound = _bound(report[BOUND]) if BOUND in report else None
    return outcome
