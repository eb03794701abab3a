"""Solving one problem with one method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nova_cli.api.arguments import as_input_errors
from nova_cli.arrays import Array
from nova_cli.errors import InputError
from nova_cli.families import FAMILIES
from nova_cli.files.inputs import Inputs, blaming
from nova_cli.interface.context import RANDOM_START, Context
from nova_cli.interface.family import Family
from nova_cli.interface.method import Method, Place
from nova_cli.interface.problem import Instance, Realizations
from nova_cli.precoding.exports import precoders_of
from nova_cli.precoding.public import Problem
from nova_cli.report.tables.summary import TextTable
from nova_cli.scenario.choices import resolve_method
from nova_cli.scenario.schema import MethodEntry, Seed, Starts
from nova_cli.scenario.values import as_lists
from nova_cli.trial.scoring import run_scored
from nova_cli.usercode.live import LiveReference, with_objects_bound
from nova_cli.validation import Section, validated

if TYPE_CHECKING:
    from nova_cli.systems.public import SystemProblem

_MOST_NUMBERS = 6


@dataclass(frozen=True)
class Solution:
    """A method's answer and its scores. The numbers mean what they do in trials.csv."""

    answer: Any  # Q or W, or a system model's variables by name; None for a bound
    per_user: Array | None  # or a system model's first vector metric
    status: str
    message: str
    objective: float
    power: float
    violation: float
    stationarity: float
    iterations: int
    inner_iterations: int
    scalars_sent: int
    seconds: float
    trace: Array  # the objective by iteration, with trace=True
    metrics: dict[str, Any] = field(default_factory=dict)  # a plug-in's or a system model's own
    precoders: Array | None = None  # V [user, tx, streams] with Q = V Vᴴ, or W [group, tx]

    def _table(self) -> TextTable:
        work = {"iterations": self.iterations, "seconds": float(f"{self.seconds:.2g}")}
        scores = {"objective": self.objective, "per_user": self.per_user, "power": self.power}
        is_model = isinstance(self.answer, dict)
        scores |= (
            self.metrics | {"violation": self.violation} | ({"per_user": None} if is_model else {})
        )
        rows = [["status", self.status]] + [
            [name, _numbers(value)]
            for name, value in (scores | work).items()
            if value is not None and not np.isnan(value).all()
        ]
        shown = self.answer if is_model else {"answer": self.answer, "precoders": self.precoders}
        rows += [[name, f"shape {a.shape}"] for name, a in shown.items() if a is not None]
        return TextTable(["Solution", ""], rows, 2, self.message)

    def __repr__(self) -> str:
        return self._table().plain()

    def _repr_html_(self) -> str:
        return self._table().html()


def _numbers(values: Any) -> str:
    flat = np.ravel(values)
    first = " ".join(f"{value:.5g}" for value in flat[:_MOST_NUMBERS])
    return first + f" ... ({flat.size} values)" * (flat.size > _MOST_NUMBERS)


class _Given(Realizations[Any]):
    count = 1

    def __init__(self, instance: Instance[Any]) -> None:
        self._instance = instance

    def instance(self, realization: int) -> Instance[Any]:
        return self._instance


class _Unset(int):
    """The default seed, which can be told from a 1 that the caller gives."""


_OWN_SEED = _Unset(1)


class _Randomness(Section):
    starts: Starts = 1
    seed: Seed = 1


def _start_point(family: Family[Any], method: Method[Any, Any], problem: Any, given: Any) -> Array:
    if not method.uses_starts:
        raise InputError(f"start: {method.name} uses no start; leave it out")
    given = given.answer if isinstance(given, Solution) else given
    is_named = (
        isinstance(given, dict) and len(given) == 1 and given.keys() <= family.answer_forms.keys()
    )
    ((form, answer),) = given.items() if is_named else [("answer", given)]
    with as_input_errors(), blaming("start"):
        if not np.isfinite(point := family.answer_forms[form](problem, answer)).all():
            raise InputError("holds NaN or Inf")
    return point


def solve(
    problem: "Problem | SystemProblem",
    method: str | Callable[..., Any],
    *,
    starts: int = 1,
    seed: int = _OWN_SEED,
    **options: Any,
) -> Solution:
    """Run a method with its options, from the starts that a scenario with that seed would give it.

    The method is a name, or a function with a plug-in's arguments. By default the starts are of
    seed 1 and realisation 0, or of a system model's own. As in a scenario's entry, `start` and
    `parameters` may stand among the options. `start` may also be an answer or a `Solution`.
    """
    instances: Realizations[Any]
    if isinstance(problem, Problem):
        family, own_seed, realization = FAMILIES[problem.kind], 1, 0
        instances = _Given(Instance.exact(problem._problem))
    elif hasattr(problem, "_posed"):
        family, instances, own_seed, realization = problem._posed()
    else:
        raise InputError("solve needs a problem, as from ibc_problem() or a model's problem()")
    given = None if isinstance(options.get("start", ""), str) else options.pop("start")
    references = {}
    if callable(method):
        method, options = with_objects_bound(method, options)
        function = LiveReference.of(method)
        method, references = function.text, {function.text: function}
    with as_input_errors():
        seed = own_seed if seed is _OWN_SEED else seed
        random = validated(_Randomness, as_lists({"starts": starts, "seed": seed}))
        entry = validated(MethodEntry, {"name": method, **as_lists(options)}, "method")
        alone = Place(swept={}, settings={}, instances=instances)
        choice, instances = resolve_method(
            entry, family, alone.problem(realization), alone, Inputs(Path(), references), "method"
        )
    first = family.named_starts.get(choice.start or RANDOM_START)
    context = Context(random.seed, realization, random.starts, first_start=first)
    instance = instances.instance(realization)
    warm = None if given is None else _start_point(family, choice.method, instance.known, given)
    scored = run_scored(family, choice.method, choice.options, instance, context, warm_start=warm)
    numbers = {
        name: scored.columns.get(name, np.nan)
        for name in ("objective", "power", "violation", "stationarity", "seconds")
    }
    counts = {
        name: int(scored.columns.get(name, 0))
        for name in ("iterations", "inner_iterations", "scalars_sent")
    }
    trace = np.array([point.objective for point in scored.trace])
    fields: dict[str, Any] = {**numbers, **counts, "metrics": scored.metrics}
    if isinstance(problem, Problem) and scored.answer is not None:
        fields["precoders"] = precoders_of(type(problem._problem), scored.answer)
    elif scored.answer is not None:
        fields["metrics"] = (
            family.plugin_view(instance.actual).metrics(scored.answer) | scored.metrics
        )
    return Solution(
        scored.answer,
        next(iter(scored.vectors.values()), None),
        scored.status.value,
        scored.message,
        trace=trace,
        **fields,
    )
